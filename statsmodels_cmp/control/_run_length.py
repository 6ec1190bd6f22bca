"""The number of points until a chart signals."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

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

    def _cdf(self, length: int) -> float:
        raise NotImplementedError

    def cdf(self, length: Any) -> Any:
        """The chance of a signal within `length` points; NaN if a run was cut off before that."""
        if not np.all(np.isfinite(length)):
            raise ValueError(f"length must be a finite number of points, not {length!r}")
        return np.vectorize(lambda k: self._cdf(int(k)) if k >= 1 else 0, otypes=[float])(length)[
            ()
        ]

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

    def _cdf(self, length: int) -> float:
        return -np.expm1(special.xlog1py(length, -self.chance))


class Periodic(RunLength):
    """Each point has its own chance of a signal, and the points repeat.

    The length is a geometric number of rounds without a signal, and then a place in the last.
    """

    def __init__(self, chances: Array) -> None:
        self._log_survival = np.append(0, special.log1p(-np.minimum(chances, 1)).cumsum())
        self._rounds = rounds = Geometric(-np.expm1(self._log_survival[-1]))
        self.mean = self.std = np.inf
        if rounds.chance:
            shares = np.exp(self._log_survival[:-1]) * chances / rounds.chance
            places = 1 + np.arange(chances.size)
            place = places @ shares
            self.mean = float(chances.size * (rounds.mean - 1) + place)
            self.std = float(
                np.hypot(chances.size * rounds.std, np.sqrt((places - place) ** 2 @ shares))
            )

    def _log_after(self, rounds: float) -> Array:
        return self._log_survival + (rounds and rounds * self._log_survival[-1])

    def _quantile(self, q: float) -> float:
        if (rounds := self._rounds._quantile(q) - 1) == np.inf:
            return np.inf
        before = np.sum(self._log_after(rounds)[1:-1] > np.log1p(-q) * (1 - 1e-12))
        return rounds * (self._log_survival.size - 1) + before + 1

    def _cdf(self, length: int) -> float:
        rounds, place = divmod(length, self._log_survival.size - 1)
        return -np.expm1(self._log_after(rounds)[place])


class Simulated(RunLength):
    method = "simulation"

    def __init__(self, lengths: Array, n_cut: int) -> None:
        self._lengths, self.n_sim, self.n_cut = np.sort(lengths), lengths.size, n_cut
        self.mean, self.std = float(lengths.mean()), float(lengths.std(ddof=1))
        self.se = self.std / np.sqrt(self.n_sim)

    def _quantile(self, q: float) -> float:
        rank = int(np.ceil(q * self.n_sim)) - 1
        return self._lengths[rank] if rank < self.n_sim - self.n_cut else np.nan

    def _cdf(self, length: int) -> float:
        if self.n_cut and length > self._lengths[-1]:
            return np.nan
        return np.sum(self._lengths[: self.n_sim - self.n_cut] <= length) / self.n_sim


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

    def _cdf(self, length: int) -> float:
        law, moves = self._chain.first, self._chain.moves
        if length > 10 * len(moves):  # then squaring the matrix is the quicker
            return 1 - (law @ np.linalg.matrix_power(moves, length - 1)).sum()
        for _ in range(length - 1):
            law = law @ moves
        return 1 - law.sum()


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
