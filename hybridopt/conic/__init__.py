"""Convex problems over cones."""
