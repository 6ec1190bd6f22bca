"""Criteria that ArviZ lacks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from statsmodels.tools.sm_exceptions import ValueWarning

from ..._util import warn


def dic(idata: Any) -> pd.Series:
    """The deviance information criterion; smaller is better.

    Parameters
    ----------
    idata : arviz.InferenceData
        What a model's ``sample`` returned.

    Returns
    -------
    Series
        ``dic``; ``mean_deviance``; and ``p_d``, the effective number of parameters, which is the
        mean deviance less the deviance at the posterior mean of the parameters. The means of
        nu and the like are taken on their own scales, not on their logs'.

    Warns
    -----
    ValueWarning
        If ``p_d`` is negative.
    """
    statistics = getattr(idata, "sample_stats", None)
    if statistics is None or "deviance_at_mean" not in statistics.attrs:
        raise TypeError("dic needs what a model's sample() returned")
    mean = float(statistics["deviance"].mean())
    effective = mean - statistics.attrs["deviance_at_mean"]
    if not effective > 0:
        warn(
            f"p_d is {effective:.3g}, so the posterior mean is not typical of the posterior and "
            "DIC means little; use arviz.loo",
            ValueWarning,
        )
    return pd.Series({"dic": mean + effective, "mean_deviance": mean, "p_d": effective})


def cpo(idata: Any) -> pd.Series:
    """Each observation's conditional predictive ordinate: its density given all the others.

    Small values mark outliers, and the sum of the logs compares models; larger is better.

    Parameters
    ----------
    idata : arviz.InferenceData
        What a model's ``sample`` returned, with ``pointwise=True``.

    Returns
    -------
    Series
    """
    if not hasattr(idata, "log_likelihood"):
        raise TypeError("cpo needs what a model's sample(pointwise=True) returned")
    (variable,) = idata.log_likelihood.data_vars.values()
    logs = variable.to_numpy().reshape(-1, variable.shape[-1])
    values = np.exp(np.log(len(logs)) - logsumexp(-logs, axis=0))
    return pd.Series(values, variable[variable.dims[-1]].to_numpy(), name="cpo")
