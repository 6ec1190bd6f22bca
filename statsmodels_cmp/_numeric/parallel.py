"""Repeated work: through joblib, with spawned seeds and a progress bar."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from .. import _zfun
from .._typing import Seed
from .._util import generator

T = TypeVar("T")
BATCHES = 64  # enough to balance workers and move a bar; each batch ships the data once


def spawn(rng: Seed, count: int) -> list[np.random.SeedSequence]:
    """Independent seeds, so that a task's numbers do not depend on where it runs."""
    return np.random.SeedSequence(generator(rng).integers(2**63, size=2).tolist()).spawn(count)


def _run_batch(function: Callable[[Any], T], items: Sequence[Any], shares_cores: bool) -> list[T]:
    # joblib limits the threads of worker processes, but not those of worker threads.
    threads = _zfun.thread_count()
    _zfun.set_thread_count(1 if shares_cores else threads)
    try:
        with np.errstate(all="ignore"):
            return [function(item) for item in items]
    finally:
        _zfun.set_thread_count(threads)


def n_workers(n_jobs: int | None) -> int:
    import joblib

    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a non-zero whole number or None, not {n_jobs!r}")
    return joblib.effective_n_jobs(n_jobs)


def run_all(
    function: Callable[[Any], T],
    items: Sequence[Any],
    n_jobs: int | None = None,
    progress: bool | None = False,
    label: str = "",
) -> list[T]:
    """`function` of each item, in order."""
    import joblib  # slow to import, and most fits never come here

    size = max(len(items) // BATCHES, 1)
    batches = [items[start : start + size] for start in range(0, len(items), size)]
    shares_cores = n_workers(n_jobs) > 1
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    finished: Iterable[list[T]] = parallel(
        joblib.delayed(_run_batch)(function, batch, shares_cores) for batch in batches
    )
    results: list[T] = []
    with progress_bar(len(items), label, progress) as bar:
        for batch in finished:
            results += batch
            bar.update(len(batch))
    return results


def progress_bar(total: int, label: str, progress: bool | None) -> Any:
    """With `progress=None` it appears in a terminal or a notebook once the work proves long."""
    from tqdm import tqdm

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    is_shown = watched if progress is None else progress
    return tqdm(
        total=total, desc=label, delay=0 if progress else 2, leave=False, disable=not is_shown
    )
