"""Solution files of an SDP, and the lines of numbers that they share with SDPA files."""
