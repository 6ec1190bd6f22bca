"""A statsmodels spline basis as plain data, which can be stored and evaluated anywhere."""

from __future__ import annotations

import dataclasses
import numbers
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.interpolate import BSpline
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._design.design import Block, Design
from ..._design.random.terms import PREFIXES
from ..._typing import Array
from ..._util import check_choice, check_integer, warn


@dataclasses.dataclass(frozen=True)
class Smooth(ABC):
    """A function of `column` of the block "smooth", added to the predictor of `block`.

    It may be multiplied `by` another column there.
    """

    variable: str
    block: str
    column: int
    coefficients: Array  # on functions of the subclass's own kind
    penalty: Array
    means: Array  # of the basis over the fitted rows
    alpha: float | None
    by: int | None = dataclasses.field(default=None, kw_only=True)
    by_label: str = dataclasses.field(default="", kw_only=True)

    @property
    def label(self) -> str:
        return f"{PREFIXES[self.block]}s({self.variable}){self.by_label}"

    @property
    def names(self) -> list[str]:
        return [f"{self.variable}{self.by_label}_s{j}" for j in range(len(self.penalty))]

    @property
    def arguments(self) -> int | list[int]:
        """The column or the columns that `basis` takes."""
        return self.column

    @property
    def columns(self) -> list[int]:
        """All that it reads."""
        return np.ravel(self.arguments).tolist() + ([] if self.by is None else [self.by])

    @abstractmethod
    def basis(self, x: Array) -> Array: ...

    def multipliers(self, table: Array) -> Array:
        """For rows of the block "smooth"."""
        return np.ones(len(table)) if self.by is None else table[:, self.by]

    def in_rows(self, table: Array) -> Array:
        """Its columns of the design."""
        return self.basis(table[:, self.arguments]) * self.multipliers(table)[:, None]


@dataclasses.dataclass(frozen=True)
class Curve(Smooth):
    """Its basis is the B-splines on `knots`, times `coefficients`. Past the `ends` it goes on as a
    straight line, or starts again if it is periodic.
    """

    knots: Array
    degree: int
    periodic: bool
    ends: tuple[float, float]

    def basis(self, x: Array) -> Array:
        (first, last), spline = self.ends, BSpline(self.knots, self.coefficients, self.degree)
        if self.periodic:
            return spline(first + (x - first) % (last - first))
        inside = np.clip(x, first, last)
        values, beyond = spline(inside), np.flatnonzero(x != inside)
        values[beyond] += (x - inside)[beyond, None] * spline(inside[beyond], 1)
        return values


def warn_if_ends_differ(x: Array, variable: str) -> None:
    """Months 1 to 12 have a period of 12, but a cyclic basis on them has one of 11."""
    values = np.unique(x)
    steps = np.diff(values)
    if steps.size > 1 and np.allclose(steps, steps[0], rtol=1e-6, atol=0):
        span = values[-1] - values[0]
        warn(
            f"the cyclic smooth of {variable} takes {values[0]:g} and {values[-1]:g} as the same "
            f"point. If {values[0]:g} comes one step after {values[-1]:g}, write "
            f"s({variable}, period={span + steps[0]:.12g}); if they are the same, "
            f"period={span:.12g}",
            ValueWarning,
        )


def statsmodels_smoother(
    x: Array,
    variable: str,
    df: int | None = None,
    degree: int = 3,
    cyclic: bool | None = None,
    period: float | None = None,
) -> Any:
    """The basis of ``s(x, ...)``, with knots at quantiles of the distinct values."""
    from statsmodels.gam import smooth_basis  # slow to import

    values, degree = np.unique(x), check_integer("degree", degree, 2)
    cyclic = check_choice("cyclic", cyclic, (None, False, True))
    if period is not None:
        if cyclic is False or not (isinstance(period, numbers.Real) and 0 < period < np.inf):
            raise ValueError(f"period must be positive, in a cyclic smooth, not {period!r}")
        # The ends meet midway through the part of the cycle that has no data, as at month 0.5.
        start = values[0] - max(period - np.ptp(values), 0) / 2
        phases = np.round((values - start) / period, 12) % 1
        values, cyclic = start + period * np.unique([0, *phases, 1]), True
    elif cyclic:
        warn_if_ends_differ(values, variable)
    if cyclic and degree != 3:
        warn(f"a cyclic smooth is cubic, so degree has no effect in s({variable})", ValueWarning)
    if values.size <= degree:
        raise ValueError(
            f"s({variable}) needs more than {degree} distinct values, but has {values.size}; "
            "use a linear or a categorical term"
        )
    df = (10 if period is None else 9) if df is None else df  # ten knots span a whole period
    df = min(check_integer("df", df, degree + 1), values.size)
    if cyclic:
        return smooth_basis.UnivariateCubicCyclicSplines(values, df, variable_name=variable)
    return smooth_basis.UnivariateBSplines(values, df, degree, True, variable_name=variable)


def read_smoother(
    smoother: Any, x: Array, weights: Array, block: str, column: int, alpha: float | None
) -> Curve:
    """A basis that spans the constant loses that dimension, and then sums to zero over `x`."""
    kind = type(smoother).__name__
    periodic, degree = kind == "UnivariateCubicCyclicSplines", int(getattr(smoother, "degree", 0))
    if not (periodic or kind == "UnivariateBSplines") or degree < 2:
        raise TypeError(
            f"a smoother must be BSplines of degree 2 or more, or CyclicCubicSplines, not {kind}"
        )
    breaks = np.asarray(smoother.knots, dtype=float)
    if periodic:  # its own `knots` are not the ones that its basis uses
        breaks = np.quantile(np.unique(smoother.x), np.linspace(0, 1, smoother.df + 1))
        knots = np.pad(breaks, degree, mode="edge")
    else:
        knots, breaks = breaks, np.unique(breaks[degree:-degree])
    grid = np.linspace(breaks[:-1], breaks[1:], degree + 3)[1:-1].ravel()
    pieces = BSpline.design_matrix(grid, knots, degree).toarray()
    values = np.asarray(smoother.transform(grid))
    coefficients = np.linalg.lstsq(pieces, values, rcond=None)[0]
    penalty, ends = np.asarray(smoother.cov_der2), (float(breaks[0]), float(breaks[-1]))
    name = str(smoother.variable_name)
    smooth = Curve(
        name,
        block,
        column,
        coefficients,
        penalty,
        np.empty(0),
        alpha,
        knots,
        degree,
        periodic,
        ends,
    )
    means = np.average(smooth.basis(x), axis=0, weights=weights)
    if np.abs(values @ np.linalg.lstsq(values, np.ones(grid.size), rcond=None)[0] - 1).max() > 1e-8:
        return dataclasses.replace(smooth, means=means)
    kept = np.linalg.svd(means[None])[2][1:].T
    return dataclasses.replace(
        smooth,
        coefficients=coefficients @ kept,
        penalty=kept.T @ penalty @ kept,
        means=means @ kept,
    )


def with_bases(design: Design, smooths: list[Smooth]) -> Design:
    """The design with each smooth's columns at the end of its block."""
    blocks = dict(design.blocks)
    for smooth in smooths:
        if (block := blocks.get(smooth.block)) is not None:
            table = design.blocks["smooth"].dense(design.n_rows)
            matrix = np.column_stack([block.dense(design.n_rows), smooth.in_rows(table)])
            blocks[smooth.block] = Block(matrix, block.columns + smooth.names, block.formula)
    return dataclasses.replace(design, blocks=blocks)
