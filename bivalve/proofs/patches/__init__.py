"""The proofs about patches. docs/proofs/bounds.md derives each bound, under the names used here."""
