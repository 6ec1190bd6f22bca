"""Choosing the number of components."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from .._design.design import Design
from .._inference.checks import model_based_fit
from .._inference.outcome import HypothesisTest
from .._inference.resampling import bootstrap_pvalue
from .._inference.search_report import gap_set_aside, is_unconfirmed
from .._likelihood.maxima import Effort
from .._likelihood.optimizers import Settings
from .._typing import Array, Seed

if TYPE_CHECKING:
    from .model import FiniteMixture
    from .results import ComponentResults, MixtureResults


def selection_table(fits: Mapping[tuple[str, int], Any]) -> pd.DataFrame:
    if not fits:
        raise ValueError("n_components and family must each list at least one choice")
    rows = [
        {
            "llf": fit.llf,
            "n_params": len(fit.params),
            "aic": fit.aic,
            "bic": fit.bic,
            "icl": fit.icl,
            "converged": fit.converged,
            "note": _note(fit),
        }
        for fit in fits.values()
    ]
    table = pd.DataFrame(rows, pd.MultiIndex.from_tuples(fits, names=["family", "n_components"]))
    table["results"] = pd.Series(list(fits.values()), table.index, dtype=object)
    return table


def singular_bic(llfs: Array, sizes: Array, n: float) -> Array:
    """Drton and Plummer's criterion for nested mixtures of 1, 2, ... components, on BIC's scale.

    Where fewer components are true, the parameters of the others count half. That is the bound
    on the learning coefficient under a Dirichlet prior of half a component's parameters.
    """
    logs = np.zeros(0)
    for i, llf in enumerate(llfs):
        given = llf - (sizes[: i + 1] + sizes[i]) / 4 * np.log(n)
        if i:
            # The evidence x solves x^2 + (earlier - own) x = mixed, in units of the largest term.
            parts = logsumexp(logs), given[i], logsumexp(given[:i] + logs) / 2
            earlier, own, root = np.exp(np.array(parts) - max(parts))
            gap, spread = own - earlier, np.hypot(own - earlier, 2 * root)
            if gap >= 0:
                given[i] = max(parts) + np.log((gap + spread) / 2)
            else:
                given[i] = 2 * parts[2] - max(parts) + np.log(2 / (spread - gap))
        logs = np.append(logs, given[i])
    return -2 * logs


def _note(fit: ComponentResults) -> str:
    faults = [name for name, found in fit.mle_retvals["faults"].items() if found]
    words = faults or ["boundary"] * bool(fit._estimate.boundaries)
    words += ["unconfirmed"] * is_unconfirmed(fit._estimate)
    return ", ".join(words + ["higher one set aside"] * bool(gap_set_aside(fit._estimate)))


def _ratio(model: FiniteMixture, n_starts: int, design: Design) -> float:
    """Twice the gain from one more component. Observed and simulated data get the same search."""
    smaller = model._sibling(design)
    larger = smaller._variant(len(smaller._family) + 1, model._options["family"])
    # The smaller model is the true one of a simulated sample, so its maximum is easier to find.
    few, many = (
        Effort(count, n_jobs=1, is_thorough=False) for count in (n_starts // 4 + 1, n_starts)
    )
    first = smaller._search_class(few)
    null = first.run(smaller, Settings()).found.chosen
    full = smaller._search_class(many, first.known).run(larger, Settings()).found.chosen
    return max(2 * (full.llf - null.llf), 0.0) if np.isfinite(null.llf) else np.nan


def test_components(
    results: MixtureResults,
    n_boot: int = 99,
    *,
    n_starts: int = 10,
    rng: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> HypothesisTest:
    """Test this mixture's k components against k + 1, by a bootstrap likelihood ratio.

    The ratio has no chi-square distribution, so its null distribution is simulated from this fit.

    Parameters
    ----------
    results : MixtureResults
        The fit with k components, all of one family.
    n_boot : int
        The number of simulated data sets. The least p-value is ``1 / (n_boot + 1)``.
    n_starts : int
        The starts of each search with k + 1 components. It makes no moves, unlike ``fit``, so the
        statistic may be lower than that of two fits; the simulated ones are lower alike.
    rng, n_jobs, progress : optional
        A seed, joblib's workers, and whether to show a progress bar.

    Returns
    -------
    HypothesisTest
    """
    results = model_based_fit(results, "test_components")
    model = results.model
    if isinstance(model._options["family"], tuple):
        raise ValueError("test_components needs one family for all components")
    ratio = functools.partial(_ratio, model._without_data(), n_starts)
    observed, count = ratio(model._design), len(model._family)
    if np.isnan(observed):
        raise ValueError("the mixture did not converge with so few starts; raise n_starts")
    pvalue, distribution = bootstrap_pvalue(
        observed, ratio, model, results.params, n_boot, rng, n_jobs, progress
    )
    description = f"Likelihood-ratio test of {count} against {count + 1} components"
    return HypothesisTest(observed, pvalue, None, distribution, description)


test_components.__test__ = False  # type: ignore[attr-defined]
