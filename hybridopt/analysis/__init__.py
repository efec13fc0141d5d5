"""What is built on a result: rigorous bounds, derivatives and conflicts."""
