"""Bias, coverage and test size: ``python -m benchmarks.monte_carlo``."""
