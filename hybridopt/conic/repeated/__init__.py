"""Solving one pattern with many values: what a workspace and the modelling layers share."""
