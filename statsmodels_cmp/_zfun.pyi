from numpy.random import BitGenerator

from ._typing import Array

DESCRIPTION: tuple[str, ...]
INSTRUCTION_SETS: tuple[str, ...]

def describe(centre: Array, mean: Array | None, nu: Array, lower: Array, upper: Array) -> Array: ...
def log_prob(
    centre: Array,
    mean: Array | None,
    nu: Array,
    lower: Array,
    upper: Array,
    derivatives: bool,
    first: float = ...,
    last: float = ...,
) -> Array: ...
def poisson_log_pmf(centre: Array, mean: Array, counts: Array) -> Array: ...
def draw(
    centre: Array, mean: Array | None, nu: Array, size: int, bit_generator: BitGenerator
) -> Array: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str) -> None: ...
def thread_count() -> int: ...
