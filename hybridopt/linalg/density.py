"""When a row of a sparse matrix is better treated as dense."""


def crowded(count: int) -> float:
    """Return the number of nonzeros from which a row of a matrix of this order counts as dense."""
    return 16 + 4 * count**0.5
