"""A seeded covering array: few cells, in which every pair of options occurs."""

import itertools

import numpy as np


def pairs_of(cell):
    return set(itertools.combinations(cell.items(), 2))


def covering_array(options, is_refused, is_slow, seed=0):
    """Cells that are not refused, so that a refusal hides no other pair; then one for each pair
    that is refused whatever the other options are. Quick cells can cover every pair."""
    rng = np.random.default_rng(seed)
    candidates = [
        {name: values[rng.integers(len(values))] for name, values in options.items()}
        for _ in range(1500)
    ]
    candidates = [cell for cell in candidates if not is_slow(cell)]
    cells, covered = [], set()
    for refused in (False, True):
        pool = [(cell, pairs_of(cell)) for cell in candidates if is_refused(cell) == refused]
        while pool := [(cell, pairs - covered) for cell, pairs in pool if pairs - covered]:
            cell, pairs = max(pool, key=lambda candidate: len(candidate[1]))
            cells.append(cell)
            covered |= pairs
    every_pair = sum(len(a) * len(b) for a, b in itertools.combinations(options.values(), 2))
    assert len(covered) == every_pair
    return cells
