"""Whole tasks built on the solver: output feedback and correlation repair."""
