"""Building the package. Nothing imports this when it runs."""
