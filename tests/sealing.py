"""Gives an edited run fresh digests, so that something else must catch the edit."""

import json
from contextlib import suppress

from bivalve.certificate import digests
from bivalve.certificate.run import Run, patch_file
from bivalve.errors import InputError


def seal(folder, header=None):
    """Also writes `header`, if one is given."""
    header = json.loads((folder / "run.json").read_text()) if header is None else header
    if "digest" in header:
        header["digest"] = digests.of_header(header)
    (folder / "run.json").write_text(json.dumps(header))
    with suppress(InputError):
        run = Run(folder)
        for simplex in run.saved_simplices() if run.version > 1 else ():
            content = patch_file(folder, simplex).read_bytes()[: -digests.SIZE]
            patch_file(folder, simplex).write_bytes(content + run.digest(simplex, content))
    return folder
