"""Benchmarks for asv, and the commands that produce the figures in docs/."""
