"""Choosing an angle at each node (a phase, or a frame's rotation) that agrees with its neighbours'."""

from collections import deque
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...proofs.arithmetic.rounding import Array


def _wrap(angle: Array) -> Array:
    return (angle + np.pi) % (2 * np.pi) - np.pi


def smooth_angles(count: int, triangles: list[tuple[int, int, int]], offset: Callable[[int, int], float]) -> Array:
    """Angles phi with phi[j] - phi[i] near offset(i, j) on every edge, and with no vortex in any triangle.

    Curvature and holes forbid exact agreement; the mismatch is spread over the whole mesh.
    """
    owner = {(t[n - 1], t[n]): index for index, t in enumerate(triangles) for n in range(3)}
    edges = {edge: e for e, edge in enumerate(dict.fromkeys((min(edge), max(edge)) for edge in owner))}
    offsets = np.array([offset(i, j) for i, j in edges])
    i, j = np.array(list(edges)).T
    rows = np.arange(len(edges))
    difference = sparse.csr_array((np.repeat([-1.0, 1.0], len(edges)), (np.tile(rows, 2), np.concatenate([i, j]))))

    def signed(u: int, v: int) -> tuple[int, int]:
        return (edges[u, v], 1) if u < v else (edges[v, u], -1)

    phi = np.zeros(count)
    order, parents = sparse.csgraph.breadth_first_order(
        sparse.csr_array((rows + 1, (i, j)), (count, count)), 0, False
    )
    for node in order[1:]:
        e, sign = signed(parents[node], node)
        phi[node] = phi[parents[node]] + sign * offsets[e]
    mismatch = _wrap(offsets - difference @ phi)

    # Push each vortex out through the boundary, starting with the triangles that lie deepest.
    queue = deque(edge for edge in owner if edge[::-1] not in owner)
    exits: dict[int, tuple[int, int]] = {}
    while queue:
        edge = queue.popleft()
        if (index := owner[edge]) not in exits:
            exits[index], t = edge, triangles[index]
            queue.extend((t[n], t[n - 1]) for n in range(3) if (t[n], t[n - 1]) in owner)
    for index, edge in reversed(exits.items()):
        sides = [signed(triangles[index][n - 1], triangles[index][n]) for n in range(3)]
        winding = round(sum(sign * mismatch[e] for e, sign in sides) / (2 * np.pi))
        e, sign = signed(*edge)
        mismatch[e] -= sign * 2 * np.pi * winding

    free = difference[:, 1:]
    phi[1:] += spsolve((free.T @ free).tocsc(), free.T @ mismatch)
    return phi
