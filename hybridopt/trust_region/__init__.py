"""A quadratic function over one or two ellipsoids."""
