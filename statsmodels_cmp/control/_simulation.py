"""Many runs of a chart at once, a stretch of time after another."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._typing import Array
from ._run_length import Simulated

Sampler = Callable[[tuple[int, int], int], Array]  # runs by times, from a time on
MOST_CELLS = 2**21


class Runs:
    def __init__(self, chart: Any, count: int) -> None:
        self.chart, self.state = chart, chart._opening(count)
        self.count, self.time, self.drawn = count, 0, 0

    def advance(self, sampler: Sampler, most: float = np.inf) -> Array:
        """The scores of the next stretch, as runs by times."""
        length = int(min(max(16, self.time // 3), max(MOST_CELLS // self.count, 1), most))
        self.state, columns = self.chart._advance(
            self.state, sampler((self.count, length), self.time), self.time
        )
        self.time, self.drawn = self.time + length, self.drawn + self.count * length
        return columns["score"]

    def keep(self, kept: Array) -> None:
        self.state, self.count = [part[kept] for part in self.state], int(kept.sum())


def simulate(runs: Runs, sampler: Sampler, max_length: int | None) -> Simulated:
    lengths, start, chart = [], runs.time, runs.chart
    end = np.inf if max_length is None else start + max_length
    while runs.count and runs.time < end and (max_length or runs.drawn < chart._most_draws):
        before, signals = runs.time - start, chart._signals(runs.advance(sampler, end - runs.time))
        ended = signals.any(axis=1)
        lengths.append(before + 1 + signals[ended].argmax(axis=1))
        runs.keep(~ended)
    return Simulated(np.concatenate([*lengths, np.full(runs.count, runs.time - start)]), runs.count)


def warmed_up(chart: Any, sampler: Sampler, count: int, length: int) -> Runs:
    """The runs that gave no false alarm in so many points."""
    runs = Runs(chart, count)
    while runs.time < length:
        runs.keep(~chart._signals(runs.advance(sampler, length - runs.time)).any(axis=1))
        if runs.count < 2:
            raise ValueError("the chart gives a false alarm in nearly every warm-up; lower warm_up")
    return runs


def factor_for(chart: Any, sampler: Sampler, count: int, target: float) -> float:
    """The factor on the limit that gives the target ARL, from one set of runs.

    At any factor, a run's length is 1 plus the times at which its highest score so far is below it.
    """
    runs, highest = Runs(chart, count), np.full(count, -np.inf)
    times: Array = np.empty(0)
    levels, bound = np.empty(0), np.inf
    while runs.count and runs.drawn < max(chart._most_draws, 5 * count * target):
        records = np.maximum.accumulate(np.column_stack([highest, runs.advance(sampler)]), axis=1)
        flat = records[:, 1:].ravel()
        starts = np.flatnonzero(np.append(True, flat[1:] != flat[:-1]))
        levels, place = np.unique(np.append(levels, flat[starts]), return_inverse=True)
        times = np.bincount(place, np.append(times, np.diff(starts, append=flat.size)))
        enough = np.searchsorted(np.cumsum(times), count * (target - 1))
        bound = levels[enough] if enough < levels.size else np.inf
        runs.keep(alive := (records[:, -1] <= bound) & (records[:, -1] < np.inf))
        highest = records[alive, -1]
    beyond = levels[(levels > bound * (1 + 1e-8)) & (levels < np.inf)]
    return float((bound + beyond[0]) / 2) if beyond.size else np.nan
