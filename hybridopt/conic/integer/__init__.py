"""Problems with integer variables: their frame, verifier, result and files. The search itself is a plugin."""
