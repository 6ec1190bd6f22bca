"""Rao's score test, for added covariates or for lifting constraints."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy import linalg, stats

from .._compat import SCORE_TEST_UNPACKS_DF
from .._design.arrays import read_block
from .._design.design import Block
from .._design.labels import fitted_rows, row_codes
from .._likelihood.criterion import LIKELIHOOD
from .._likelihood.information import expected_information
from .._likelihood.likelihood import Likelihood
from .._likelihood.parametrisation import FLOOR, Parametrisation
from .._likelihood.specification import Specification
from .._typing import Array
from .._util import check_choice, reject_unknown
from .outcome import HypothesisTest
from .protocols import Refittable, Results


class ScoreTest(HypothesisTest):
    """Unpacks as the installed statsmodels' own score test does."""

    k_constraint = property(lambda self: self.df)

    def __iter__(self) -> Iterator[Any]:
        has_df = SCORE_TEST_UNPACKS_DF and self.df is not None
        return iter((self.statistic, self.pvalue, self.df)[: 2 + has_df])


@runtime_checkable
class OfOneDistribution(Protocol):
    """A model whose rows share one distribution, so that one sum gives its expected information."""

    @property
    def _spec(self) -> Specification: ...
    @property
    def _parametrisation(self) -> Parametrisation: ...
    def _likelihood(self) -> Likelihood: ...
    def _outcomes(self, free: Array) -> Likelihood:
        """A row for each possible response, weighted by its probability."""


def score_root(model: OfOneDistribution, params: Array, tested: Array) -> float:
    """The root of Rao's statistic, with the sign of the first of the `tested` positions.

    `params` are the maximum with those held. Others that it leaves at a boundary stay there.
    """
    layout, free = model._spec.layout, model._parametrisation.free(params, FLOOR)
    likelihood, information = model._likelihood(), np.zeros((layout.size,) * 2)
    with np.errstate(all="ignore"):
        score = likelihood.tabulated().gradient(free[layout.expansion])[1] @ layout.gather
        for block in model._outcomes(free).blocks():
            slopes = block.rows(free[layout.expansion], derivatives=True).grad
            scores = [slopes.get(name, 0.0) * np.sqrt(block.row_weights) for name in block.terms]
            root = np.transpose(scores) @ layout.gather
            information += root.T @ root
    # On the free scale a parameter at a boundary has no information, so this ridge holds it.
    inverse = np.linalg.inv(information + 1e-13 * np.eye(layout.size))
    if not np.all(np.abs(np.diag(inverse)[tested]) < 1e10):
        names = ", ".join(layout.names[j] for j in tested)
        raise ValueError(
            f"the fit under the null hypothesis has no information on {names}, as at a boundary, "
            "so there is no score test; use the likelihood ratio"
        )
    step = inverse @ score / likelihood.total_weight
    return float(np.copysign(np.sqrt(abs(score @ step)), step[tested[0]]))


def score_outcome(statistic: float, df: int, subject: str) -> HypothesisTest:
    pvalue, title = float(stats.chi2.sf(statistic, df)), f"Score test of {subject}"
    return HypothesisTest(float(statistic), pvalue, df, f"chi-square, {df} df", title)


def _extended(model: Refittable, params: Array, exog_extra: Any) -> tuple[Any, Array, Array]:
    """The model with more columns, the same fit as a point of it, and which are the new."""
    design, blocks = model._spec.design, dict(model._spec.design.blocks)
    extras = exog_extra if isinstance(exog_extra, tuple) else (exog_extra,)
    if len(extras) > len(blocks):
        raise ValueError(f"exog_extra has more parts than the model's blocks, {list(blocks)}")
    for key, extra in zip(list(blocks), extras, strict=False):
        if extra is not None:
            new = read_block(key, fitted_rows(model._given_rows, "exog_extra", extra), design)
            matrix = np.column_stack([block.dense(design.n_rows) for block in (blocks[key], new)])
            if not np.isfinite(matrix).all():
                raise ValueError("exog_extra must be finite in every fitted row")
            names = [*blocks[key].columns, *(f"extra_{name}" for name in new.columns)]
            blocks[key] = Block(matrix, names, None)
    old = model._spec.layout.names
    shared = model._shared_parameters()
    larger = model._sibling(
        dataclasses.replace(design, blocks=blocks), **({"shared": shared} if shared else {})
    )
    for key in blocks:
        larger._spec.design.triangle(key)
    is_new = np.array([name not in old for name in larger._spec.layout.names])
    point = np.zeros(is_new.size)
    point[~is_new] = [params[old.index(name)] for name in larger._spec.layout.names if name in old]
    return larger, point, is_new


def score_test(
    results: Results,
    exog_extra: Any = None,
    params_constrained: Any = None,
    hypothesis: str = "joint",
    cov_type: str | None = None,
    cov_kwds: Any = None,
    k_constraints: int | None = None,
    observed: bool = True,
    *,
    return_object: bool | None = None,
) -> HypothesisTest:
    """The score (Lagrange multiplier) test of omitted covariates, or of a fit's constraints.

    Parameters
    ----------
    exog_extra : array_like or tuple, optional
        Columns to add to the main block; or a tuple with columns, or None, for each block.
        Without it, the test is of the constraints of `fit_constrained`.
    params_constrained : array_like, optional
        The estimate under the null hypothesis, if it is not this fit's.
    hypothesis : {"joint", "separate"}
        One chi-square test, or each parameter's score over its standard deviation.
    cov_type : {"nonrobust", "HC0", "cluster"}, optional
        By default the fit's own.
    cov_kwds : dict, optional
        The ``groups``, for ``"cluster"``.
    k_constraints : int, optional
        The degrees of freedom, with `params_constrained`.
    observed : bool
        Use the observed information, unless it is not positive definite; or else the expected.
    return_object : bool, optional
        Accepted for compatibility.

    Returns
    -------
    HypothesisTest
    """
    results.model._spec.require_no_absorbed("score_test")
    check_choice("hypothesis", hypothesis, ("joint", "separate"))
    if not results._is_maximum_likelihood or results.model._criterion != LIKELIHOOD:
        raise ValueError(
            "score_test needs a maximum-likelihood fit, without reml or nu_prior_sd; or fit the "
            "larger model, and use its anova or wald_test"
        )
    kind = str(cov_type or results.cov_type).lower()
    kind = {"eim": "nonrobust", "oim": "nonrobust"}.get(
        kind, "hc0" if kind in ("hc1", "hc2", "hc3") else kind
    )
    check_choice("cov_type", kind, ("nonrobust", "hc0", "cluster"))
    reject_unknown(cov_kwds or (), ("groups", "use_correction", "df_correction"), "cov_kwds")
    model, estimate = results.model, results._fit.estimate
    model._spec.require_data()
    point = (
        results.params if params_constrained is None else model._spec.checked(params_constrained)
    )
    nuisance = estimate.root()
    if exog_extra is not None:
        model, point, is_new = _extended(model, point, exog_extra)
        nuisance = np.eye(point.size)[:, ~is_new] @ nuisance
        tested = np.eye(point.size)[:, is_new]
    elif "_constraints" in results._attributes:
        tested = linalg.orth(results._attributes["_constraints"][0].T)
    elif k_constraints is None or kind != "nonrobust":
        raise ValueError(
            "give exog_extra, a constrained fit, or k_constraints with cov_type='nonrobust'"
        )
    else:
        nuisance, tested = nuisance[:, :0], nuisance
    basis, size = np.column_stack([tested, nuisance]), tested.shape[1]
    information = -model.hessian(point)
    scale = np.sqrt(np.abs(np.einsum("ij,ik,kj->j", basis, information, basis)))
    basis = basis / scale
    if not observed or np.linalg.eigvalsh(basis.T @ information @ basis)[0] <= 0:
        information = expected_information(model._spec, model._likelihood(), point)
    score = model.score(point)
    if kind == "nonrobust":  # the score's variance is then the information times the fit's scale
        score = score / np.sqrt(results.scale * (results.cov_kwds.get("scaling_factor") or 1.0))
    if hypothesis == "separate":
        if kind != "nonrobust":
            raise ValueError("separate score tests need cov_type='nonrobust'")
        ratios = score / np.sqrt(np.diag(information))
        return ScoreTest(ratios, 2 * stats.norm.sf(np.abs(ratios)), None, "norm", "Score tests")
    inverse = np.linalg.inv(basis.T @ information @ basis)
    lever = basis @ inverse[:, :size]
    spread = inverse[:size, :size]
    if kind != "nonrobust":
        spread = _robust_spread(model.score_obs(point) @ lever, model, kind, results, cov_kwds)
    statistic = (score @ lever) @ np.linalg.solve(spread, score @ lever)
    df = size if exog_extra is not None or "_constraints" in results._attributes else k_constraints
    return ScoreTest(statistic, stats.chi2.sf(statistic, df), df, "chi2", "Score test")


def _robust_spread(
    scores: Array, model: Refittable, kind: str, results: Results, cov_kwds: Any
) -> Array:
    """The number of independent units times the sample covariance of their scores."""
    counts = model._unit_frequencies()
    if kind == "cluster":
        groups: Any = results.cov_kwds.get("groups")
        if cov_kwds:
            groups = model._unit_labels(
                row_codes(results.model._given_rows, "groups", cov_kwds["groups"])
            )
        if np.ndim(groups) != 1:
            raise ValueError("a cluster score test needs one column of groups in cov_kwds")
        groups = pd.factorize(np.asarray(groups))[0]
        scores = np.column_stack([np.bincount(groups, column) for column in scores.T])
        counts = 1.0 * (np.bincount(groups, counts) > 0)
    scores, counts = scores[counts > 0] / counts[counts > 0, None], counts[counts > 0]
    scores = scores - counts @ scores / counts.sum()
    return (scores.T * counts) @ scores * counts.sum() / (counts.sum() - 1)
