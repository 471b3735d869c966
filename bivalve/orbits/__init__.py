"""What proven patches say about single orbits and about branches. docs/branches.md derives each test."""
