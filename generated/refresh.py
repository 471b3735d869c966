"""Rewrites this folder's copies of the examples' validators: python generated/refresh.py"""

from pathlib import Path

import bivalve as bv

here = Path(__file__).parent
for example in sorted((here.parent / "examples").glob("*.py")):
    (here / f"{example.stem}.pyx").write_text(bv.inspect(example, stages="source").source)
