"""Pictures and tables of a saved run (docs/pictures.md). All is in floating point, and proves nothing."""
