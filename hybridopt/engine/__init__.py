"""The path of every solve, and the protocols that problems and methods plug into it with."""
