"""The Schur complement matrix `M_ij = trace(F_i U F_j V)`, and the linear systems built on it."""
