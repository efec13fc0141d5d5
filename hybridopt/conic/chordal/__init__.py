"""Splitting a large matrix cone into a small one for each clique of its sparsity pattern."""
