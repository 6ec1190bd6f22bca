"""Draws from a copula.

Past two coordinates, they are independent exponential times over a common frailty. Strong
dependence makes that underflow or overflow, so it is kept in logs.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from .._typing import Array
from . import copulas


def uniforms(copula: copulas.Copula, width: int, size: int, rng: Generator) -> Array:
    """Coordinates by draws."""
    theta = copula.theta.value[0]
    if isinstance(copula, copulas.Gaussian):
        return ndtr(rng.multivariate_normal(np.zeros(width), copula.correlations(), size)).T
    if isinstance(copula, copulas.MaxId):
        return np.exp(-_over_stable(_max_id_times(copula, size, rng), theta, rng))
    if isinstance(copula, copulas.Gumbel):
        depths = _over_stable(rng.standard_exponential((width, size)), theta, rng)
        is_reflected = isinstance(copula, copulas.ReflectedGumbel)
        return -np.expm1(-depths) if is_reflected else np.exp(-depths)
    if abs(theta) < 1e-9 and not isinstance(copula, copulas.Plackett):
        return rng.random((size, width)).T
    if width == 2:
        first, chances = rng.random((2, size))
        return np.array([first, copula.quantile_given(first, chances)])
    frailty_model = _clayton if isinstance(copula, copulas.Clayton) else _frank
    return frailty_model(np.log(rng.standard_exponential((width, size))), theta, rng)


def _clayton(log_times: Array, theta: float, rng: Generator) -> Array:
    """The frailty is gamma, of shape 1 / theta."""
    size = log_times.shape[1]
    frailty = np.log(rng.gamma(1 / theta + 1, size=size)) - theta * rng.standard_exponential(size)
    return np.exp(-np.logaddexp(0, log_times - frailty) / theta)


def _frank(log_times: Array, theta: float, rng: Generator) -> Array:
    """The frailty is logarithmic: geometric, with the chance exp(-theta U) for a uniform U."""
    depth, wait = theta * rng.random(log_times.shape[1]), rng.exponential(size=log_times.shape[1])
    capped = np.minimum(depth, 500)
    logs = log_times - np.log1p(np.floor(-wait / np.log1p(-np.exp(-capped)))) - (depth - capped)
    times = np.exp(logs)
    if theta < 500:
        return -np.log(np.exp(-theta - times) - np.expm1(-times)) / theta
    return -np.logaddexp(-theta, np.where(logs < -40, logs, np.log(-np.expm1(-times)))) / theta


def _over_stable(times: Array, theta: float, rng: Generator) -> Array:
    """(times / S)^(1 / theta), for a positive stable S in each column, by Kanter's formula.

    Of independent exponentials, these are minus the logs of a draw from Gumbel's copula.
    """
    index, size = 1 / theta, times.shape[1]
    angle, wait = np.pi * (1 - rng.random(size)), rng.standard_exponential(size)
    level = (1 - index) * np.log(wait / np.sin((1 - index) * angle)) if theta > 1 else 0
    return np.exp(index * np.log(times / np.sin(index * angle)) + level) * np.sin(angle)


def _gumbel_pair(copula: copulas.Copula, size: int, rng: Generator) -> Array:
    """Two exponential times, as a uniform split of their norm: cheaper than a stable frailty."""
    assert isinstance(copula, copulas.Gumbel)
    index = 1 / copula.theta.value[0]
    (share, coin), waits = rng.random((2, size)), rng.standard_exponential((2, size))
    return np.exp(index * np.log([share, 1 - share])) * (waits[0] + waits[1] * (coin < index))


def _max_id_times(copula: copulas.MaxId, size: int, rng: Generator) -> Array:
    """With Gumbel's copulas inside, each is the earlier of two times of mean 2."""
    first, with_first = _gumbel_pair(copula.inner, size, rng)
    last, with_last = _gumbel_pair(copula.last or copula.inner, size, rng)
    alone = rng.standard_exponential((2, size))
    pairs = (first, alone[0]), (with_first, with_last), (last, alone[1])
    return 2 * np.array([np.minimum(*pair) for pair in pairs])
