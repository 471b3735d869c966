"""Speed and memory, as ratios to an unproven SciPy sweep. Run `python -m benchmarks` in the checkout."""
