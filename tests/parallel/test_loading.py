"""The command line's short start."""

import subprocess
import sys

SCRIPT = """
import sys
from bivalve.cli.loading import defer_unused
defer_unused()
import numpy, scipy.linalg
print("numpy.f2py.f2py2e" in sys.modules, numpy.testing.assert_equal.__name__)
"""


def test_deferred_parts_of_numpy_wait_and_still_work():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split() == ["False", "assert_equal"]
