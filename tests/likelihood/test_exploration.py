"""When the search among many maxima stops and what it chooses, where the heights are given."""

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


def advice_on(found):
    details = found.details(SimpleNamespace(params=np.copy))
    return advice(SimpleNamespace(details=details), LIKELIHOOD)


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
    found = search(Terraces(whole, whole, [1.0 * own for own in heights]), Effort(), [])
    assert (found.chosen.llf, found.chosen.hits, found.extent.n_fresh_starts) == (-1, hits, n_made)
    said = advice_on(found)
    assert words in "".join(said.warnings) and bool(words) == bool(said.warnings)


class Heights:
    def value(self, x):
        return x[0]


@dataclasses.dataclass
class Discounted(Terraces):
    """An expedition sees every height. A discount shows only when a run is finished."""

    amounts: dict[float, float]

    usual_starts = 3

    def start(self, number, rng, variant):
        return super().start(number % 3, rng, variant)

    def finished(self, x):
        discounts = {1: self.amounts[x[0]]} if x[0] in self.amounts else {}
        return dataclasses.replace(super().finished(x), discounts=discounts)

    def rough(self, best, starts):
        return [Terraces.finished(self, start()) for start in starts]


@pytest.mark.parametrize(
    ("amounts", "nested", "chosen", "spurious"),
    [
        ({-1: 5, -8: 1}, None, -1, []),
        ({-1: 9, -8: 1}, None, -8, [-1]),
        ({-1: 12, -8: 3}, None, -10, [-1, -8]),
        ({-1: 12, -8: 3}, -8, -8, [-1]),
    ],
)
def test_a_maximum_must_gain_its_discount_but_none_falls_below_a_nested_fit(
    amounts, nested, chosen, spurious
):
    whole, firsts = Heights(), [np.array([1.0 * nested])] if nested else []
    found = search(Discounted(whole, whole, [-1.0, -8.0, -10.0], amounts), Effort(), firsts)
    assert found.chosen.llf == chosen and not found.extent.is_cut_short
    assert [own.llf for own in found.solutions if own.faults.spurious] == spurious
    assert ("set aside as spurious" in "".join(advice_on(found).warnings)) == bool(spurious)


def test_more_expeditions_must_agree_in_more_dimensions():
    whole, heights = object(), [-2.0, -3.0, -2.0, -2.5, -2.0, -2.0, -1.0, -1.0]
    wide = type("Wide", (Terraces,), {"n_dimensions": 7})
    found = [search(kind(whole, whole, heights), Effort(), []) for kind in (Terraces, wide)]
    assert [own.chosen.llf for own in found] == [-2, -1]


@dataclasses.dataclass
class Crowded(Terraces):
    """Every expedition reaches -1, and one other maximum."""

    usual_starts = 2

    def start(self, number, rng, variant):
        return np.array([self.heights[number // 2] if number % 2 else -1.0])


@pytest.mark.parametrize(
    ("others", "n_made", "is_unsure"),
    [
        ([-1.1, -1.1, -1.1, -1.1, -1.1, -1.1, -1.1, -1.1], 2, False),
        ([-2.1, -2.2, -2.3, -2.4, -2.5, -2.6, -2.7, -2.8], 4, False),
        ([-1.1, -1.2, -1.3, -1.1, -1.2, -1.3, -1.1, -1.2], 5, False),
        ([-1.1, -1.2, -1.3, -1.4, -1.5, -1.6, -1.7, -1.8], 8, True),
    ],
)
def test_the_search_goes_on_while_it_finds_new_close_rivals(others, n_made, is_unsure):
    whole = object()
    found = search(Crowded(whole, whole, others), Effort(), [])
    assert (found.chosen.llf, found.extent.n_fresh_starts) == (-1, 2 * n_made)
    assert ("a higher one may exist" in "".join(advice_on(found).warnings)) == is_unsure


@pytest.mark.parametrize(("nested", "n_made"), [(-10.0, 2), (-12.0, 1)])
def test_one_expedition_is_enough_only_far_above_the_nested_fit(nested, n_made):
    whole = Heights()
    found = search(Crowded(whole, whole, [-1.0] * 8), Effort(), [np.array([nested])])
    assert found.extent.n_fresh_starts == 2 * n_made


@pytest.mark.parametrize(
    ("discount", "nested", "chosen"), [(5, -12.0, -1), (20, -12.0, -12), (20, -11.0, -1)]
)
def test_a_component_fewer_is_chosen_if_no_maximum_has_more_merit(discount, nested, chosen):
    """A nested fit at -11 is another one, such as the Poisson mixture, which rules out -12."""
    whole = Heights()
    landscape = Discounted(whole, whole, [-1.0] * 3, {-1: discount})
    landscape.rough = lambda best, starts: [landscape.finished(np.array([-1.0])) for _ in starts]
    found = search(landscape, Effort(), [np.array([nested])], lambda: np.array([-12.0]))
    assert found.chosen.llf == chosen
    assert ("than the fit with a component fewer" in advice_on(found).notes[0]) == (chosen == -12)
