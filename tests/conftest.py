import os
from pathlib import Path

# Test models stay out of the user's cache, and are compiled once for all test processes.
os.environ.setdefault("BIVALVE_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "validators"))
