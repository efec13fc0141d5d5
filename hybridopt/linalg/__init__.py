"""Linear algebra that knows no problem and no cone."""
