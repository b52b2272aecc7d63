"""Seeded simulators for the demo, the tests and the benchmarks.

``asce`` is the benchmark frame, ``bridge`` a multi-span bridge in service, ``faults`` breaks a
sensor's record, and ``features`` skips the signal to give years of feature rows.
"""
