"""The saved run: plain records, and their files (docs/run-format.md). Nothing here proves anything."""
