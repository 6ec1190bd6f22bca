"""Effects that follow a stationary autoregression in time, with variance 1."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from ...._design.design import CONSTANT
from ...._typing import Array
from ....families._predictors import Predictor
from ...effects import lag
from .base import NEARLY_ONE, Conditional, Precision, Structure


class Serial(Structure):
    def _steps(self, gaps: Array, must_be_whole: bool) -> Array:
        steps = gaps / self.term.settings["step"]
        is_whole = np.abs(steps - np.round(steps)) < 1e-5
        if must_be_whole and not is_whole.all():
            raise ValueError(
                f"{self.term.label} has no value between its steps of "
                f"{self.term.settings['step']:g}; use times that are whole steps from the fitted"
            )
        return np.where(is_whole, np.round(steps), steps)

    @cached_property
    def _followed(self) -> Array:
        """The levels after which their group has another."""
        return np.flatnonzero(np.diff(self.term.keys[:, 0]) == 0)

    def _neighbours(self, keys: Array) -> list[tuple[Array, Array, Array]]:
        """Before and after each key: the nearest level, whether it is of the key's group, and the
        time between."""
        levels = self.term.keys
        after = np.searchsorted(levels @ [1, 1j], keys @ [1, 1j])  # by group, and then by time
        found = []
        for place in (after - 1, after):
            level = np.clip(place, 0, len(levels) - 1)
            exists = (level == place) & (levels[level, 0] == keys[:, 0])
            found.append((level, exists, np.abs(levels[level, 1] - keys[:, 1]) * exists))
        return found

    @property
    def notes(self) -> list[str]:
        time, step = self.term.places[0], self.term.settings["step"]
        unit = time.scale if time.scale in ("days", "months", "periods") else f"in {time.name}"
        return [f"One step of {self.term.name} is {step:g} {unit}."] * (
            step != 1 or time.scale in ("days", "months")
        )


class Autoregression(Serial):
    """Two effects correlate as rho to the power of the steps between them.

    On irregular times that power is fractional, so rho is then positive.
    """

    @cached_property
    def parameters(self) -> dict[str, Predictor]:
        return self._one_parameter("rho", "atanh" if self.term.settings["is_regular"] else "logit")

    @property
    def _link(self) -> Predictor:
        return next(iter(self.parameters.values()))

    @property
    def starts(self) -> list[Array]:
        return [self._link.apply_link(np.array([rho])) for rho in (0.5, 0.9, 0.05)]

    def boundary_cause(self, side: int) -> str:
        if side < 0:
            return f"successive effects of {self.term.name} are not alike; use (1 | time) instead"
        return (
            f"the effects of {self.term.name} do not change in time; use a random intercept for "
            "each group instead"
        )

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        levels, own = np.arange(self.size), self._followed
        return np.concatenate([levels, own, own + 1]), np.concatenate([levels, own + 1, own])

    def _correlations(self, shape: Array, gaps: Array) -> Array:
        rho = NEARLY_ONE * self._link.inverse(shape[0])
        return rho ** self._steps(gaps, bool(rho < 0))

    @cached_property
    def _lags(self) -> Array:
        return self._steps(np.diff(self.term.keys[:, 1])[self._followed], False)

    def precision(self, shape: Array) -> Precision:
        rho, lags, own = NEARLY_ONE * self._link.inverse(shape[0]), self._lags, self._followed
        r = rho**lags
        gain, diagonal = 1 / (1 - r * r), np.ones(self.size)
        diagonal[own] += r * r * gain
        diagonal[own + 1] += r * r * gain

        def slopes(moments: Array) -> Array:
            squares, products = moments[own] + moments[own + 1], moments[self.size :][: own.size]
            in_r = r * gain - gain**2 * (r * squares - (1 + r * r) * products)
            rate = NEARLY_ONE * np.exp(self._link.log_slope(shape))
            return rate * (in_r @ (lags * rho ** (lags - 1)))

        return Precision(
            np.concatenate([diagonal, -r * gain, -r * gain]), np.log(gain).sum(), slopes
        )

    def conditional(self, shape: Array, keys: Array) -> Conditional:
        levels, exist, gaps = zip(*self._neighbours(keys), strict=True)
        before, after = np.array(exist) * self._correlations(shape, np.array(gaps))
        common = 1 - (before * after) ** 2
        weights = np.concatenate(
            [before * (1 - after**2) / common, after * (1 - before**2) / common]
        )
        cells = np.tile(np.arange(len(keys)), 2), np.concatenate(levels)
        variances = (1 - before**2) * (1 - after**2) / common
        matrix = sparse.csr_array((weights, cells), (len(keys), self.size))
        return Conditional(matrix, variances[:, None, None])

    def draw(self, shape: Array, keys: Array, rng: np.random.Generator) -> Array:
        is_linked = np.diff(keys[:, 0]) == 0
        r = is_linked * self._correlations(shape, np.diff(keys[:, 1]) * is_linked)
        noise = rng.standard_normal(len(keys)) * np.sqrt(1 - np.append(0, r) ** 2)
        return linalg.solve_banded((1, 0), [np.ones(len(keys)), np.append(-r, 0)], noise)[:, None]


class Squashed:
    """A square matrix with the tanh of its singular values, which is a block of the tanh of a
    symmetric matrix of twice the size."""

    def __init__(self, free: Array) -> None:
        self._size, zeros = len(free), np.zeros(free.shape)
        self._values, self._axes = np.linalg.eigh(np.block([[zeros, free], [free.T, zeros]]))
        self.matrix = self._corner(np.diag(np.tanh(self._values)))

    def _corner(self, inner: Array) -> Array:
        return NEARLY_ONE * self._axes[: self._size] @ inner @ self._axes[self._size :].T

    def pulled_back(self, gradient: Array) -> Array:
        """From a gradient in the `matrix` to that in the free one, by divided differences."""
        values = np.clip(self._values, -150, 150)
        gaps = np.maximum(np.abs(values[:, None] - values), 1e-20)
        rates = np.sinh(gaps) / gaps / np.outer(np.cosh(values), np.cosh(values))
        inner = self._axes[: self._size].T @ gradient @ self._axes[self._size :]
        return self._corner(rates * (inner + inner.T))


class VectorAutoregression(Serial):
    """The effects at one time are G times those before, plus noise that keeps their variance I.

    G is the `Squashed` matrix of the parameters, so any give a stationary process, and one alone is
    atanh(rho). The levels are a whole grid of times.
    """

    @cached_property
    def parameters(self) -> dict[str, Predictor]:
        return {
            lag(self.first + i, self.first + j): Predictor(
                CONSTANT, f"lag{i + 1}.{j + 1}_{self.term.name}", bare=True, role="loading"
            )
            for i, j in itertools.product(range(self.width), repeat=2)
        }

    @property
    def starts(self) -> list[Array]:
        return [0.6 * np.eye(self.width).ravel()]

    def boundary_cause(self, side: int) -> str:
        return (
            f"some combination of the effects of {self.term.name} follows from the last without "
            "any noise; give the term fewer covariates"
        )

    def is_near_limit(self, shape: Array) -> bool:
        return bool(np.linalg.norm(self.transition(shape), 2) > 0.9999)

    def transition(self, shape: Array) -> Array:
        return Squashed(shape.reshape(self.width, self.width)).matrix

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        levels, own = np.arange(len(self.term.keys)), self._followed
        blocks = np.concatenate([levels, own + 1, own]), np.concatenate([levels, own, own + 1])
        rows, columns = (
            (self.width * block[:, None] + inner.ravel()).ravel()
            for block, inner in zip(blocks, np.indices((self.width,) * 2), strict=True)
        )
        return rows, columns

    def precision(self, shape: Array) -> Precision:
        squashed, identity = Squashed(shape.reshape(self.width, self.width)), np.eye(self.width)
        g, own, n_levels = squashed.matrix, self._followed, len(self.term.keys)
        of_noise = np.linalg.inv(identity - g @ g.T)
        diagonal = np.tile(identity, (n_levels, 1, 1))
        diagonal[own] += g.T @ of_noise @ g
        diagonal[own + 1] += of_noise - identity
        pairs = np.repeat([-of_noise @ g, -g.T @ of_noise], own.size, axis=0)

        def slopes(moments: Array) -> Array:
            cells = moments.reshape(-1, self.width, self.width)
            earlier, later = cells[own].sum(axis=0), cells[own + 1].sum(axis=0)
            across = cells[n_levels:][: own.size].sum(axis=0)
            squares = later - across @ g.T - g @ across.T + g @ earlier @ g.T
            in_g = of_noise @ (own.size * g + across - g @ earlier - squares @ of_noise @ g)
            return squashed.pulled_back(in_g).ravel()

        volume = own.size * np.linalg.slogdet(of_noise)[1]
        return Precision(np.concatenate([diagonal, pairs]).ravel(), float(volume), slopes)

    def conditional(self, shape: Array, keys: Array) -> Conditional:
        (last, is_after, ahead), (first, is_before, behind) = self._neighbours(keys)
        is_after, matrix = is_after & ~(is_before & (behind < ahead)), self.transition(shape)
        levels = np.where(is_after, last, first)
        steps = self._steps(np.where(is_after, ahead, behind), True).astype(int)
        powers = np.array(
            [
                np.linalg.matrix_power(matrix if forward else matrix.T, count) * is_linked
                for forward, count, is_linked in zip(
                    is_after, steps, is_after | is_before, strict=True
                )
            ]
        )
        shape_of_weights = len(keys) * self.width, self.size
        weights = sparse.bsr_array((powers, levels, np.arange(len(keys) + 1)), shape_of_weights)
        return Conditional(weights.tocsr(), np.eye(self.width) - powers @ powers.swapaxes(1, 2))

    def draw(self, shape: Array, keys: Array, rng: np.random.Generator) -> Array:
        effects, matrix = rng.standard_normal((len(keys), self.width)), self.transition(shape)
        linked = np.flatnonzero(np.diff(keys[:, 0]) == 0)
        steps = self._steps(np.diff(keys[:, 1])[linked], True).astype(int).tolist()
        powers = {count: np.linalg.matrix_power(matrix, count) for count in set(steps)}
        identity = (1 + 1e-12) * np.eye(self.width)  # so that no steps at all have a root too
        roots = {count: np.linalg.cholesky(identity - g @ g.T) for count, g in powers.items()}
        for j, count in zip(linked, steps, strict=True):
            effects[j + 1] = powers[count] @ effects[j] + roots[count] @ effects[j + 1]
        return effects
