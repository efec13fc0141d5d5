"""Block-diagonal matrices over the zero, nonnegative and PSD cones."""
