"""Fits under constraints or penalties."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import patsy

from ..._likelihood import regularized
from ..._likelihood.criterion import LIKELIHOOD, Criterion
from ..._typing import Array
from ..._util import check_choice, check_integer

if TYPE_CHECKING:
    from ..results.core import FitResults
    from .likelihood import LikelihoodModel


def fit_constrained(
    model: LikelihoodModel[FitResults], constraints: Any, start_params: Any = None, **options: Any
) -> Any:
    """Fit by maximum likelihood under linear equality constraints.

    Parameters
    ----------
    constraints : str, dict, array_like or tuple
        As for ``t_test``: ``"x1 = x2, lognu_Intercept = 0"``, or ``(R, q)`` for
        ``R @ params = q``.
    start_params : array_like, optional
        Moved to the nearest point that meets the constraints.
    **options
        As in `fit`.

    Returns
    -------
    CMPResults
        With ``constraints`` and ``k_constr``. The degrees of freedom and the criteria count
        only the free parameters.
    """
    if hasattr(constraints, "coefs"):
        constraints = constraints.coefs, constraints.constants
    try:
        parsed = patsy.DesignInfo(list(map(str, model._spec.layout.names))).linear_constraint(
            constraints
        )
    except (patsy.PatsyError, ValueError) as error:
        raise ValueError(
            f"cannot read the constraints on {model._spec.layout.names}: {error}"
        ) from error
    pair = parsed.coefs, parsed.constants.ravel()
    options.pop("full_output", None)
    model = model._fitted_by(Criterion.taken_from(options))
    disp = options.pop("disp", False)
    method, maxiter = options.pop("method", "newton"), options.pop("maxiter", None)
    callback = options.pop("callback", None)
    settings, covariance, warns = model._fit_options(method, maxiter, callback, options)
    estimate = model._estimate(start_params, settings, pair)
    note = "Model has been estimated subject to linear equality constraints."
    size = model.nparams - estimate.n_free
    return model._report(
        estimate, settings, covariance, disp, warns, _constraints=pair, k_constr=size, notes=[note]
    )


def fit_regularized(
    model: LikelihoodModel[FitResults],
    start_params: Any = None,
    method: str = "l1",
    maxiter: int | str = "defined_by_method",
    full_output: bool = True,
    disp: bool = False,
    callback: Callable[[Array], object] | None = None,
    alpha: Any = 0,
    *,
    L1_wt: float = 1.0,
    refit: bool = False,
    **options: Any,
) -> Any:
    """Fit with an L1 or elastic-net penalty, by proximal Newton steps.

    The penalty is ``alpha * (L1_wt * |b| + (1 - L1_wt) * b**2 / 2)``, summed over parameters.

    Parameters
    ----------
    start_params, maxiter, full_output, disp, callback
        As in `fit`; 1,000 iterations by default.
    method : {"l1", "elastic_net"}
        The scale of `alpha`. With ``"l1"`` the penalty is set against the log-likelihood, as in
        Poisson; with ``"elastic_net"`` against its average over observations, as in GLM.
    alpha : float or array_like
        One number applies to every coefficient but the dispersion's: as in statsmodels, also to
        the intercept. An array has a weight for each parameter, or for each of the main block.
    L1_wt : float
        From 0 (ridge) to 1 (lasso).
    refit : bool
        Refit the selected parameters without a penalty.
    **options
        The covariance options of `fit`. statsmodels' trimming options are accepted, and have no
        effect because the zeros are exact.

    Returns
    -------
    CMPResults
        With ``trimmed`` and ``nnz_params``. Standard errors are NaN for the zeros, and for the
        others ignore the penalty and the selection.
    """
    model._spec.require_no_absorbed("fit_regularized")
    check_choice("method", method, ("l1", "l1_cvxopt_cp", "elastic_net"))
    if not 0 <= L1_wt <= 1:
        raise ValueError(f"L1_wt must be from 0 to 1, not {L1_wt!r}")
    if not model._estimator.maximizes_likelihood:
        raise ValueError("fit_regularized needs a likelihood model")
    if Criterion.taken_from(options) != LIKELIHOOD:
        raise ValueError("fit_regularized takes neither reml nor nu_prior_sd; leave them out")
    model = model._under(LIKELIHOOD)
    for name in UNUSED:
        options.pop(name, None)
    most = 1000 if maxiter == "defined_by_method" else check_integer("maxiter", maxiter, 0)
    settings, covariance, warns = model._fit_options("newton", None, None, options)
    likelihood, layout = model._likelihood().tabulated(), model._spec.layout
    weights = regularized.penalty_weights(layout, alpha)
    weights = weights * (model._spec.design.total_frequency if method == "elastic_net" else 1)
    l1, l2 = L1_wt * weights, (1 - L1_wt) * weights
    is_regression = model._spec.family.form and "main" in layout.slots
    if start_params is not None:
        start = model._start(start_params)
    elif (
        is_regression and not model._spec.design.has_linked_rows and model._spec.family.core.nu != 0
    ):
        start = regularized.default_start(likelihood, layout, l1, l2)
    else:
        start = model._estimate().params
    estimate = regularized.penalized_estimate(likelihood, layout, start, l1, l2, most)
    for params in estimate.details["allvecs"][1:] if callback else ():
        callback(params)  # type: ignore[misc]
    trimmed = estimate.details["trimmed"]
    if refit:
        zeros = np.eye(layout.size)[trimmed], np.zeros(trimmed.sum())
        estimate = model._estimate(estimate.params, settings, zeros if trimmed.any() else None)
    settings.method = method
    note = "The fit is regularised. Standard errors ignore the penalty and the selection."
    if np.any(estimate.unbounded & ~estimate.at_boundary):
        note += " They are NaN for parameters that only the penalty determines."
    attributes = {"method": "Regularized", "trimmed": trimmed, "nnz_params": int((~trimmed).sum())}
    return model._report(estimate, settings, covariance, disp, warns, notes=[note], **attributes)


UNUSED = (
    "trim_mode", "auto_trim_tol", "size_trim_tol", "qc_tol", "qc_verbose", "acc", "cnvrg_tol",
    "zero_tol", "opt_method", "check_step",
)  # fmt: skip
