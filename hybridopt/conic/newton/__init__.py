"""The linear system of a primal-dual step over any cones."""
