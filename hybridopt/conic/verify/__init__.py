"""The verifier. It alone gives a status, and it works on the user's own data. See docs/verification.md."""
