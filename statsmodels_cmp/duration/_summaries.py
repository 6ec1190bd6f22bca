"""A survival curve in one number: its median, and its area up to a time."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from .._numeric.jet import Jet
from .._probability.base import ZERO
from .._probability.causes import FirstEvent
from .._typing import Array

Curve = Callable[[FirstEvent, Array], Jet]

LOG_HALF = np.log(0.5)
# In the log of the time. They begin finely, since a confidence band may cross and then turn back.
SEARCH_STEPS = np.diff(np.geomspace(0.02, 600, 31), prepend=0)
HALVINGS = 36
# The tanh-sinh rule on (0, 1), whose nodes crowd towards both ends.
_LEVELS = np.linspace(-3, 3, 97)
NODES = expit(np.pi * np.sinh(_LEVELS))
WEIGHTS = np.pi * np.cosh(_LEVELS) * NODES * NODES[::-1] * (_LEVELS[1] - _LEVELS[0])


def nearest_crossing(height: Callable[[Array], Array], start: Array) -> Array:
    """The log time, nearest to `start`, at which a falling curve passes 0.

    It is infinite if the curve never does. `height` takes a time for each row.
    """
    first = height(np.exp(start))
    side, near, far = np.where(first > 0, 1.0, -1.0), start, start
    is_open = ~np.isnan(first)

    def is_short(log_times: Array) -> Array:
        return ~(side * height(np.exp(log_times)) <= 0)

    for step in SEARCH_STEPS:
        if not is_open.any():
            break
        near, far = np.where(is_open, far, near), far + is_open * side * step
        is_open &= is_short(far)
    for _ in range(HALVINGS):
        short = is_short(middle := (near + far) / 2)
        near, far = np.where(short, middle, near), np.where(short, far, middle)
    return np.where(np.isnan(first), np.nan, np.where(is_open, side * np.inf, (near + far) / 2))


def log_median(event: FirstEvent, log_curve: Curve, size: int) -> Jet:
    """With its slopes alone. It is infinite if the curve levels off at 1/2 or above."""
    logs = nearest_crossing(lambda t: log_curve(event, t).value - LOG_HALF, np.zeros(size))
    times = np.exp(logs)
    earlier, later = (log_curve(event, np.exp(logs + step)).value for step in (-1e-6, 1e-6))
    fall = np.where(np.isfinite(logs), (earlier - later) / 2e-6, np.nan)
    return Jet(logs, {name: slope / fall for name, slope in log_curve(event, times).grad.items()})


def log_restricted_mean(event: FirstEvent, ends: Array) -> Jet:
    """The area is cut halfway down the curve, where it is steep. The later part is in log t."""
    halfway = np.logaddexp(0, event.log_survival(ends).value) + LOG_HALF
    middle = nearest_crossing(lambda t: event.log_survival(t).value - halfway, np.log(ends))
    cuts = np.where(np.isfinite(middle), np.minimum(np.exp(middle), ends), ends)
    spans, area = np.log(ends / cuts), Jet(ZERO)
    for node, weight in zip(NODES, WEIGHTS, strict=True):
        later = cuts * np.exp(node * spans)
        for times, width in (node * cuts, cuts), (later, later * spans):
            area = area + event.log_survival(times).exp() * (weight * width)
    return area.log()
