"""Problems with no interior point: facial reduction, its certificates, and the values that it establishes.

A *line* is a row and column of a matrix cone, or a linear inequality (see `Product.lines`). A *step* proves that
some lines are zero in every feasible slack, or in every feasible multiplier, given the steps before it.
"""
