"""What proven patches say about single orbits and about branches. docs/proofs/branches.md derives each test."""
