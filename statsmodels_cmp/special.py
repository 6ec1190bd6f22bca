"""The normalising constant of the CMP distribution, and what follows from it.

The distribution is ``P(y) = lam**y / (y!**nu * Z)``. Every function takes the log of the rate,
since the rate itself overflows at ordinary means, and broadcasts its arguments. As in
`scipy.special`, arguments outside the domain give NaN; where the series diverges (``nu = 0`` with
``lam >= 1``) the result is infinite.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._probability import CMP
from ._typing import Array, Seed
from ._util import flatten, generator

__all__ = ["Cumulants", "cumulants", "draw", "log_cdf", "log_pmf", "log_rate", "log_sf", "log_z"]


class Cumulants(NamedTuple):
    """``log Z`` and the first two cumulants of ``(Y, log Y!)``.

    Attributes
    ----------
    log_z, mean, var : ndarray
        ``log Z``, ``E[Y]`` and ``Var[Y]``.
    mean_logfact, cov_logfact, var_logfact : ndarray
        ``E[log Y!]``, ``Cov(Y, log Y!)`` and ``Var[log Y!]``.
    """

    log_z: Array
    mean: Array
    var: Array
    mean_logfact: Array
    cov_logfact: Array
    var_logfact: Array


def _shaped(values: Array, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape)[()]


def cumulants(log_lam: ArrayLike, nu: ArrayLike) -> Cumulants:
    """``log Z`` and the cumulants of ``(Y, log Y!)``.

    Parameters
    ----------
    log_lam : array_like
        The log of the rate.
    nu : array_like
        The dispersion, at least zero.

    Returns
    -------
    Cumulants
        A named tuple of arrays with the broadcast shape.
    """
    shape, arrays = flatten(log_lam, nu)
    described = CMP.from_log_rate(*arrays).describe()
    described["log_z"] = described["log_sum"]
    return Cumulants(*(_shaped(described[name], shape) for name in Cumulants._fields))


def log_z(log_lam: ArrayLike, nu: ArrayLike) -> Array:
    """The log of ``Z = sum(lam**j / j!**nu)``.

    Parameters
    ----------
    log_lam, nu : array_like
        As in `cumulants`.

    Returns
    -------
    ndarray
    """
    return cumulants(log_lam, nu).log_z


def log_rate(mu: ArrayLike, nu: ArrayLike) -> Array:
    """The log rate at which the mean is `mu`.

    Parameters
    ----------
    mu, nu : array_like
        The mean and the dispersion, each at least zero.

    Returns
    -------
    ndarray
    """
    shape, arrays = flatten(mu, nu)
    return _shaped(CMP.from_mean(*arrays).log_rate(), shape)


def log_pmf(y: ArrayLike, log_lam: ArrayLike, nu: ArrayLike) -> Array:
    """``log P(Y = y)``.

    Parameters
    ----------
    y : array_like
        Counts. Any other number has probability zero.
    log_lam, nu : array_like
        As in `cumulants`.

    Returns
    -------
    ndarray
    """
    shape, (counts, *distribution) = flatten(y, log_lam, nu)
    return _shaped(CMP.from_log_rate(*distribution).log_pmf(counts), shape)


def log_cdf(y: ArrayLike, log_lam: ArrayLike, nu: ArrayLike) -> Array:
    """``log P(Y <= y)``, with full relative accuracy in both tails.

    Parameters
    ----------
    y, log_lam, nu : array_like
        As in `log_pmf`.

    Returns
    -------
    ndarray
    """
    shape, (counts, *distribution) = flatten(y, log_lam, nu)
    return _shaped(CMP.from_log_rate(*distribution).log_cdf(counts), shape)


def log_sf(y: ArrayLike, log_lam: ArrayLike, nu: ArrayLike) -> Array:
    """``log P(Y > y)``, with full relative accuracy in both tails.

    Parameters
    ----------
    y, log_lam, nu : array_like
        As in `log_pmf`.

    Returns
    -------
    ndarray
    """
    shape, (counts, *distribution) = flatten(y, log_lam, nu)
    return _shaped(CMP.from_log_rate(*distribution).log_sf(counts), shape)


def draw(
    log_lam: ArrayLike, nu: ArrayLike, size: int | tuple[int, ...] | None = None, rng: Seed = None
) -> Array:
    """Exact random draws.

    Parameters
    ----------
    log_lam, nu : array_like
        As in `cumulants`.
    size : int or tuple of int, optional
        The shape of the result. By default, one draw for each distribution.
    rng : int or Generator, optional
        A seed or a source of random numbers.

    Returns
    -------
    ndarray of int64

    Raises
    ------
    ValueError
        If a distribution is invalid, or its counts would overflow int64.
    """
    shape, arrays = flatten(log_lam, nu, np.broadcast_to(0.0, () if size is None else size))
    if size is not None and shape != np.broadcast_shapes(size):
        raise ValueError(f"size {size} does not match the shape of the parameters")
    distribution = CMP.from_log_rate(*arrays[:2])
    return _shaped(distribution.draw(int(np.prod(shape)), generator(rng)), shape)
