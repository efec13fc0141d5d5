"""Finding proofs of infeasibility. Nothing here needs to be trusted, since the verifier checks each."""
