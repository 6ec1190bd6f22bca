"""The functions of the formula API, and what a notebook or an editor shows of their results."""

import inspect

import numpy as np
import pytest
from catalogue import make_frame
from numpy.testing import assert_array_equal
from reference import quietly

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import tsa

FRAME = make_frame(120)
FUNCTIONS = [getattr(smc, name) for name in smc.__all__ if name != "fit_many"]


def model_of(function):
    return inspect.get_annotations(inspect.unwrap(function), eval_str=True)["return"]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_each_passes_on_every_argument_of_its_model_in_the_same_order(function, monkeypatch):
    model, own = model_of(function), inspect.signature(function).parameters
    theirs = list(inspect.signature(model).parameters.values())[2:]
    theirs = [p for p in theirs if (function, p.name) != (smc.negbin, "nu")]
    defaults = {p.name: p.default for p in theirs} | {"missing": "drop"}
    assert {name: own[name].default for name in defaults} == defaults
    if function not in (smc.gee, smc.multinomial):
        positional = [p.name for p in theirs if p.kind is p.POSITIONAL_OR_KEYWORD]
        assert list(own)[4 : 4 + len(positional)] == positional
    monkeypatch.setattr(model, "from_formula", lambda *args, **kwargs: (*args, *kwargs.items()))
    names = own.keys() - {"eval_env"}
    passed = function(**{name: name for name in names})
    assert all(name in passed or (name, name) in passed for name in names)


def test_gee_takes_its_groups_in_either_place():
    models = [
        smc.gee("y ~ x", "clinic", FRAME),
        smc.gee("y ~ x", FRAME, groups="clinic"),
        smc.gee("y ~ x", "clinic", data=FRAME),
        smc.gee("y ~ x", groups="clinic", data=FRAME),
    ]
    for model in models:
        assert_array_equal(model.groups, FRAME.clinic)
    assert smc.gee("y ~ x", FRAME, FRAME.x > 0, groups="clinic").nobs == np.sum(FRAME.x > 0)
    with pytest.raises(ValueError, match="needs groups"):
        smc.gee("y ~ x", FRAME)


def test_what_a_notebook_shows():
    fit = smc.mcmp1("y ~ I(x < 0)", FRAME).fit()
    assert repr(fit) == "<MCMP1Regression fit of y: 120 observations, 3 parameters, method MLE>"
    assert "I(x &lt; 0)" in fit._repr_html_() and f"{fit.params.iloc[0]:.4f}" in fit._repr_html_()
    shown = {
        "Prediction of 'mean'": fit.get_prediction(),
        "Marginal effects, dydx at 'overall'": fit.get_margeff(),
        "Marginal effects, dydx at 'all'": fit.get_margeff("all"),
        "Likelihood-ratio test": fit.test_equidispersion(),
        "Bootstrap (case) of 3": fit.bootstrap(3, rng=0),
        "Forecast": quietly(tsa.INAR(FRAME.y).fit).get_forecast(2),
    }
    for caption, value in shown.items():
        assert caption in repr(value) and "<table" in value._repr_html_()
