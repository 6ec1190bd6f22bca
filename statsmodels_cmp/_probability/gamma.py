"""Log-gamma functions in forms that do not cancel at large arguments."""

from __future__ import annotations

import numpy as np
from scipy.special import digamma, gammaln, zeta

from .._numeric.jet import Jet
from .._typing import Array


def stirling_errors(x: Array) -> list[Array]:
    """log Gamma(x) minus Stirling's formula, and two derivatives."""
    z = 1 / np.maximum(x, 30.0)
    z2 = z * z
    errors = [
        z * (1 / 12 - z2 * (1 / 360 - z2 * (1 / 1260 - z2 / 1680))),
        -z2 * (1 / 12 - z2 * (1 / 120 - z2 * (1 / 252 - z2 / 240))),
        z * z2 * (1 / 6 - z2 * (1 / 30 - z2 * (1 / 42 - z2 / 30))),
    ]
    small = x < 30
    if small.any():
        u, place = np.unique(x[small], return_inverse=True)
        errors[0][small] = (gammaln(u) - (u - 0.5) * np.log(u) + u - np.log(2 * np.pi) / 2)[place]
        errors[1][small] = (digamma(u) - np.log(u) + 0.5 / u)[place]
        errors[2][small] = (zeta(2, u) - 1 / u - 0.5 / u**2)[place]
    return errors


def stirling_error(x: Jet) -> Jet:
    value, first, second = stirling_errors(x.value)
    return x.apply(value, lambda: (first, second))


def log_rising(log_start: Jet, steps: Array) -> Jet:
    """log of g (g + 1) ... (g + steps - 1) / g^steps, which falls to 0 as the start g grows."""
    start = np.exp(log_start.value)
    end, ratio = start + steps, np.log1p(steps / start)
    at_start, at_end = stirling_errors(start), stirling_errors(end)
    value = (end - 0.5) * ratio - steps + (at_end[0] - at_start[0])

    def derivatives() -> tuple[Array, Array]:
        share, errors = steps / end, start * (at_end[1] - at_start[1])
        first = start * ratio - steps + 0.5 * share + errors
        bend = start * (ratio - share) - 0.5 * share * (1 - share)
        return first, bend + errors + start**2 * (at_end[2] - at_start[2])

    return log_start.apply(value, derivatives)


def log_choose(total: Array, part: Array) -> Array:
    """The log of the binomial coefficient, for 0 <= part <= total."""
    fewer = np.minimum(part, total - part)
    base = np.log(total - fewer + 1)
    return log_rising(Jet(base), fewer).value + fewer * base - gammaln(fewer + 1)
