"""The verifiers. They alone give a status, and they work on the user's original data."""
