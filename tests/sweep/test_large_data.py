"""Absorbed effects and partitions under every pair of options, each beside the ordinary model."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pytest
from covering import covering_array
from matplotlib import pyplot
from numpy.testing import assert_allclose
from options import MODELS, REGRESSION, Cell, _keywords, build, fit_keywords, frame_of
from refusals import is_refused
from statsmodels.tools.sm_exceptions import ModelWarning
from steps import steps

from statsmodels_cmp import CMPGLM, families

pytestmark = pytest.mark.sweep

ABSORBED = REGRESSION | {
    "model": ["glm"],
    "container": ["frame"],
    "family": ["mcmp1", "poisson", "negbin", families.NegativeBinomial(0.05)],
    "absorb": ["clinic", "clinic + wave_band", "district:half"],
}
PARTITIONED = ["mcmp1", "cmp", "acmp", "mcmp2", "negbin", "comtnb", "glm", "zicmp", "ziscmp"]
PARTITIONED += ["hurdle", "truncated", "censored", "binomial"]
OVER_PARTITIONS = {
    "container": ["frame"],
    "criterion": [None],
    "covariance": ["nonrobust", "HC0", "cluster", "eim", "X2"],
}


def cells_of(options):
    return [
        Cell(c) for c in covering_array(options, is_refused, lambda _: False) if not is_refused(c)
    ]


def pytest_generate_tests(metafunc):
    cells = []
    if "not sweep" not in metafunc.config.getoption("markexpr"):
        if metafunc.function is test_absorbed:
            cells = cells_of(ABSORBED)
        for name in PARTITIONED * (metafunc.function is test_partitioned):
            cells += cells_of({"model": [name]} | MODELS[name][2] | OVER_PARTITIONS)
    metafunc.parametrize("cell", cells, ids=str)


def error_of(step):
    try:
        step()
    except (ValueError, TypeError, AttributeError) as error:
        return str(error)
    finally:
        pyplot.close("all")


def assert_works_or_says_why(cell, results, ordinary, rows, *reasons):
    """Each step ends as it does for the ordinary fit, unless it is refused for such a reason."""
    others = steps(cell, ordinary, rows)
    for name, step in steps(cell, results, rows).items():
        error = error_of(step)
        if error and not any(reason in error for reason in reasons):
            assert (name, error[:40]) == (name, (error_of(others[name]) or "")[:40])


def test_absorbed(cell):
    warnings.simplefilter("ignore", ModelWarning)
    frame = frame_of(cell).assign(wave_band=lambda d: d.wave > d.wave.median())
    keywords = _keywords(cell, frame) | ({"subset": frame.chosen} if cell.subset else {})
    formula = f"clustered_positive ~ {cell.terms}" + " + offset(np.log(years))" * (
        cell.offsets == "term"
    )
    absorb = keywords.pop("absorb")
    dummies = "C(" + absorb.replace(" + ", ") + C(").replace(":", "):C(") + ")"
    options = fit_keywords(cell, frame)
    res = CMPGLM.from_formula(formula, frame, absorb=absorb, **keywords).fit(**options)
    if cell.covariance == "cluster":  # the corrections differ
        options["cov_kwds"]["use_correction"] = False
        res = res.model.fit(**options)
    if cell.covariance == "cluster-jk":  # dummies cannot do without a cluster
        assert np.isfinite(res.bse[res.model.fit().bse.notna()]).all()
        options = {k: v for k, v in options.items() if not k.startswith("cov")}
        res = res.model.fit(**options)
    ordinary = CMPGLM.from_formula(f"{formula} + {dummies}", frame, **keywords).fit(**options)
    names = res.bse.dropna().index
    rough = cell.criterion == "reml"
    assert (
        (res.params - ordinary.params)[names]
        .abs()
        .le(res.bse[names] * (0.02 if rough else 1e-5))
        .all()
    )
    assert_allclose(res.bse, ordinary.bse[res.bse.index], 0.01 if rough else 1e-5)
    for name in ("aic", "df_resid", "pearson_chi2", "deviance", "fittedvalues"):
        assert_allclose(getattr(res, name), getattr(ordinary, name), 0.01 if rough else 1e-6)
    rows = {"exog": frame[frame.chosen]}
    if len(names):
        assert_works_or_says_why(cell, res, ordinary, rows, "not offered with absorb")


def test_partitioned(cell):
    warnings.simplefilter("ignore", ModelWarning)
    frame, (kind, response, _) = frame_of(cell), MODELS[cell.model]
    model, rows = build(cell, frame)
    ordinary = model.fit(**fit_keywords(cell, frame))
    formula = f"{response} ~ {cell.terms}" + " + offset(np.log(years))" * (cell.offsets == "term")
    with dask.config.set(scheduler="synchronous"):
        data = dd.from_pandas(frame, npartitions=2, sort=False)
        keywords = _keywords(cell, frame) | ({"subset": data.chosen} if cell.subset else {})
        res = kind.from_formula(formula, data, **keywords).fit(**fit_keywords(cell, frame))
        names = ordinary.bse.dropna().index
        assert res.converged == ordinary.converged
        assert_allclose([res.aic, res.llnull], [ordinary.aic, ordinary.llnull], 1e-8)
        assert_allclose(res.params[names], ordinary.params[names], 1e-5, 1e-6)
        assert_allclose(res.bse, ordinary.bse, 1e-4)
        predicted = res.predict().compute()[ordinary.fittedvalues.index]
        assert_allclose(predicted, ordinary.fittedvalues, 1e-5)
        if cell.covariance == "nonrobust":
            assert_works_or_says_why(cell, res, ordinary, rows, "Dask DataFrame")
