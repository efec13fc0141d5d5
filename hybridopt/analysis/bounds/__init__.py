"""Bounds on the optimal value that hold in exact arithmetic (Jansson, Chaykin and Keil 2007)."""
