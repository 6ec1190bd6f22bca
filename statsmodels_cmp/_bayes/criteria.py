"""Criteria that ArviZ lacks."""

from __future__ import annotations

from typing import Any

import pandas as pd


def dic(data: Any) -> pd.Series:
    """The deviance information criterion (Spiegelhalter et al. 2002); smaller is better.

    Parameters
    ----------
    data : arviz.InferenceData
        What a model's ``sample`` returned.

    Returns
    -------
    Series
        ``dic``; ``mean_deviance``; and ``p_d``, the effective number of parameters, which is the
        mean deviance less the deviance at the posterior mean of the parameters.
    """
    statistics = getattr(data, "sample_stats", None)
    if statistics is None or "deviance_at_mean" not in statistics.attrs:
        raise TypeError("dic needs what a model's sample() returned")
    mean = float(statistics["deviance"].mean())
    effective = mean - statistics.attrs["deviance_at_mean"]
    return pd.Series({"dic": mean + effective, "mean_deviance": mean, "p_d": effective})
