"""statsmodels' marginal effects: those of each column of the design."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.discrete.discrete_margins import DiscreteMargins
from statsmodels.iolib.summary import summary_params
from statsmodels.tools.sm_exceptions import ValueWarning

from .._design.covariates import Change, Part, basis_columns
from .._design.design import Block, Design
from .._design.variables import Variable, matrix_variables
from .._numeric.jet import Jet
from .._tables import ShownAsFrame, Summary
from .._typing import Array
from .._util import check_alpha, check_choice, listed, public, warn
from .effects.by_variable import SLOPES
from .effects.outcomes import Outcome, outcomes_of
from .effects.scenario import Averaging, Scenario
from .protocols import RegressionResults


def _read(variable: Variable, design: Design) -> Array:
    key, j = next(iter(variable.columns.items()))
    return design.blocks[key].dense(design.n_rows)[:, j]


def _placed(variable: Variable, values: Any) -> Change:
    column = np.reshape(values, (-1, 1)).astype(float)
    return Change({key: Part(np.array([j]), column) for key, j in variable.columns.items()}, {})


def _set_to(variable: Variable, design: Design, values: Any) -> Design:
    blocks = dict(design.blocks)
    for key, j in variable.columns.items():
        blocks[key] = Block(blocks[key].dense(design.n_rows).copy(), blocks[key].columns)
        blocks[key].dense(0)[:, j] = values
    return dataclasses.replace(design, blocks=blocks)


def _warn_of_split_variables(design: Design, columns: list[Variable]) -> None:
    """Where a variable of the frame stands behind several of these."""
    behind: dict[str, set[int]] = {}
    for number, column in enumerate(columns):
        for key, j in column.columns.items():
            if (formula := design.blocks[key].formula) is None:
                continue
            name = next(name for name, where in formula.terms().items() if j in where)
            for factor in formula.info.terms[formula.info.term_names.index(name)].factors:
                for variable in formula.reads(factor):
                    behind.setdefault(variable, set()).add(number)
    if split := [repr(name) for name, numbers in behind.items() if len(numbers) > 1]:
        warn(
            "get_margeff moves one column of the design at a time, as statsmodels does, so it does "
            f"not give the effect of {listed(split)}, which several columns hold; use "
            "marginal_effects, which moves all of a variable's columns together",
            ValueWarning,
        )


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
        design = _set_to(by_key[key], design, values)
    return design


class _Effects:
    """Row-wise effects on `design`, and the gradients of their averages."""

    def __init__(
        self, results: RegressionResults, design: Design, method: str, outcome: Outcome
    ) -> None:
        self.centre = Scenario(results.model._spec.layout, results.params, design)
        self.outcome, self.method, self.averaging = outcome, method, Averaging(design.shares)

    def _jet(self, scenario: Scenario, curved: bool = False) -> Jet:
        jet = self.outcome.jet(scenario.design, scenario.eta, curved)
        return jet.log() if self.method.startswith("ey") else jet

    @functools.cached_property
    def _curved(self) -> Jet:
        return self._jet(self.centre, curved=True)

    def derivative(self, variable: Variable) -> tuple[Array, Array]:
        rate = _read(variable, self.centre.design) if self.method.endswith("ex") else 1.0
        rows, value = self.centre.slope(self._curved, _placed(variable, rate), self.averaging)
        return rows, value.gradient[0]

    def difference(self, variable: Variable, low: Any, high: Any) -> tuple[Array, Array]:
        """The change in the outcome for each unit that the variable rises."""
        ends = []
        for values in (low, high):
            scenario = dataclasses.replace(self.centre, change=_placed(variable, values))
            jet = self._jet(scenario)
            ends.append((jet.value, scenario.gradient(jet.grad, self.averaging)[0]))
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
        method = check_choice("method", method.lower(), SLOPES)
        if (dummy or count) and (method.endswith("ex") or at in ("median", "zero")):
            raise ValueError(f"{method!r} at {at!r} is not allowed for discrete variables")
        results, model = self.results, self.results.model
        model._spec.require_data()
        design = (
            model._spec.design
            if at == "all"
            else model._spec.design.take(model._spec.design.active)
        )
        outcome = self._outcome or outcomes_of(results, "mean", None, {})[None]
        variables = matrix_variables(design, outcome.blocks, basis_columns(model._smooths))
        if not variables:
            subject = "this" if self._outcome else "the mean of this model"
            raise ValueError(f"{subject} depends on no covariate")
        _warn_of_split_variables(design, variables)
        if atexog is not None:
            design = _at_values(design, variables, atexog)
        if at not in ("overall", "all"):
            design = one_typical_row(design, at)
        effects, found = _Effects(results, design, method, outcome), []
        with np.errstate(divide="ignore", invalid="ignore"):
            for variable in variables:
                values, own = _read(variable, design), variable.numbers
                is_dummy = bool(dummy or count) and np.isin(own, (0, 1)).all()
                if dummy and is_dummy:
                    found.append(effects.difference(variable, 0.0, 1.0))
                elif count and not is_dummy and np.all((own >= 0) & (own % 1 == 0)):
                    found.append(effects.difference(variable, values - 1, values + 1))
                else:
                    found.append(effects.derivative(variable))
        self._reset()
        self.margeff_options, self.names = {"method": method, "at": at}, [v.name for v in variables]
        self.margeff = np.column_stack([np.broadcast_to(rows, design.n_rows) for rows, _ in found])
        if at != "all":
            self.margeff = design.shares @ self.margeff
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
        return pd.DataFrame(table, self.names, [SLOPES[self.margeff_options["method"]], *names])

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
        table[0][1].data = SLOPES[options["method"]]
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
    so are the dummies of one factor. A warning then points to `marginal_effects`.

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
    results.model._spec.require_no_absorbed("get_margeff")
    return MarginalEffects(results, (at, method, atexog, dummy, count))
