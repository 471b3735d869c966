from typing import Any

import numpy as np
from numpy.typing import NDArray

from .rounding import Array

_Index = NDArray[np.intp]

class Monomials:
    dimension: int
    order: int
    nu: float
    trim: float
    sums: _Index
    def __init__(self, dimension: int, order: int, nu: float, trim: float, *tables: np.ndarray) -> None: ...

def modewise(u: Array, v: Array, sums: _Index, kept: int) -> Array: ...
def add_product_block(
    out: Array, row: int, column: int, modes: int, g: Array, turn: Array, sums: _Index
) -> None: ...
def column_norms(t: Array, starts: _Index, sequences: int, weights: Array) -> Array: ...
def masses_of(coefficients: Array) -> Array: ...
def to_single(values: Array) -> Any: ...
def approximate_quotient(u: Array, v: Array, sums: _Index) -> Array: ...
