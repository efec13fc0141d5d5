"""Minimal sets of constraints that are infeasible: without any one of them, the rest are feasible."""
