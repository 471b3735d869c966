"""Pictures and tables of a saved run (docs/manual/pictures.md). All is in floating point, and proves nothing."""
