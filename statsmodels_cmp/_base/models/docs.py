"""The descriptions of the parameters that all models share."""

from __future__ import annotations

import inspect
import re
import textwrap
from typing import TypeVar

from .bibliography import WORKS

T = TypeVar("T", bound=type)

SECTIONS = {
    "data": """\
endog : array_like
    The counts: whole numbers from 0 to 1e15.
exog : array_like, optional
    The covariates of the main predictor, dense or sparse. No constant is added; None stands for
    a constant.
offset : array_like, optional
    Added to the main predictor.
exposure : array_like, optional
    Its log is added to the main predictor.
missing : {"none", "drop", "raise"}
    ``"drop"`` leaves out each row that lacks any value. Otherwise such a row is an error.
check_rank : bool or "drop"
    Columns that a formula's own coding makes redundant, as an empty cell does, are dropped with
    a warning. True refuses other collinear columns, and ``"drop"`` drops them too. With False,
    only ``fit_regularized`` accepts them.
hasconst : bool, optional
    Whether `exog` spans a constant. It is detected by default.""",
    "dispersion": """\
exog_nu : array_like, optional
    The covariates of log nu; a constant by default.
offset_nu : array_like, optional
    Added to log nu.
nu : float, optional
    Hold nu at this value: 0 is geometric, and 1 is Poisson.""",
    "size": """\
exog_r : array_like, optional
    The covariates of log r, in the family ``"comtnb"``; a constant by default.""",
    "weights": """\
freq_weights : array_like, optional
    How many times each row was observed.
var_weights : array_like, optional
    Multiply each row's log-likelihood without adding observations, as in GLM.""",
    "absorb": """\
absorb : list of str, or array_like, optional
    Factors that get an effect on the log mean for each level, without a parameter for it. With a
    formula these are names of columns, or interactions such as ``"exporter:year"``; otherwise,
    a column of labels for each. The effects take the constant's place, and are read from the
    results' ``absorbed_effects``. The main predictor must be the log of the exact mean. With
    ``nu=1`` the response may be fractional.""",
    "family": """\
family : family or {"mcmp1", "cmp", "acmp", "mcmp2", "poisson", "negbin", "comtnb"}
    One of `statsmodels_cmp.families`, or its short name. It fixes the meaning of the main
    predictor. With ``"negbin"`` the dispersion predictor is log alpha.""",
    "zero_covariates": """\
exog_infl : array_like, optional
    The covariates of the zero part, if the family has one; a constant by default.
offset_infl : array_like, optional
    Added to the zero part's predictor.""",
    "covariates": """\
exog : array_like, optional
    The covariates of the main predictor. No constant is added; None stands for a constant.
offset, exposure : array_like, optional
    The offset, and the log of the exposure, are added to the main predictor.""",
    "nu_covariates": """\
exog_nu : array_like, optional
    The covariates of log nu; a constant by default. A formula gives them as ``nu_formula``.""",
    "hold_back": """\
hold_back : int, optional
    How many of the first counts the likelihood is conditional on; by default as many as the longest
    lag. Fits of different orders can be compared only if it is the same.""",
    "series_estimator": """\
estimator : {"ml", "gql"}
    Maximum likelihood; or generalised quasi-likelihood, which assumes only the means, variances
    and covariances of the counts.""",
    "form": """\
family : {"mcmp1", "cmp", "acmp", "mcmp2"}
    The main predictor is the log of the exact mean, of the rate, or of an approximate centre.""",
    "fixed_nu": """\
nu : float, optional
    Hold nu at this value: 1 is Poisson.""",
    "panel": """\
groups : array_like, optional
    The labels of independent series with the same parameters. Their rows may be interleaved.""",
    "chart_law": """\
law : frozen discrete distribution, fitted regression or array_like
    The in-control distribution of one count, ours or scipy's; the results of one of our count
    regressions; or past counts, for `phase_one`.""",
    "chart_filter": """\
width : float or (float, float)
    The distance to the limits, in standard deviations of the statistic. A pair is for the lower
    and the upper limit, and ``inf`` turns a side off.
**options
    ``limits="varying"`` follows the standard deviation from the start, in place of its limit.
    ``n`` is the size of a subgroup, whose average is charted. ``moments`` and ``strict`` are as
    in `Shewhart`.""",
    "chart_sum": """\
limit : float or (float, float)
    The sum at which the chart signals, for all sides or for each.
head_start : float or "half"
    Where the sum starts: below the limit, or at half of it.
strict : bool
    A sum on the limit does not signal.""",
    "joint": """\
endog : DataFrame or array_like
    A column for each count.
missing : {"none", "drop", "raise"}
    ``"drop"`` leaves out each row that lacks any value. Otherwise such a row is an error.
nu : float, optional
    Hold every nu at this value: 1 gives the Poisson version.
freq_weights : array_like, optional
    How many times each row was observed.""",
    "pair": """\
endog : DataFrame or array_like
    Two columns of counts, in the order of time. None may be missing.
arrivals : str
    Their joint distribution: a copula of ``multivariate.CopulaCMP``, or ``"sarmanov"``,
    ``"trivariate"``, ``"compound"`` or ``"independent"``.
exog : array_like or tuple, optional
    The covariates of the arrivals' log means: one matrix for both, or one for each. They, an offset
    and an exposure need a copula or independent arrivals.
offset, exposure : array_like, optional
    The offset, and the log of the exposure, are added to both log means.
nu : float, optional
    Hold every nu at this value: 1 gives the Poisson version.""",
    "zero_part": """\
zero_part : {"inflated", "hurdle"}, optional
    Add extra zeros, or a hurdle. Covariates for the zero part alone imply ``"inflated"``.""",
    "zeros": """\
exog_infl : array_like, optional
    The covariates of the zero part; a constant by default.
offset_infl : array_like, optional
    Added to the zero part's predictor.
inflation : {"logit", "probit", "cloglog", "loglog"}
    The link of the zero part.""",
}


def _references(match: re.Match[str]) -> str:
    works = enumerate(match[1].split(), 1)
    return "\n".join(
        textwrap.fill(f".. [{number}] {WORKS[key]}", 92, subsequent_indent="   ")
        for number, key in works
    )


def documented(cls: T) -> T:
    """Fill the {section} and {cite key ...} fields of a class's docstring."""
    if cls.__doc__:
        cls.__doc__ = re.sub(r"\{cite ([\w ]+)\}", _references, inspect.cleandoc(cls.__doc__))
        for name, text in SECTIONS.items():
            cls.__doc__ = cls.__doc__.replace(f"{{{name}}}", text)
    return cls
