"""The saved run: plain records, and their files (docs/manual/run-format.md). Nothing here proves anything."""
