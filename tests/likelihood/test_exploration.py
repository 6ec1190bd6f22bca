"""When the search among many maxima stops, on landscapes whose heights are given."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

from statsmodels_cmp._inference.search_report import advice
from statsmodels_cmp._likelihood.criterion import LIKELIHOOD
from statsmodels_cmp._likelihood.exploration import search
from statsmodels_cmp._likelihood.landscape import Landscape
from statsmodels_cmp._likelihood.maxima import Effort, Solution
from statsmodels_cmp._numeric.newton import Outcome
from statsmodels_cmp._numeric.problem import Point


@dataclasses.dataclass
class Terraces(Landscape):
    """Every point is a maximum, as high as its coordinate. A move only returns to its origin."""

    heights: list[float]

    usual_starts, budget, patience = 1, 8, 3

    def start(self, number, rng, variant):
        return np.array([self.heights[number]])

    def moves(self, maxima, is_quick, rng):
        return [x.copy for x in maxima]

    def finished(self, x):
        return Solution(Outcome(Point(x, x[0], 0 * x, -np.eye(1)), True, 0.0, []))

    def rough(self, best, starts):
        return [self.finished(start()) for start in starts]


@pytest.mark.parametrize(
    ("heights", "n_made", "hits", "words"),
    [
        ([-1] * 8, 2, 2, ""),
        ([-9, -1, -1, -1, -1, -1, -1, -1], 3, 2, ""),
        ([-2, -3, -1, -1, -1, -1, -1, -1], 6, 4, ""),
        ([-2, -1, -3, -2, -1, -2, -3, -2], 8, 2, "many others are nearly as high"),
        ([-9, -1, -9, -9, -9, -9, -9, -9], 8, 1, "only 1 of"),
    ],
)
def test_expeditions_go_on_until_enough_agree(heights, n_made, hits, words):
    whole = object()
    found = search(Terraces(whole, whole, [1.0 * own for own in heights]), Effort(), [], [])
    assert (found.chosen.llf, found.chosen.hits, found.extent.n_fresh_starts) == (-1, hits, n_made)
    details = found.details(SimpleNamespace(params=np.copy))
    said = advice(SimpleNamespace(details=details), LIKELIHOOD)
    assert words in "".join(said.warnings) and bool(words) == bool(said.warnings)
