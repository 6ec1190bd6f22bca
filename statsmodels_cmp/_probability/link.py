"""Mixture Link distributions (Raim, Neerchal and Morel): mixtures whose overall mean is given."""

from __future__ import annotations

import numpy as np

from .._numeric.jet import Jet, choose, log_sigmoid, log_sum_exp
from .._typing import Array
from .averaged import RangedBinomial, ScaledCounts
from .composite import Mixture
from .continuous import Normal
from .vertices import matched_betas

Weights = tuple[Jet, ...]


def counts_link(log_mean: Jet, log_weights: Weights, log_kappa: Jet, log_nu: Jet | None) -> Mixture:
    count = len(log_weights)
    beta = log_kappa + np.log(count), Jet.constant(-np.log(count - 1))
    parts = (ScaledCounts(*beta, log_mean - weight, log_nu) for weight in log_weights)
    return Mixture(tuple(parts), log_weights)


def _positive_part(x: Jet, rounding: float) -> Jet:
    """max(x, 0), with a parabola in place of the corner within `rounding` of it."""
    sharp = x.clip(0, np.inf)
    if not rounding:
        return sharp
    return choose(
        np.abs(x.value) < rounding, (x + rounding) * (x + rounding) * (0.25 / rounding), sharp
    )


def binomial_link(
    logit: Jet, trials: Array, log_weights: Weights, log_kappa: Jet, rounding: float = 0.0
) -> Mixture:
    # Work with the rarer of success and failure, whose chance has all its digits.
    mirrored = logit.value > 0
    side = np.where(mirrored, -1.0, 1.0)
    mean = log_sigmoid(logit * side).clip(-80, 0).exp()
    weights = [weight.exp() for weight in log_weights]
    if len(weights) == 2:
        betas = [(log_kappa + np.log(2), Jet.constant(0.0))] * 2
    else:
        betas = matched_betas(mean, weights, log_kappa.exp())
    parts = []
    for j, (log_size, odds) in enumerate(betas):
        others = log_sum_exp(log_weights[:j] + log_weights[j + 1 :]).exp()
        top = mean / weights[j]
        low = _positive_part((mean - others) / weights[j], rounding)
        rest = _positive_part(-top + 1.0, rounding)
        width = choose(top.value < 1 - rounding, top, -rest + 1.0) - low
        low, rest = choose(mirrored, rest, low), choose(mirrored, low, rest)
        odds = odds if len(weights) == 2 else odds * side
        parts.append(RangedBinomial(log_size, odds, low, width, rest, trials))
    return Mixture(tuple(parts), log_weights)


def normal_link(mean: Jet, log_sigma: Jet, log_weights: Weights, log_kappa: Jet) -> Mixture:
    last = log_sum_exp([weight * 2.0 for weight in log_weights[:-1]]) - log_weights[-1] * 2.0
    factors = [Jet.constant(0.0)] * (len(log_weights) - 1) + [last]
    log_sds = ((log_kappa * 2.0 + factor).logaddexp(log_sigma * 2.0) * 0.5 for factor in factors)
    return Mixture(tuple(Normal(mean, log_sd) for log_sd in log_sds), log_weights)
