"""The search among a likelihood's many maxima, for mixtures and hidden Markov models.

It is made of expeditions that owe nothing to each other. It ends when the best maximum has been
reached more than once, or when its budget is spent.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from .._numeric.parallel import n_workers, progress_bar, run_all
from .._typing import Array
from .ends import MOST_RIVALS, Ends
from .expedition import RUNNERS_UP, Expedition
from .landscape import Landscape, Start
from .maxima import Effort, Extent, Found, Solution, choose

QUICK_BUDGET = 8  # expeditions, where each has fewer fresh starts than usual


def _made(expedition: Expedition) -> Expedition:
    expedition.make()
    return expedition


def _expeditions(
    landscape: Landscape, effort: Effort, firsts: list[Array], floor: float
) -> Iterator[Expedition]:
    """All that the budget allows. Workers share large expeditions, and take small ones whole."""
    least = effort.n_starts or landscape.usual_starts
    size = min(least, landscape.usual_starts)
    most = max(least, size * (QUICK_BUDGET if size < landscape.usual_starts else landscape.budget))
    at_once = n_workers(effort.n_jobs) if landscape.abreast > 1 else 1
    own = effort._replace(n_jobs=1) if at_once > 1 else effort
    planned = (
        Expedition(landscape, own, floor, range(j, min(j + size, most)), [] if j else firsts)
        for j in range(0, most, size)
    )
    with progress_bar(most, "starts", effort.progress) as bar:
        while wave := list(itertools.islice(planned, at_once)):
            for made in run_all(_made, wave, effort.n_jobs) if at_once > 1 else map(_made, wave):
                bar.update(len(made.numbers))
                yield made


def _is_sure(ends: Ends, made: list[Expedition]) -> bool:
    """Fresh starts seldom see a small basin, so there the expeditions themselves must agree: the
    more of them, the more rivals the best maximum has and the more dimensions its basin."""
    if not ends or not made[0].is_patient:
        return bool(ends) and ends.is_confirmed(1 if made[0].is_quick else MOST_RIVALS)
    if ends.has_unseen_rivals():
        return False
    agreed = sum(bool(own.ends) and ends.best.is_level_with(own.ends.best.llf) for own in made)
    doubts = ends.n_rivals() + len(made) - agreed
    most = max(MOST_RIVALS, min(made[0].landscape.n_dimensions, 2 * MOST_RIVALS))
    least = 1 if ends.is_decisive() else 2
    return ends.best.hits > 1 and agreed >= max(min(doubts + 1, most), least)


def _explore(
    landscape: Landscape, effort: Effort, firsts: list[Array], floor: float
) -> tuple[list[Solution], Extent]:
    """The ends of the runs, from the best down."""
    ends, made, is_sure = Ends(floor), list[Expedition](), False
    for expedition in _expeditions(landscape, effort, firsts, floor):
        made.append(expedition)
        ends.add(expedition.ends.closed())
        n_fresh = expedition.numbers.stop
        if n_fresh >= (effort.n_starts or 0) and _is_sure(ends, made):
            # Finished, a runner-up may leave its saddle and overtake the best.
            for end in ends.ranked[1 : 1 + RUNNERS_UP * landscape.is_whole]:
                ends.finish(end, landscape)
            if is_sure := _is_sure(ends, made):
                break
    if ends and not is_sure and not made[0].is_quick:
        # Together, the expeditions' maxima may lead further.
        made.append(Expedition(landscape, effort, floor, range(n_fresh, n_fresh), []))
        made[-1].go_on_from(ends)
    is_cut_short = not is_sure and made[0].is_patient
    return ends.closed(), Extent(sum(own.n_starts for own in made), n_fresh, is_cut_short)


def search(
    landscape: Landscape, effort: Effort, firsts: list[Array], fewer: Start | None = None
) -> Found:
    """`firsts` are nested models' maxima as points of this one, so nothing ends below them.

    A run from those can gain likelihood and lose merit. So `fewer` gives the fit with a component
    fewer as a point that stays put, and this is chosen if no maximum has more merit.
    """
    objective, is_whole = landscape.objective, landscape.is_whole
    heights = np.nan_to_num([objective.value(x) for x in firsts], nan=-np.inf)
    floor = float(heights.max(initial=-np.inf))
    explored_floor = floor if is_whole else -np.inf
    if effort.is_thorough:
        ranked, extent = _explore(landscape, effort, firsts, explored_floor)
    else:
        numbers = range(effort.n_starts or landscape.usual_starts)
        (only := Expedition(landscape, effort, explored_floor, numbers, firsts)).set_out()
        ranked, extent = only.ends.ranked, Extent(only.n_starts, len(numbers))
        if is_whole:
            return Found(ranked, ranked[0], extent) if ranked else choose([])
    solutions: list[Solution] = []

    def finish(ends: list[Solution]) -> Found:
        solutions.extend(end for end in ends if end.is_finished)
        ends = [end for end in ends if not end.is_finished]
        points = [end.outcome.point.x for end in ends]
        for end, solution in zip(
            ends, run_all(landscape.finished, points, effort.n_jobs), strict=True
        ):
            solution.hits = end.hits
            solutions.append(solution)
        return choose(solutions, floor)

    # A sample ranks the maxima only roughly.
    reach = 0.05 if is_whole else 3.0
    close = [e for e in ranked[:RUNNERS_UP] if not e.stays_below(ranked[0], reach * e.outcome.unit)]
    waiting, found = [end for end in ranked if end not in close], finish(close)
    while waiting and not found.chosen.is_sound(floor) and len(solutions) < 4 * RUNNERS_UP:
        found = finish([waiting.pop(0)])
    if not found.chosen.reaches(floor):
        solutions.append(landscape.finished(firsts[int(heights.argmax())]))
        found = choose(solutions, floor)
    if is_whole and waiting:
        highest = sorted(waiting, key=lambda end: -end.llf)[:RUNNERS_UP]
        commonest = max(waiting, key=lambda end: end.hits)
        found = finish([e for e in waiting if e.is_finished or e is commonest or e in highest])
    if fewer is not None and found.chosen.discounts:
        unreached = dataclasses.replace(landscape.finished(fewer()), hits=0)
        if unreached.is_sound(floor) and found.chosen.stays_below(unreached, 0.0):
            found = choose([*solutions, unreached], floor)
    found.extent = extent
    return found
