from ._typing import Array

NARROW: int

def cross(left: Array, weights: Array, right: Array) -> Array: ...
def times(tall: Array, small: Array) -> Array: ...
def sparse_times(positions: Array, values: Array, by: Array) -> Array: ...
def add_sparse_sums(positions: Array, values: Array, weights: Array, out: Array) -> None: ...
def add_sparse_cross(
    positions: Array,
    values: Array,
    weights: Array,
    other_positions: Array,
    other_values: Array,
    half: bool,
    out: Array,
) -> None: ...

class Columns:
    def __init__(self, values: Array | None, start: int) -> None: ...

class Sums:
    gradient: Array
    hessian: Array
    def __init__(self, size: int) -> None: ...
    def add(
        self,
        columns: dict[str, Columns],
        slopes: dict[str, Array],
        curvatures: dict[tuple[str, str], Array],
        weights: Array | None,
        n: int,
    ) -> None: ...
    def add_spread(
        self, scores: list[list[tuple[Columns, Array | float]]], shares: Array, weights: Array
    ) -> None: ...

def add_sandwich_times(
    starts: Array, columns: Array, values: Array, weights: Array, by: Array, out: Array
) -> None: ...
