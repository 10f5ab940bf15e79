"""Measurements of speed, memory and fit. Run `python -m benchmarks --help` in the checkout."""
