"""The linear SDP: its data, presolve, verifier, frame, result and solution files."""
