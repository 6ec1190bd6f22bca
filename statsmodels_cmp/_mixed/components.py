"""Standard deviations, variances and correlations of the random effects."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._typing import Array
from .effects import Effect, Factor, effect_columns

if TYPE_CHECKING:
    from .common import RandomEffectsResults

COLUMNS = ["estimate", "se", "ci_lower", "ci_upper"]


def _pairs(effects: Mapping[str, Effect]) -> list[tuple[int, int]]:
    """Of the effects that may correlate."""
    owners = [effect.owner for effect in effects.values()]
    pairs = itertools.combinations(range(len(owners)), 2)
    return [(i, j) for i, j in pairs if owners[i] == owners[j]]


def spreads(effects: Mapping[str, Effect], covariances: Array) -> dict[str, Array]:
    """The standard deviations and then the correlations, of matrices on the last two axes."""
    names, sds = list(effects), [np.sqrt(covariances[..., k, k]) for k in range(len(effects))]
    return {f"sd_{name}": sd for name, sd in zip(names, sds, strict=True)} | {
        f"corr_{names[i]}_{names[j]}": np.clip(covariances[..., i, j] / (sds[i] * sds[j]), -1, 1)
        for i, j in _pairs(effects)
    }


def derived(effects: Mapping[str, Effect], factor: Factor, draws: Array) -> dict[str, Array]:
    """The `spreads`, for rows of parameters."""
    roots = np.array([factor.matrix(params) for params in draws])
    return spreads(effects, roots @ roots.swapaxes(1, 2))


def variance_components(results: RandomEffectsResults, alpha: float = 0.05) -> pd.DataFrame:
    """The spread of the random effects, with delta-method errors.

    The intervals are built on the log scale, and on Fisher's for a correlation. For a standard
    deviation near zero, `profile_conf_int` is better.

    Parameters
    ----------
    alpha : float
        The intervals have level ``1 - alpha``.

    Returns
    -------
    DataFrame
        ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``, in rows ``sd_<effect>``,
        ``corr_<effect>_<effect>`` and ``var_<effect>``. At a boundary only the estimate is known.
    """
    effects, factor = effect_columns(results.model._design), results.model._factor
    root, critical = factor.matrix(results.params), results._critical_value(alpha)
    moves = np.array([factor.matrix(step) for step in np.eye(results.params.size)]) @ root.T
    covariance, slopes = root @ root.T, moves + moves.swapaxes(1, 2)

    rows, sides = {}, np.array([-critical, critical])
    with np.errstate(all="ignore"):
        values = spreads(effects, covariance) | {
            f"var_{n}": covariance[k, k] for k, n in enumerate(effects)
        }
        of_log_var = np.einsum("pkk->kp", slopes) / np.diag(covariance)[:, None]
        gradients = [*(of_log_var / 2)]
        for i, j in _pairs(effects):
            change = slopes[:, i, j] - covariance[i, j] * (of_log_var[i] + of_log_var[j]) / 2
            gradients.append(change / np.sqrt(covariance[i, i] * covariance[j, j]))
        for (name, value), gradient in zip(values.items(), [*gradients, *of_log_var], strict=True):
            error = np.sqrt(np.abs(gradient @ results._covariance @ gradient)) or np.nan
            if not name.startswith("corr_"):
                rows[name] = [value, value * error, *value * np.exp(sides * error)]
            else:
                error = error if abs(value) < 1 - 1e-10 else np.nan
                ends = np.tanh(np.arctanh(value) + sides * error / (1 - value**2))
                rows[name] = [value, error, *ends]
    return pd.DataFrame.from_dict(rows, "index", columns=COLUMNS)
