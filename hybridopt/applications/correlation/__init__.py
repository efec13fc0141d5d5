"""The nearest correlation matrix: as a nonlinear SDP, and by spectral projections."""
