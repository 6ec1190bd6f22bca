"""Timing two pieces of work side by side."""

import time
import warnings
from collections.abc import Callable


def seconds(work: Callable[[], object]) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        work()
        return time.perf_counter() - start


def side_by_side(*works: Callable[[], object], budget: float = 3.0) -> list[float]:
    """The least time of each, over 3 to 40 alternating runs."""
    runs = [[seconds(work) for work in works]]
    while len(runs) < 3 or (len(runs) < 40 and sum(map(sum, runs)) < budget):
        runs.append([seconds(work) for work in works])
    return [min(times) for times in zip(*runs, strict=True)]
