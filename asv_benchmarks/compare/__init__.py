"""The comparison with other solvers: `python -m asv_benchmarks.compare --help`."""
