"""Speed, memory and accuracy. Run them all with ``python -m benchmarks``."""
