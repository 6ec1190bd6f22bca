"""One small fit of every model of a series."""

import functools

import numpy as np
import pandas as pd
import pytest

from statsmodels_cmp import tsa

# (class, options, whether it takes covariates, whether it steps over gaps)
MODELS = {
    "ingarch": (tsa.INGARCH, {}, False, True),
    "ingarch-acmp": (tsa.INGARCH, {"family": "acmp", "order": (2, 0)}, False, True),
    "ingarch-x": (tsa.INGARCH, {"nu_formula": "~ x"}, True, True),
    "ingarch-log": (tsa.INGARCH, {"link": "log", "order": ([1, 2], [2])}, True, True),
    "garma": (tsa.GARMA, {"order": (1, 2)}, True, True),
    "garma-lags": (tsa.GARMA, {"order": ([2], [1]), "nu_formula": "~ x"}, True, True),
    "inar": (tsa.INAR, {}, True, True),
    "inar-marginal": (tsa.INAR, {"marginal": True, "nu_formula": "~ x"}, True, True),
    "inma": (tsa.INMA, {"family": "cmp"}, True, True),
    "scmpar": (tsa.SCMPAR, {"m": (1, 2)}, True, True),
    "scmpma": (tsa.SCMPMA, {}, True, True),
    "hidden": (tsa.HiddenMarkov, {}, True, True),
    "copula": (tsa.CopulaMarkov, {"copula": "frank"}, True, True),
    "copula-2": (tsa.CopulaMarkov, {"copula": "gumbel", "order": 2}, True, False),
    "process": (tsa.CMPProcess, {"lengths": 2}, False, True),
}
every_model = pytest.mark.parametrize("name", MODELS)


def make_data():
    rng, size = np.random.default_rng(4), 160
    x, years = np.sin(np.arange(size)), rng.uniform(0.8, 1.2, size)
    regime = np.cumsum(rng.random(size) < 0.08) % 2
    counts = rng.poisson(years * np.exp(0.5 + 0.8 * regime + 0.2 * x))
    dates = pd.date_range("2001-01-01", periods=size, freq="MS")
    return pd.DataFrame({"y": counts, "x": x, "years": years}, dates)


DATA = make_data()
PAST, NEW = DATA[:150], DATA[150:153]


def build(name, data=PAST, **more):
    kind, options, takes_covariates, _ = MODELS[name]
    if takes_covariates:
        return kind.from_formula("y ~ x", data, exposure="years", **options, **more)
    return kind(data.y, **options, **more)


@functools.cache
def fitted(name):
    return build(name).fit()


def ahead(name, rows=NEW):
    return {"exog": rows} if MODELS[name][2] else {}
