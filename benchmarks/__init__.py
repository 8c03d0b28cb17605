"""Accuracy and speed measurements. Run a module with `python -m benchmarks.NAME`."""
