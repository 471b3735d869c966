"""What saved patches prove together: that they are glued, and where their surface ends (docs/proofs/method.md)."""
