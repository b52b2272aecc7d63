"""The numerical method: arrays in, arrays out, on NumPy and SciPy alone."""
