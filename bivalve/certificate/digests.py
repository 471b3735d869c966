"""Digests that show damage, and edits of a run. Anyone can compute them, so they prove nothing."""

import json
from hashlib import sha256
from typing import Any

from .records import Mesh

SIZE = sha256().digest_size


def _of_json(data: Any) -> bytes:
    return sha256(json.dumps(data, sort_keys=True, separators=(",", ":")).encode()).digest()


def of_header(header: dict[str, Any]) -> str:
    return _of_json({key: value for key, value in header.items() if key != "digest"}).hex()


def of_equations(header: dict[str, Any]) -> bytes:
    return _of_json([header["model"], header["embedding"]])


def of_patches(equations: bytes, mesh: Mesh, simplex: int, content: bytes) -> bytes:
    """Binds a patch file to all that defines F on its simplex."""
    nodes = mesh.simplices[simplex]
    place = _of_json([simplex, nodes.tolist(), [[i, str(value)] for i, value in sorted(mesh.fixed.items())]])
    data = (array[nodes] for array in (mesh.frames, mesh.levels, mesh.anchors, mesh.weights, mesh.warps))
    return sha256(b"".join([equations, place, *(a.astype("<f8").tobytes() for a in data), content])).digest()
