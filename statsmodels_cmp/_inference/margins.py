"""Marginal effects on the mean."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.discrete.discrete_margins import DiscreteMargins
from statsmodels.iolib.summary import summary_params

from .._design.design import Block, Design
from .._tables import ShownAsFrame, Summary
from .._typing import Array
from .._util import check_alpha, check_choice, public
from . import delta
from .protocols import Predicting, RegressionResults

TITLES = {"dydx": "dy/dx", "eyex": "d(lny)/d(lnx)", "dyex": "dy/d(lnx)", "eydx": "d(lny)/dx"}


@dataclasses.dataclass
class Variable:
    """A covariate, and its column in each block that holds it."""

    name: Any
    values: Array
    columns: dict[str, int]

    @property
    def is_dummy(self) -> bool:
        return bool(np.isin(self.values, (0, 1)).all())

    @property
    def is_count(self) -> bool:
        return not self.is_dummy and bool(np.all((self.values >= 0) & (self.values % 1 == 0)))

    def read(self, design: Design) -> Array:
        key, j = next(iter(self.columns.items()))
        return design.blocks[key].dense(design.n_rows)[:, j]

    def set_to(self, design: Design, values: Any) -> Design:
        blocks = dict(design.blocks)
        for key, j in self.columns.items():
            blocks[key] = Block(blocks[key].dense(design.n_rows).copy(), blocks[key].columns)
            blocks[key].dense(0)[:, j] = values
        return dataclasses.replace(design, blocks=blocks)


class Outcome(NamedTuple):
    """What the effects are on: its function on a design, and the predictors that move it."""

    quantity: Callable[[Design], delta.Quantity]
    predictors: tuple[str, ...]


def find_variables(
    model: Predicting, design: Design, predictors: tuple[str, ...]
) -> list[Variable]:
    """The covariates that can move the mean. Equal columns of two blocks are one covariate."""
    found: list[Variable] = []
    keys = dict.fromkeys(model._spec.layout.slots[name].block for name in predictors)
    for key in keys:
        block = design.blocks[key]
        for j, (name, values) in enumerate(zip(block.columns, block.dense(1).T, strict=True)):
            if values.min() == values.max() or (key, name) in model._basis_columns:
                continue
            same = (v for v in found if key not in v.columns and np.array_equal(v.values, values))
            if (twin := next(same, None)) is not None:
                twin.columns[key] = j
            else:
                taken = any(variable.name == name for variable in found)
                found.append(Variable(f"{key}_{name}" if taken else name, values, {key: j}))
    return found


def _typical(values: Array, weights: Array, at: str, zero: float = 0.0) -> Array:
    if at == "mean":
        return np.average(values, axis=0, weights=weights)
    if at == "zero":
        return np.where(values.min(axis=0) == values.max(axis=0), values[0], zero)
    order = np.argsort(values, axis=0)
    passed, half = np.cumsum(weights[order], axis=0), weights.sum() / 2
    middles = [np.argmax(passed >= half, axis=0), np.argmax(passed > half, axis=0)]
    return np.take_along_axis(np.take_along_axis(values, order, 0), np.array(middles), 0).mean(0)


def one_typical_row(design: Design, at: str) -> Design:
    weights = np.ones(design.n_rows) if design.weights is None else design.weights
    blocks = {
        key: Block(_typical(block.dense(design.n_rows), weights, at)[None], block.columns)
        for key, block in design.blocks.items()
    }
    vectors = {
        key: _typical(values[:, None], weights, at, float(key == "exposure"))
        for key, values in design.vectors.items()
        if key.startswith(("offset", "exposure"))
    }
    if "trials" in design.vectors:
        trials = design.vectors["trials"][:, None]
        vectors["trials"] = np.rint(_typical(trials, weights, "mean" if at == "zero" else at))
    return Design(1, blocks, vectors)


def _at_values(design: Design, variables: list[Variable], atexog: Any) -> Design:
    if not isinstance(atexog, Mapping):
        matrix = np.atleast_2d(np.asarray(atexog, dtype=float))
        names = design.blocks["main"].columns
        if matrix.shape[1] != len(names):
            raise ValueError(f"atexog must have a column for each of {names}")
        if len(matrix) != design.n_rows:
            design = one_typical_row(design, "mean").take(np.zeros(len(matrix), dtype=int))
        design = dataclasses.replace(design, blocks=design.blocks | {"main": Block(matrix, names)})
        atexog = {v.name: matrix[:, v.columns["main"]] for v in variables if "main" in v.columns}
    by_key = {v.columns["main"]: v for v in variables if "main" in v.columns}
    by_key |= {variable.name: variable for variable in variables}
    for key, values in atexog.items():
        if key not in by_key:
            raise ValueError(f"atexog names {key!r}, which is not one of {list(by_key)}")
        design = by_key[key].set_to(design, values)
    return design


class _Effects:
    """Row-wise effects on `design`, and the gradients of their averages."""

    def __init__(
        self, results: RegressionResults, design: Design, method: str, outcome: Outcome
    ) -> None:
        model = results.model
        self.layout, self.params, self.design = model._spec.layout, results.params, design
        self.names, self.per_log_x = outcome.predictors, method.endswith("ex")
        self.shares = design.shares
        mean = outcome.quantity(design)
        self.outcome = (lambda eta: np.log(mean(eta))) if method.startswith("ey") else mean
        self.eta = self.layout.predictors(design, self.params)
        self.steps = delta.natural_steps(
            model._spec.family, functools.partial(model._quantity, design), self.eta, self.names
        )

    @functools.cached_property
    def slopes(self) -> dict[str, Array]:
        return delta.slopes(self.outcome, self.eta, self.steps)

    @functools.cached_property
    def curvatures(self) -> dict[str, dict[str, Array]]:
        first = {name: delta.slope(self.outcome, name, step) for name, step in self.steps.items()}
        return {name: delta.slopes(slope, self.eta, self.steps) for name, slope in first.items()}

    def _coefficients(self, variable: Variable) -> dict[str, int]:
        found = {}
        for name in self.names:
            slot = self.layout.slots[name]
            if slot.block in variable.columns:
                from_end = variable.columns[slot.block] - len(
                    self.design.blocks[slot.block].columns
                )
                if -from_end <= slot.positions.size:
                    found[name] = slot.positions[from_end]
        return found

    def derivative(self, variable: Variable, with_gradient: bool) -> tuple[Array, Array | None]:
        positions = self._coefficients(variable)
        factor = variable.read(self.design) if self.per_log_x else np.ones(self.design.n_rows)
        rows = factor * sum(self.params[j] * self.slopes[name] for name, j in positions.items())
        if not with_gradient:
            return rows, None
        through = {
            other: factor
            * sum(self.params[j] * self.curvatures[n][other] for n, j in positions.items())
            for other in self.names
        }
        gradient = delta.summed_by_parameter(self.layout, self.design, through, self.shares)
        for name, j in positions.items():
            gradient[j] += self.shares @ (factor * self.slopes[name])
        return rows, gradient

    def difference(self, variable: Variable, low: Any, high: Any) -> tuple[Array, Array]:
        """The change in the outcome for each unit that the variable rises."""
        ends = []
        for design in (variable.set_to(self.design, low), variable.set_to(self.design, high)):
            eta = self.layout.predictors(design, self.params)
            slopes = delta.slopes(self.outcome, eta, self.steps)
            ends.append(
                (
                    self.outcome(eta),
                    delta.summed_by_parameter(self.layout, design, slopes, self.shares),
                )
            )
        span = np.mean(high - low)
        return (ends[1][0] - ends[0][0]) / span, (ends[1][1] - ends[0][1]) / span


@public("statsmodels_cmp.stats")
class MarginalEffects(ShownAsFrame, DiscreteMargins):
    """Marginal effects, with the interface of statsmodels' ``DiscreteMargins``.

    Attributes
    ----------
    margeff, margeff_se, margeff_cov : ndarray
        With ``at="all"``, `margeff` is rows by covariates and there are no errors.
    names : list
        The covariates, the main block's first.
    """

    _outcome: Outcome | None = None  # by default the mean

    def __init__(
        self,
        results: RegressionResults,
        args: tuple[Any, ...],
        kwargs: Mapping[str, Any] | None = None,
        *,
        _outcome: Outcome | None = None,
    ) -> None:
        self._outcome = _outcome
        super().__init__(results, args, kwargs or {})

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: Any = None,
        dummy: bool = False,
        count: bool = False,
    ) -> None:
        """Compute the effects afresh. The arguments are those of `CMPResults.get_margeff`."""
        at = check_choice("at", at.lower(), ("overall", "mean", "median", "zero", "all"))
        method = check_choice("method", method.lower(), TITLES)
        if (dummy or count) and (method.endswith("ex") or at in ("median", "zero")):
            raise ValueError(f"{method!r} at {at!r} is not allowed for discrete variables")
        results, model = self.results, self.results.model
        model._spec.require_data()
        design = (
            model._spec.design
            if at == "all"
            else model._spec.design.take(model._spec.design.active)
        )
        mean = Outcome(functools.partial(model._quantity, which="mean"), model._mean_predictors)
        outcome = self._outcome or mean
        variables = find_variables(model, design, outcome.predictors)
        if not variables:
            raise ValueError(
                f"{'the mean of this model' if outcome is mean else 'this'} depends on no covariate"
            )
        if atexog is not None:
            design = _at_values(design, variables, atexog)
        if at not in ("overall", "all"):
            design = one_typical_row(design, at)
        effects, found = _Effects(results, design, method, outcome), []
        with np.errstate(divide="ignore", invalid="ignore"):
            for variable in variables:
                values = variable.read(design)
                if dummy and variable.is_dummy:
                    found.append(effects.difference(variable, 0.0, 1.0))
                elif count and variable.is_count:
                    found.append(effects.difference(variable, values - 1, values + 1))
                else:
                    found.append(effects.derivative(variable, at != "all"))  # type: ignore[arg-type]
        self._reset()
        self.margeff_options, self.names = {"method": method, "at": at}, [v.name for v in variables]
        self.margeff = np.column_stack([rows for rows, _ in found])
        if at != "all":
            self.margeff = effects.shares @ self.margeff
            gradients = np.array([slope for _, slope in found])
            self.margeff_cov = results._fit.delta_covariance(gradients)
            df = [results._df_of(gradient[None]) for gradient in gradients]
            self._reference = stats.t(df) if results.use_t else stats.norm
            self.margeff_se = np.sqrt(np.abs(np.diag(self.margeff_cov)))

    def _caption(self) -> str:
        return "Marginal effects, {method} at {at!r}".format(**self.margeff_options)

    def _shown(self) -> pd.DataFrame:
        if self.margeff_options["at"] == "all":
            return pd.DataFrame(self.margeff, columns=self.names)
        return self.summary_frame()

    @property
    def tvalues(self) -> Array:
        """The effects over their standard errors. An effect that is exactly zero has none."""
        self._require_errors()
        with np.errstate(invalid="ignore"):
            return self.margeff / self.margeff_se

    @property
    def pvalues(self) -> Array:
        """Two-sided, from the t distribution if the fit uses it."""
        ratios = np.abs(self.tvalues)
        return 2 * self._reference.sf(ratios)

    def conf_int(self, alpha: float = 0.05) -> Array:
        """The intervals of level ``1 - alpha``, in two columns."""
        self._require_errors()
        half = self._reference.isf(check_alpha(alpha) / 2) * self.margeff_se
        return np.column_stack([self.margeff - half, self.margeff + half])

    def _require_errors(self) -> None:
        if self.margeff_options["at"] == "all":
            raise ValueError("with at='all' the effects have no standard errors")

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The effects as a frame, with statsmodels' column names."""
        interval = self.conf_int(alpha)
        table = np.column_stack(
            [self.margeff, self.margeff_se, self.tvalues, self.pvalues, interval]
        )
        names = ["Std. Err.", "z", "Pr(>|z|)", "Conf. Int. Low", "Cont. Int. Hi."]
        return pd.DataFrame(table, self.names, [TITLES[self.margeff_options["method"]], *names])

    def summary(self, alpha: float = 0.05) -> Summary:
        """The effects as a printed table."""
        interval, model, options = self.conf_int(alpha), self.results.model, self.margeff_options
        attributes = {
            "Dep. Variable:": model.endog_names,
            "Method:": options["method"],
            "At:": options["at"],
        }
        names, printed = list(map(str, self.names)), Summary()
        title, left = (
            f"{type(model).__name__} Marginal Effects",
            [(k, [attributes[k]]) for k in attributes],
        )
        printed.add_table_2cols(self, title, left, [], model.endog_names, names)
        columns = self.results, self.margeff, self.margeff_se, self.tvalues, self.pvalues, interval
        table = summary_params(columns, xname=names, alpha=alpha, use_t=self.results.use_t)
        table[0][1].data = TITLES[options["method"]]
        printed.tables.append(table)
        return printed.escaping()


def get_margeff(
    results: RegressionResults,
    at: str = "overall",
    method: str = "dydx",
    atexog: Any = None,
    dummy: bool = False,
    count: bool = False,
) -> MarginalEffects:
    """The marginal effects of each column of the design on the mean, with delta-method errors.

    The mean includes the offset and the exposure. A covariate that stands in several blocks
    moves in all of them at once. As in statsmodels, ``x`` and ``I(x**2)`` are two covariates, and
    so are the dummies of one factor.

    Parameters
    ----------
    at : {"overall", "mean", "median", "zero", "all"}
        Average the effects over the rows, with their weights; take them at one typical row, with
        a typical exposure; or give them for every row.
    method : {"dydx", "eyex", "dyex", "eydx"}
        A derivative, an elasticity, or a semi-elasticity.
    atexog : dict or array_like, optional
        Values at which to hold covariates, by name or by position; or a main design matrix.
    dummy, count : bool
        Use the change from 0 to 1 for a binary covariate, and half the change from one below to
        one above for a count.

    Returns
    -------
    MarginalEffects
    """
    return MarginalEffects(results, (at, method, atexog, dummy, count))
