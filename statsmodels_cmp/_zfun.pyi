from numpy.random import Generator

from ._typing import Array

DESCRIPTION: tuple[str, ...]
COMTNB_DESCRIPTION: tuple[str, ...]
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
def rough_log_pmf(
    log_mean: Array, mean: Array, nu: Array, counts: Array, derivatives: bool
) -> Array: ...
def poisson_log_pmf(centre: Array, mean: Array, counts: Array) -> Array: ...
def draw(centre: Array, mean: Array | None, nu: Array, size: int, rng: Generator) -> Array: ...
def tabulated_log_rate(log_mean: Array, nu: Array) -> Array: ...
def instruction_sets() -> list[str]: ...
def use_instruction_set(name: str) -> None: ...
def set_thread_count(count: int) -> None: ...
def thread_count() -> int: ...
def draw_series(
    times: Array,
    of_counts: Array,
    of_centres: Array,
    responses: Array,
    centres: Array,
    logged: bool,
    floor: float,
    shift: float,
    by_mean: bool,
    rng: Generator,
) -> Array: ...
def comtnb_log_prob(
    log_mean: Array, mean: Array, nu: Array, r: Array, lower: Array, upper: Array, derivatives: bool
) -> Array: ...
def comtnb_describe(
    log_mean: Array, mean: Array, nu: Array, r: Array, lower: Array, upper: Array
) -> Array: ...
def comtnb_draw(
    log_mean: Array, mean: Array, nu: Array, r: Array, size: int, rng: Generator
) -> Array: ...
