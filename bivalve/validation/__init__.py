"""The proofs about patches. docs/bounds.md derives each bound, under the names used here."""
