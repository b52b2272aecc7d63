"""Speed, memory and size, each beside its yardstick in one run: ``python -m benchmarks.speed``."""
