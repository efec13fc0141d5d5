"""The cones."""
