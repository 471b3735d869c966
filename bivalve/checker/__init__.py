"""The second program: it proves a saved run again, in Arb alone (docs/manual/checker.md)."""
