"""What the prover's claims rest on, with model/, compiler/ and certificate/."""
