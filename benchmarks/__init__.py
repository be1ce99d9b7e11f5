"""Benchmarks; run each as `python -m benchmarks.<suite>.<topic>` from the checkout."""
