from collections.abc import Sequence

import numpy as np

from ...certificate.records import Layout
from ...proofs.arithmetic.rounding import Array

_Table = Sequence[tuple[int, ...]]

class Assembly:
    def __init__(
        self,
        layout: Layout,
        psi: int,
        leaves: _Table,
        coordinates: _Table,
        samples: _Table,
        entries: _Table,
        side: int,
        constants: Sequence[float],
    ) -> None: ...
    def gather(self, unknowns: Array, side_data: Array) -> tuple[Array, Array]: ...
    def residual(self, u: Array, leaves: Array, spectra: Array, values: Array, places: np.ndarray) -> Array: ...
    def jacobian(
        self, u: Array, spectra: Array, values: Array, places: np.ndarray, kernels: Array | None
    ) -> Array: ...
