"""Symmetric matrices on a chordal pattern, after Vandenberghe and Andersen (2015)."""
