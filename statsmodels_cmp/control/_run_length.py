"""The number of points until a chart signals."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._typing import Array
from .._util import public

LONGEST = 1e12  # past this, rounding hides a chain's chance of a signal


@public("statsmodels_cmp.control")
class RunLength:
    """The distribution of the run length: the number of points up to and including a signal.

    Attributes
    ----------
    mean, std : float
        The average run length (ARL), and the standard deviation. Infinite where the chart cannot
        signal.
    method : {"exact", "chain", "simulation"}
        ``"chain"`` is a Markov chain on 1,000 cells, right to about 0.1%.
    se : float
        The standard error of a simulated `mean`; otherwise 0.
    n_sim, n_cut : int
        The simulated runs, and those cut off before a signal. With any, `mean` is too low.
    """

    mean: float
    std: float
    method = "exact"
    se = 0.0
    n_sim = n_cut = 0

    def _quantile(self, q: float) -> float:
        raise NotImplementedError

    def quantile(self, q: Any) -> Any:
        """The least run length whose cdf reaches `q`; NaN if that lies among the runs cut off."""
        if not np.all((np.asarray(q) > 0) & (np.asarray(q) < 1)):
            raise ValueError(f"q must lie between 0 and 1, not {q!r}")
        return np.vectorize(self._quantile, otypes=[float])(q)[()]

    def __repr__(self) -> str:
        error = f", se={self.se:.3g}, n_sim={self.n_sim}, n_cut={self.n_cut}" * bool(self.n_sim)
        return f"RunLength(mean={self.mean:.6g}, std={self.std:.6g}, method={self.method!r}{error})"


class Geometric(RunLength):
    def __init__(self, chance: float) -> None:
        self.chance = chance = min(float(chance), 1.0)
        self.mean = 1 / chance if chance else np.inf
        self.std = (1 - chance) ** 0.5 * self.mean

    def _quantile(self, q: float) -> float:
        if not 0 < self.chance < 1:
            return self.mean
        return max(np.ceil(np.log1p(-q) / np.log1p(-self.chance) - 1e-12), 1)


class Simulated(RunLength):
    method = "simulation"

    def __init__(self, lengths: Array, n_cut: int) -> None:
        self._lengths, self.n_sim, self.n_cut = np.sort(lengths), lengths.size, n_cut
        self.mean, self.std = float(lengths.mean()), float(lengths.std(ddof=1))
        self.se = self.std / np.sqrt(self.n_sim)

    def _quantile(self, q: float) -> float:
        rank = int(np.ceil(q * self.n_sim)) - 1
        return self._lengths[rank] if rank < self.n_sim - self.n_cut else np.nan


class Chain(NamedTuple):
    """The moves among the states that do not signal, and where the first point leads."""

    moves: Array
    first: Array
    exact: bool = False

    def factors(self) -> Any:
        return linalg.lu_factor(np.eye(len(self.moves)) * (1 + 1e-15) - self.moves)

    def steady(self) -> Array:
        """The leading left eigenvector, by inverse iteration."""
        factors, law = self.factors(), np.ones(len(self.moves))
        for _ in range(500):
            law, before = linalg.lu_solve(factors, law, trans=1), law
            law /= law.sum()
            if np.abs(law - before).sum() < 1e-12:
                break
        return law


class OfChain(RunLength):
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self.method = "exact" if chain.exact else "chain"
        factors = chain.factors()
        means = linalg.lu_solve(factors, np.ones(len(chain.moves)))
        further = chain.first @ means
        squares = chain.first @ (2 * linalg.lu_solve(factors, means) - means)
        self.mean = float(1 + further)
        self.std = float(np.sqrt(max(squares - further**2, 0)))
        if not 1 <= self.mean < LONGEST:
            self.mean = self.std = np.inf

    def _quantile(self, q: float) -> float:
        if self.mean == np.inf:
            return np.inf
        powers, law, length = [self._chain.moves], self._chain.first, 1
        if law.sum() <= 1 - q:
            return 1
        while (law @ powers[-1]).sum() > 1 - q:
            powers.append(powers[-1] @ powers[-1])
        for k in reversed(range(len(powers))):
            if (law @ powers[k]).sum() > 1 - q:
                law, length = law @ powers[k], length + 2**k
        return length + 1


def below_edges(steps: Array, chances: Array, starts: Array, spread: float, edges: Array) -> Array:
    """Starts by edges: P(start + spread U + step < edge), for a uniform U on (0, 1)."""
    order, gaps = np.argsort(steps), edges - starts[:, None]
    steps, cdf = steps[order], np.cumsum(chances[order])
    if not spread:
        return np.append(0, cdf)[np.searchsorted(steps, gaps)]
    # Far steps matter only through their side, and would cost the integral its digits.
    steps = np.clip(steps, gaps.min() - 2 * spread, gaps.max() + spread)
    knots = np.append(steps, gaps.max() + 2 * spread)
    integral = np.append(0, np.cumsum(cdf * np.diff(knots)))
    return (np.interp(gaps, knots, integral) - np.interp(gaps - spread, knots, integral)) / spread
