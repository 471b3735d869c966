"""What a run claims: one typed record for each claim, with its JSON and its words. Nothing here is a test."""
