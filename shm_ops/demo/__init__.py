"""A small simulated portfolio, and the demo that runs the nightly DAG over it."""
