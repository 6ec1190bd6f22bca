"""Covariances other than the inverse of the observed information."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.base.covtype import get_robustcov_results, normalize_cov_type

from ..._design.labels import row_codes
from ..._inference.checks import is_sandwich
from ..._inference.jackknife import jackknife
from ..._inference.protocols import Differentiable, Refittable
from ..._likelihood.estimate import Estimate
from ..._likelihood.fixed_effects import dispersion_parameters
from ..._typing import Array
from ..._util import reject_unknown
from .absorbed import cluster_correction

NONROBUST = (
    "Standard Errors assume that the covariance matrix of the errors is correctly specified."
)
JACKKNIVES = ("cluster-jk", "cluster-crv3")  # about the mean of the refits, or about the estimate
_SERIAL = ("maxlags", "kernel", "weights_func", "use_correction")
# Each kind of covariance: the keywords that it needs, and the others that it takes.
KINDS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    **dict.fromkeys(("nonrobust", "oim", "eim", "hc0", "hc1", "hc2", "hc3"), ((), ())),
    **dict.fromkeys(("cluster", *JACKKNIVES), (("groups",), ("use_correction", "df_correction"))),
    "hac": (("maxlags",), _SERIAL),
    "hac-panel": (("maxlags",), (*_SERIAL, "groups", "time", "df_correction")),
    "hac-groupsum": (("maxlags", "time"), (*_SERIAL, "df_correction")),
}


class CovarianceOptions:
    """The covariance arguments of `fit`, checked before any work is done."""

    def __init__(
        self,
        model: Refittable,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        scale: float | str | None = None,
    ) -> None:
        self.cov_type, self.scale = normalize_cov_type(cov_type), scale
        self.kind, self.keywords = str(self.cov_type).lower(), dict(cov_kwds or {})
        if use_t is None:
            is_restricted = model._criterion.reml and any(dispersion_parameters(model._spec))
            use_t = is_restricted or self.kind in JACKKNIVES
        self.use_t = bool(use_t)
        if self.kind not in KINDS:
            raise ValueError(f"cov_type must be one of {list(KINDS)}, not {cov_type!r}")
        if self.kind == "nonrobust" and model._prefers_expected_information:
            self.kind = "eim"
        needed, optional = KINDS[self.kind]
        reject_unknown(self.keywords, (*needed, *optional, "scaling_factor"), "cov_kwds")
        for name in needed:
            if name not in self.keywords:
                raise ValueError(f"cov_type={cov_type!r} needs cov_kwds={{{name!r}: ...}}")
        if self.kind.startswith("hac") and np.any(model._spec.design.frequencies != 1):
            raise ValueError("HAC covariances need one row for each time, so no freq_weights")
        positive = isinstance(scale, numbers.Real) and float(scale) > 0
        if not (scale is None or positive or str(scale).lower() in ("x2", "dev")):
            raise ValueError(f"scale must be a positive number, 'X2' or 'dev', not {scale!r}")
        self.row_keywords = dict(self.keywords)
        for name in ("groups", "time"):
            if self.keywords.get(name) is not None:
                self.row_keywords[name] = row_codes(model._given_rows, name, self.keywords[name])
                self.keywords[name] = model._unit_labels(self.row_keywords[name])
        if self.kind.startswith("cluster") and np.any(self.keywords["groups"].max(axis=0) == 0):
            raise ValueError("a cluster covariance needs at least two groups")
        if self.kind in JACKKNIVES and (
            self.keywords["groups"].ndim > 1 or not model._has_separable_rows
        ):
            raise ValueError(
                "the cluster jackknife needs one column of groups, and is not for series; use "
                "cov_type='cluster'"
            )

    def require_observed(self) -> None:
        if self.kind == "eim" or isinstance(self.scale, str):
            raise ValueError("this model has no expected information or estimated scale")

    def require_own_sandwich(self) -> None:
        if self.kind not in ("nonrobust", "hc0") or self.scale is not None:
            raise ValueError(
                "a quasi-likelihood fit has its own sandwich; for clusters use bootstrap"
            )

    @property
    def is_robust(self) -> bool:
        return is_sandwich(self.kind)


def robust_attributes(
    covariance: Array, keywords: Mapping[str, Any], description: str, n_groups: Sequence[int] = ()
) -> dict[str, Any]:
    """What statsmodels puts on the results. `n_groups` has a count for each way of clustering."""
    attributes: dict[str, Any] = {
        "covariance": (keywords.get("scaling_factor") or 1.0) * covariance,
        "cov_kwds": {**keywords, "description": f"Standard Errors are {description}"},
    }
    if n_groups:
        attributes["n_groups"] = n_groups[0] if len(n_groups) == 1 else tuple(n_groups)
        if keywords.get("df_correction") is not False:
            attributes["df_resid_inference"] = min(n_groups) - 1
    return attributes


def jackknife_attributes(
    model: Refittable, estimate: Estimate, options: CovarianceOptions
) -> dict[str, Any]:
    """With statsmodels' corrections."""
    clusters, keywords = options.row_keywords["groups"], options.keywords
    count = np.unique(clusters[model._spec.design.active]).size
    factor = (count - 1) / count if keywords.get("use_correction", True) else 1.0
    squares = jackknife(model, estimate, clusters, about_mean=options.kind == "cluster-jk")
    description = "robust to cluster correlation, by the jackknife"
    return robust_attributes(factor * squares, keywords, description, [count])


def _condensed(
    scores: sparse.csr_array, frequencies: Array, groups: Array | None, kind: str, root: Array
) -> tuple[Array, Array, Array | None]:
    """As few dense rows as give the same covariance, with their frequencies and groups."""
    if groups is not None:
        groups, cells = np.unique(groups, return_inverse=True, axis=0)
        sums = sparse.csr_array((np.ones(cells.size), (cells.ravel(), np.arange(cells.size))))
        return sums @ scores @ root, np.ones(len(groups)), groups
    if not kind.startswith("hc"):
        return scores @ root, frequencies, None
    products = root.T @ (scores.T @ scores.multiply(1 / frequencies[:, None]) @ root)
    sizes, axes = np.linalg.eigh(products)
    return (axes * np.sqrt(np.maximum(sizes, 0))).T, np.ones(sizes.size), None


def sandwich(
    model: Differentiable, estimate: Estimate, options: CovarianceOptions
) -> dict[str, Any]:
    """statsmodels' robust covariance, taken in the estimable directions alone.

    Returns the attributes to put on the results, the covariance among them.
    """
    root = estimate.root()
    scores, frequencies = model._stored_scores(estimate.params), model._unit_frequencies()
    keywords, rank = dict(options.keywords), root.shape[1]
    design = model._spec.design
    present, counted = frequencies > 0, {}
    scores, frequencies = scores[present], frequencies[present]
    factor, groups = 1.0, keywords["groups"][present] if options.kind == "cluster" else None
    if sparse.issparse(scores):
        scores, frequencies, groups = _condensed(scores, frequencies, groups, options.kind, root)
    else:
        scores = scores @ root
    if groups is not None:
        keywords["groups"] = np.apply_along_axis(lambda g: pd.factorize(g)[0], 0, groups)
        if keywords.get("use_correction", True) and design.absorbed is not None:
            factor, count = cluster_correction(
                design, options.keywords["groups"][design.active], rank
            )
            keywords["use_correction"] = False
            if keywords.get("df_correction") is not False:
                counted["df_resid_inference"] = count - 1
        elif keywords.get("use_correction", True):
            # statsmodels' correction counts rows where it should count observations. Empty
            # rows keep its formula finite where a frequency table has few of them.
            total, rows = design.total_frequency, len(scores) + rank + 1
            factor = (total - 1) / (total - rank) * (rows - rank) / (rows - 1)
            scores = np.pad(scores, [(0, rank + 1), (0, 0)])
            padding = [(0, rank + 1), (0, 0)][: groups.ndim]
            keywords["groups"] = np.pad(keywords["groups"], padding, mode="edge")
    else:
        scores = scores / np.sqrt(frequencies)[:, None]
    whitened = SimpleNamespace(score_obs=lambda _: scores, hessian=lambda _: -np.eye(rank))
    stand_in = SimpleNamespace(model=whitened, params=np.zeros(rank), use_t=options.use_t)
    get_robustcov_results(stand_in, options.cov_type, options.use_t, use_self=True, **keywords)
    kept = {key: value for key, value in stand_in.cov_kwds.items() if not callable(value)}
    kept |= {key: options.keywords[key] for key in ("groups", "time") if key in options.keywords}
    if options.kind == "cluster":
        kept["use_correction"] = options.keywords.get("use_correction", True)
    return {
        "covariance": factor * root @ stand_in.cov_params_default @ root.T,
        "cov_kwds": kept,
        **{
            k: getattr(stand_in, k)
            for k in ("n_groups", "df_resid_inference")
            if k in vars(stand_in)
        },
        **counted,
    }
