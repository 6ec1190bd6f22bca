"""Mixed models by the textbook: dense covariances, and derivatives by differences."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special
from scipy.spatial.distance import cdist

from statsmodels_cmp.distributions import mcmp1

# A ring with a chord, a pair, and an island. Region 4 has no rows.
LINKS = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 7), (7, 0), (2, 6), (8, 9)]
WEIGHTS = np.zeros((11, 11))
for one, other in LINKS:
    WEIGHTS[one, other] = WEIGHTS[other, one] = 1
NEIGHBOURS = {region: np.flatnonzero(row).tolist() for region, row in enumerate(WEIGHTS)}


@functools.cache
def _frame(n):
    rng = np.random.default_rng(4)
    a, b, place = rng.integers(0, 8, n), rng.integers(0, 6, n), rng.integers(0, 25, n)
    t = rng.choice(np.delete(np.arange(18), [5, 6]), n)
    region = rng.choice(np.delete(np.arange(11), 4), n)
    x, (east, north) = rng.normal(size=n), rng.uniform(0, 5, (25, 2))[place].T
    level = 0.35 * (np.linspace(-1.4, 1.4, 8)[a] + np.cos(2 * b) + x * np.sin(2 * a))
    level += 0.4 * np.sin(t / 2) + 0.2 * rng.normal(size=18)[t]
    level += 0.7 * np.sin(0.8 * east + 0.5 * north) + 0.05 * rng.normal(size=25)[place]
    level += 0.4 * np.cos(region * np.pi / 4) + 0.15 * rng.normal(size=11)[region]
    y = mcmp1.rvs(np.exp(1.3 + 0.3 * x + level), 1.0, random_state=rng)
    zeros = mcmp1.rvs(np.exp(1.5 + 0.3 * x + 0.1 * a), np.exp(0.4 * (b - 2.5)), random_state=rng)
    zeros = zeros * (rng.random(n) > special.expit(-1.5 + 1.2 * np.linspace(-1.5, 1.5, 6)[b]))
    day, line = np.arange(n) // 5, np.zeros((n // 5, 2))
    for j in range(1, len(line)):
        line[j] = [[0.5, 0.2], [-0.2, 0.3]] @ line[j - 1] + 0.35 * rng.normal(size=2)
    moving = rng.poisson(np.exp(1.5 + line[day, 0] + x * line[day, 1]) * rng.gamma(8, 1 / 8, n))
    columns = {"y": y, "zeros": zeros, "x": x, "a": a, "b": b, "t": t, "region": region}
    clock = t + 0.4 * np.sin(np.arange(18) * 5.0)[t]
    return pd.DataFrame(
        columns
        | {
            "day": day,
            "moving": moving,
            "half": a % 2,
            "clock": clock,
            "east": east,
            "north": north,
        }
    )


def frame(n=300):
    return _frame(n).copy()


def same(values):
    return 1.0 * np.equal.outer(*[np.asarray(values)] * 2)


def lags(times):
    return np.abs(np.subtract.outer(*[np.asarray(times)] * 2))


def matern(data, scale, smoothness):
    x = np.maximum(cdist(*[data[["east", "north"]]] * 2) * np.sqrt(2 * smoothness) / scale, 1e-12)
    return (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * x**smoothness
        * special.kv(smoothness, x)
    )


def car(data, rho):
    precision = np.diag(np.maximum(WEIGHTS.sum(axis=1), 1)) - rho * WEIGHTS
    return np.linalg.pinv(precision, 1e-10, hermitian=True)[np.ix_(data.region, data.region)]


def vector_autoregression(data, stationary, transition):
    """Of an intercept and a slope in x."""
    rows, times = np.column_stack([np.ones(len(data)), data.x]), data.day.to_numpy()
    powers = [np.linalg.matrix_power(transition, k) @ stationary for k in range(np.ptp(times) + 1)]
    later = np.einsum("ia,ijab,jb->ij", rows, np.array(powers)[lags(times)], rows)
    return np.where(times[:, None] >= times, later, later.T)


class Dense(NamedTuple):
    """The approximation; and each predictor's random part, with its covariance given the counts."""

    llf: float
    modes: dict
    covariances: dict


def _root(covariance):
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-11 * values.max()
    return vectors[:, kept] * np.sqrt(values[kept])


def laplace(log_probabilities, covariances, step=2e-3):
    """`covariances` has that of the rows' random part for each keyword of `log_probabilities`."""
    names, n_rows = list(covariances), len(next(iter(covariances.values())))
    root = linalg.block_diag(*map(_root, covariances.values()))
    units, stencil = np.eye(len(names)), {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}

    def rows(at):
        return log_probabilities(**dict(zip(names, at, strict=True)))

    def slope(function, unit):
        move = step * unit[:, None]
        return lambda at: sum(w * function(at + k * move) for k, w in stencil.items()) / step

    u = np.zeros(root.shape[1])
    for _ in range(200):
        at = (root @ u).reshape(len(names), n_rows)
        gradient = root.T @ np.concatenate([slope(rows, unit)(at) for unit in units]) - u
        weights = np.block([[np.diag(-slope(slope(rows, i), j)(at)) for j in units] for i in units])
        information = np.eye(u.size) + root.T @ weights @ root
        sizes, axes = np.linalg.eigh(information)
        move = axes @ (axes.T @ gradient / np.abs(sizes))
        if np.abs(move).max() < 1e-9:
            break
        u = u + move / max(1, np.abs(root @ move).max())
    else:
        raise RuntimeError("the reference found no mode")
    whole = root @ np.linalg.solve(information, root.T)
    ends = itertools.pairwise(range(0, len(whole) + 1, n_rows))
    return Dense(
        rows(at).sum() - u @ u / 2 - np.log(sizes).sum() / 2,
        dict(zip(names, at, strict=True)),
        {name: whole[i:j, i:j] for name, (i, j) in zip(names, ends, strict=True)},
    )
