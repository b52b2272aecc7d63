"""Time-series stores behind one protocol, and the documents that hold state.

Import each from its own module: this package is loaded while Airflow parses DAGs.
"""
