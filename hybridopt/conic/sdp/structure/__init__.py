"""What a problem's structure says about the cost of the methods."""
