"""The bootstrap of a fit's parameters."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any

import numpy as np
import pandas as pd

from .._design.design import Design
from .._design.labels import row_codes
from .._exceptions import BoundaryWarning
from .._numeric.parallel import run_all, spawn
from .._tables import ShownAsFrame
from .._typing import Array, Seed
from .._util import check_alpha, check_choice, check_integer, public, warn
from ..families._predictors import owner_label
from .checks import plain_fit
from .protocols import Refittable, Results
from .resampling import report_failures, simulated, simulation_design, whole_frequencies


@public("statsmodels_cmp.stats")
@dataclasses.dataclass(frozen=True, repr=False)
class BootstrapResults(ShownAsFrame):
    """The estimates from resampled data.

    Attributes
    ----------
    params : Series
        The original estimate.
    samples : DataFrame
        One row of parameters for each sample that could be fitted.
    weights : DataFrame or None
        For a mixture, each sample's average component weights.
    method : str
    """

    params: pd.Series
    samples: pd.DataFrame
    weights: pd.DataFrame | None
    method: str

    def _caption(self) -> str:
        return f"Bootstrap ({self.method}) of {len(self.samples)} samples"

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of each parameter over the samples."""
        with np.errstate(invalid="ignore"):
            return self.samples.std().mask(np.isinf(self.samples).any(), np.inf)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the parameters over the samples."""
        return (
            self.samples.loc[:, np.isfinite(self.samples).all()]
            .cov()
            .reindex(index=self.samples.columns, columns=self.samples.columns)
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentile intervals of level ``1 - alpha``, in columns 0 and 1."""
        tail = check_alpha(alpha) / 2
        with np.errstate(invalid="ignore"):
            ends = self.samples.quantile([tail, 1 - tail])
        # Nothing lies between a number and infinity, which an estimate at a boundary may be.
        outer = [self.samples.quantile(tail, interpolation="lower")]
        outer.append(self.samples.quantile(1 - tail, interpolation="higher"))
        return ends.fillna(pd.DataFrame(outer, ends.index)).T.set_axis([0, 1], axis=1)

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The estimates with their bootstrap bias, standard errors and intervals."""
        bias = self.samples.mean() - self.params
        lower, upper = self.conf_int(alpha).T.to_numpy()
        return pd.DataFrame(
            {
                "coef": self.params,
                "bias": bias,
                "se": self.bse,
                "ci_lower": lower,
                "ci_upper": upper,
            }
        )


def _resampled_rows(design: Design, rng: np.random.Generator) -> Design:
    frequencies = whole_frequencies(design.frequencies, "the case bootstrap")
    drawn = rng.multinomial(frequencies.sum(), frequencies / frequencies.sum())
    return design.with_vectors(freq_weights=drawn.astype(float))


def _resampled_clusters(design: Design, clusters: Array, rng: np.random.Generator) -> Design:
    sizes, order = np.bincount(clusters), np.argsort(clusters, kind="stable")
    drawn = rng.integers(sizes.size, size=sizes.size)
    copy = np.repeat(np.arange(drawn.size), sizes[drawn])
    within = np.arange(copy.size) - (np.cumsum(sizes[drawn]) - sizes[drawn])[copy]
    sample = design.take(order[(np.cumsum(sizes) - sizes)[drawn][copy] + within])
    if "groups" in sample.vectors:  # two copies of a group are two groups
        groups = sample.vectors["groups"]
        sample.vectors["groups"] = groups + copy * (groups.max() + 1)
    return sample


def _replicate(
    model: Refittable, design: Design, params: Array, method: str, clusters: Array | None, seed: Any
) -> tuple[Array, Array, Array | None] | None:
    rng = np.random.default_rng(seed)
    if method == "parametric":
        sample = simulated(model, design, params, rng)
    elif clusters is None:
        sample = _resampled_rows(design, rng)
    else:
        sample = _resampled_clusters(design, clusters, rng)
    try:
        for key in sample.blocks:
            sample.triangle(key)
    except ValueError:  # the sample lacks a level
        return None
    model = model._sibling(sample)
    estimate = model._refit(params)
    if not estimate.converged:
        return None
    return estimate.params, estimate.unbounded, model._average_weights(estimate.params)


def bootstrap(
    results: Results,
    n_boot: int = 500,
    method: str = "case",
    groups: Any = None,
    *,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> BootstrapResults:
    """Refit the model to resampled data. Offsets, exposure and weights stay with their rows.

    A mixture is refitted from its estimate, and its components are matched to the original ones
    by their posteriors, so labels do not switch.

    Parameters
    ----------
    results : CMPResults
    n_boot : int
        The number of samples.
    method : {"case", "cluster", "parametric"}
        Resample observations (or a mixture's own groups), resample `groups`, or simulate new
        counts from the fit.
    groups : array_like or str, optional
        The labels for ``"cluster"``, or the name of their column.
    rng, n_jobs, progress : optional
        A seed, joblib's workers, and whether to show a progress bar. The numbers do not depend
        on `n_jobs`.

    Returns
    -------
    BootstrapResults
    """
    check_choice("method", method, ("case", "cluster", "parametric"))
    seeds = spawn(rng, check_integer("n_boot", n_boot, 2))
    results = plain_fit(results, "bootstrap")
    model, design = results.model, dataclasses.replace(results.model._spec.design, index=None)
    if (groups is not None) != (method == "cluster"):
        raise ValueError("groups and method='cluster' go together")
    clusters = None
    if method == "parametric":
        design = simulation_design(model)
    elif groups is not None or "groups" in design.vectors:
        clusters = row_codes(
            model._given_rows, "groups", design.vectors["groups"] if groups is None else groups
        )
        model._unit_labels(clusters)
        if clusters.ndim != 1 or not clusters.any():
            raise ValueError("the cluster bootstrap needs one column with at least two groups")
    task = functools.partial(
        _replicate, model._without_data(), design, results.params, method, clusters
    )
    fits = run_all(task, seeds, n_jobs, progress, "bootstrap")
    report_failures(np.array([fit is None for fit in fits]))
    params, unbounded, weights = zip(*(fit for fit in fits if fit is not None), strict=True)
    names = pd.Index(model._spec.layout.names)
    if (at_boundary := np.sum(unbounded, axis=0)).any():
        warn(
            f"in up to {at_boundary.max()} of {len(params)} samples "
            f"{list(names[at_boundary > 0])} ended at a boundary, so their bse means little; use "
            "the percentile intervals of conf_int",
            BoundaryWarning,
        )
    shares = None if weights[0] is None else pd.DataFrame(weights).rename(columns=owner_label)
    samples = pd.DataFrame(np.array(params), columns=names)
    return BootstrapResults(pd.Series(results.params, names), samples, shares, method)
