"""One design fitted to many response columns."""

from __future__ import annotations

import dataclasses
import functools
import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from .._base.models.absorbing import AbsorbingModel
from .._base.models.count import CountModel
from .._base.models.formulas import named_columns
from .._base.results.results import CMPResults
from .._design import columns
from .._design.frames import look_up
from .._design.labels import fitted_rows
from .._design.syntax import parse, with_dot_expanded
from .._design.validation import complete_rows
from .._inference import small_sample
from .._likelihood.batched import estimates_of, suits_batches
from .._likelihood.criterion import LIKELIHOOD, Criterion
from .._likelihood.specification import Specification
from .._numeric.parallel import run_all
from .._util import check_alpha, row_blocks
from .plain import MCMP1Regression

NUMBERS = ["coef", "se", "statistic", "pvalue", "ci_lower", "ci_upper"]
BATCH_CELLS = 2**15


def _fit_one(
    template: CountModel[CMPResults], options: dict[str, Any], alpha: float, column: pd.Series
) -> dict[str, Any]:
    try:
        counts = columns.to_floats(column, f"the response {column.name!r}")
        design = template._design.with_vectors(endog=np.ascontiguousarray(counts))
        design.endog_name = column.name
        design, options = complete_rows(design, "drop"), dict(options)
        model = template._sibling(design)
        model._check_design()
        settings, covariance, _ = model._fit_options(
            "newton", options.pop("maxiter", None), None, options
        )
        model, estimate = model._refined(None, settings)
        results = model._results(estimate, settings, covariance)
    except (ValueError, np.linalg.LinAlgError) as error:
        return {"numbers": np.full((template.nparams, 6), np.nan), "error": str(error)}
    warnings = model._boundary_message(estimate), *model._advice(estimate, covariance).warnings
    values = results.params, results.bse, results.tvalues, results.pvalues, results.conf_int(alpha)
    return {
        "numbers": np.column_stack(values),
        "llf": results.llf,
        "nobs": results.wnobs,
        "converged": results.converged,
        "note": " ".join(warnings).strip() if results.converged else "did not converge",
    }


def _fit_batch(
    template: CountModel[CMPResults], options: dict[str, Any], alpha: float, batch: pd.DataFrame
) -> list[dict[str, Any]]:
    """Columns of plain counts go through Newton's steps together. Any others, and any for which
    those fail, are fitted alone."""
    counts = np.full(batch.shape[::-1], np.nan)
    is_numeric = np.array([dtype.kind in "iuf" for dtype in batch.dtypes])
    counts[is_numeric] = batch.loc[:, is_numeric].to_numpy(dtype=float, na_value=np.nan).T
    counts[np.any([rule.broken(counts).any(axis=1) for rule in columns.COUNTS], axis=0)] = np.nan
    fits, critical = [], ndtri(1 - alpha / 2)
    for j, estimate in enumerate(estimates_of(template._coordinates(), counts)):
        if estimate is None:
            fits.append(_fit_one(template, options, alpha, batch.iloc[:, j]))
            continue
        design = template._design.with_vectors(endog=counts[j])
        spec = Specification(design, template._family, template._layout)
        advice = small_sample.advice(spec, estimate, LIKELIHOOD, counts[j], trusts_variance=True)
        params, errors = estimate.params, np.sqrt(estimate.covariance.diagonal())
        tests = params / errors, 2 * ndtr(-np.abs(params / errors))
        ends = params - critical * errors, params + critical * errors
        fits.append(
            {
                "numbers": np.array([params, errors, *tests, *ends]).T,
                "llf": estimate.llf,
                "nobs": design.total_frequency,
                "converged": True,
                "note": " ".join(advice.warnings),
            }
        )
    return fits


def _can_share_steps(template: CountModel[CMPResults]) -> bool:
    """For a plain regression by maximum likelihood."""
    return (
        isinstance(template, AbsorbingModel)
        and template._criterion == LIKELIHOOD
        and not template._prefers_expected_information
        and suits_batches(template._coordinates(), template._design.n_rows)
    )


def _fit_all(
    template: CountModel[CMPResults],
    responses: pd.DataFrame,
    fit_kwargs: Mapping[str, Any] | None,
    alpha: float,
    n_jobs: int | None,
    progress: bool | None,
) -> pd.DataFrame:
    if not responses.shape[1]:
        raise ValueError("there are no response columns")
    if template._design.absorbed is not None:
        raise ValueError(
            "fit_many takes no absorb, since each response would drop rows of its own; write the "
            "factors in the formula, or fit each response alone"
        )
    options = dict(fit_kwargs or {})
    template = template._fitted_by(Criterion.taken_from(options))
    # Mistakes in the options are raised here, once, and labels are matched to the fitted rows.
    covariance = template._fit_options(
        "newton", None, None, {k: v for k, v in options.items() if k != "maxiter"}
    )[1]
    is_default, options["cov_kwds"] = not options, covariance.row_keywords
    template = template._sibling(dataclasses.replace(template._design, kept=None))
    if is_default and _can_share_steps(template):
        slices = row_blocks(responses.shape[1], BATCH_CELLS // len(responses))
        task = functools.partial(_fit_batch, template, options, alpha)
        batches = run_all(
            task, [responses.iloc[:, own] for own in slices], n_jobs, progress, "responses"
        )
        fits = [fit for batch in batches for fit in batch]
    else:
        alone = functools.partial(_fit_one, template, options, alpha)
        fits = run_all(
            alone, [column for _, column in responses.items()], n_jobs, progress, "responses"
        )
    table = pd.DataFrame(np.concatenate([fit["numbers"] for fit in fits]), columns=NUMBERS)
    table.insert(0, "response", np.repeat(responses.columns.to_flat_index(), template.nparams))
    table.insert(1, "term", template._spec.layout.names * len(fits))
    for name, absent in {
        "llf": np.nan,
        "nobs": np.nan,
        "converged": False,
        "note": "",
        "error": "",
    }.items():
        table[name] = np.repeat([fit.get(name, absent) for fit in fits], template.nparams)
    return table


def _significance(alpha: float | None, model: Any, template: CountModel[CMPResults]) -> float:
    if alpha is None:
        return 0.05
    has_its_own = "alpha" in inspect.signature(type(template)).parameters
    if has_its_own and "alpha" not in getattr(model, "keywords", {}):
        raise ValueError(
            f"alpha could be the intervals' or {type(template).__name__}'s own. Give the model's "
            "as model=functools.partial(model, alpha=...), with None for its default"
        )
    return check_alpha(alpha)


def _as_responses(endog: Any) -> pd.DataFrame:
    endog = columns.to_pandas(endog)
    if hasattr(endog, "toarray"):
        raise TypeError("pass a sparse matrix as a dense array, in batches of columns if need be")
    return columns.to_table(endog)


def _placeholder(options: Mapping[str, Any]) -> int:
    """A count that every model can have produced."""
    return max(options.get("lower") or 1, (options.get("truncation") or 0) + 1)


def fit_many(
    endog: Any,
    exog: Any = None,
    model: Any = MCMP1Regression,
    *,
    fit_kwargs: Mapping[str, Any] | None = None,
    alpha: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit one design to each of many response columns, such as genes or products.

    A column that cannot be fitted does not stop the rest. A column's missing values drop those
    rows for that column alone.

    Parameters
    ----------
    endog : DataFrame or array_like
        Rows by responses.
    exog : array_like, optional
        The main design matrix.
    model : class
        Any of the package's regressions.
    fit_kwargs : dict, optional
        For each fit: ``reml``, ``nu_prior_sd``, ``cov_type``, ``cov_kwds``, ``use_t``,
        ``maxiter``.
    alpha : float, optional
        The intervals have level ``1 - alpha``, by default 95%. An additive model's penalty of the
        same name is given with ``functools.partial``.
    n_jobs, progress : optional
        joblib's workers, and whether to show a progress bar.
    **options
        The model's other arguments, such as ``exposure``.

    Returns
    -------
    DataFrame
        One row for each ``response`` and ``term``: ``coef``, ``se``, ``statistic``, ``pvalue``,
        ``ci_lower``, ``ci_upper``, ``llf``, ``nobs``, ``converged``, a ``note`` in place of the
        fit's warning, and the ``error`` that stopped it, if any.
    """
    responses = _as_responses(endog)
    counts: Any = np.full(len(responses), _placeholder(options))
    if isinstance(endog, pd.DataFrame):
        counts = pd.Series(counts, responses.index)
    template = model(counts, exog, **options)
    if template._design.kept is not None:
        responses = responses[template._design.kept]
    return _fit_all(
        template, responses, fit_kwargs, _significance(alpha, model, template), n_jobs, progress
    )


def fit_many_by_formula(
    formula: str,
    data: Any,
    responses: Sequence[str] | Any,
    model: Any = MCMP1Regression,
    *,
    fit_kwargs: Mapping[str, Any] | None = None,
    alpha: float | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> pd.DataFrame:
    """`statsmodels_cmp.fit_many`, with the design given by formulas.

    Parameters
    ----------
    formula : str
        The right-hand side alone, such as ``"~ treatment + batch"``.
    data : DataFrame
    responses : list of str, DataFrame or array_like
        The names of columns of `data`, or the counts themselves, rows by responses.
    model : class or function
        Any of the package's regressions, such as ``ZICMP`` or ``smc.zicmp``.
    fit_kwargs, alpha, n_jobs, progress, **options
        As in `statsmodels_cmp.fit_many`, with ``nu_formula`` and the like.

    Returns
    -------
    DataFrame
    """
    frame = columns.to_frame(data)
    if np.ndim(responses) == 1 and not isinstance(responses, Mapping):
        named = [look_up("responses", name, frame) for name in responses]
        responses = frame[[column.name for column in named]]
    elif not isinstance(responses, pd.DataFrame):
        responses = _as_responses(responses)
        columns.check_length(len(responses), len(frame), "responses")
    taken = [*responses.columns, *named_columns(options)]
    formula = with_dot_expanded(formula, frame.columns, taken)
    if "|" not in formula:  # random terms are for the model to read
        parse(formula, "the formula of fit_many", frame.columns)
    options.setdefault("eval_env", 1)
    template = getattr(model, "from_formula", model)(
        f"_response ~ {formula.strip().lstrip('~')}",
        frame.assign(_response=_placeholder(options)),
        **options,
    )
    responses = fitted_rows(template._given_rows, "responses", responses)
    return _fit_all(
        template, responses, fit_kwargs, _significance(alpha, model, template), n_jobs, progress
    )
