"""Every public callable refuses a keyword that it does not know.

Python sees to that unless the signature ends in ``**``, so those are found and called here.
"""

import functools
import importlib
import inspect

import numpy as np
import public_names
import pytest
from options import MODELS, Cell, build, frame_of
from reference import quietly

import statsmodels_cmp
import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import control, distributions, graphics, stats, tsa

LAW = distributions.cmp(4, 0.8)
FRAME = frame_of(Cell(model="mcmp1"))


def takes_any_keyword(function):
    parameters = inspect.signature(function).parameters.values()
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def open_methods(value):
    """statsmodels' own `initialize` is a step of construction, and no method for users."""
    kind = type(getattr(value, "_results", value))
    names = (name for name in dir(kind) if not name.startswith("_") and name != "initialize")
    names = (name for name in names if not inspect.isclass(getattr(kind, name)))
    methods = (
        name for name in names if callable(getattr(kind, name)) and callable(getattr(value, name))
    )
    return [name for name in methods if takes_any_keyword(getattr(value, name))]


def assert_refuses(function, *args):
    with pytest.raises(TypeError, match="banana"):
        function(*args, banana=1)


def plain_cell(name):
    cell = Cell({key: values[0] for key, values in MODELS[name][2].items()}, model=name)
    return Cell(cell, n_components=2) if "n_components" in cell else cell


@pytest.mark.parametrize("name", MODELS)
def test_models_and_their_results(name):
    cell, (kind, response, _) = plain_cell(name), MODELS[name]
    model = quietly(build, cell, FRAME)[0]
    results = quietly(model.fit)
    params = np.asarray(results.params)
    assert_refuses(kind, model.endog)
    of_model = {
        "from_formula": [f"{response} ~ 1", FRAME],
        "fit_constrained": [(np.eye(params.size)[:1], params[:1])],
        "posterior_predict": [None],
        **{method: [params] for method in ("predict", "get_distribution", "score_obs")},
    }
    for method in open_methods(model):
        if getattr(model, method).__module__.startswith("statsmodels."):
            with pytest.raises(NotImplementedError):  # a stub that refuses every call
                getattr(model, method)(params)
        else:
            assert_refuses(getattr(model, method), *of_model.get(method, []))
    of_results = {"append": [[1]], "apply": [[1]], "pmf": [[1, 1]], "set_null_options": [-100.0]}
    for method in open_methods(results):
        assert_refuses(getattr(results, method), *of_results.get(method, []))


@functools.cache
def functions():
    """Those outside the models, with the arguments that they need."""
    series, chart = quietly(tsa.INAR(FRAME.y).fit), control.Shewhart(LAW)
    fitted = smc.mcmp1("y ~ x", FRAME).fit()
    charts = {"JointCUSUM": [LAW, 5, 0.7], "LambdaCUSUM": [LAW, 5], "NuCUSUM": [LAW, 0.7]}
    return {
        **{getattr(smc, name): ["y ~ x", FRAME] for name in smc.__all__},
        **{getattr(control, name): charts.get(name, [LAW]) for name in control.__all__},
        smc.fit_many: ["~ x", FRAME, ["y"]],
        statsmodels_cmp.fit_many: [FRAME[["y"]]],
        stats.fit_distribution: [distributions.ecmp, FRAME.y],
        stats.fit_moments: [distributions.gcmp, FRAME.y],
        stats.scoring_rules: [fitted],
        stats.compare_families: ["y ~ x", FRAME],
        graphics.plot_calibration: [fitted],
        graphics.plot_lift: [fitted],
        graphics.plot_effects: [fitted, "x"],
        graphics.plot_chart: [chart, [1, 2]],
        graphics.plot_arl: [chart, [1, 2]],
        graphics.plot_forecast: [series],
    }


def open_functions():
    for path in public_names.MODULES:
        module = importlib.import_module(f"statsmodels_cmp{path}")
        for name in module.__all__:
            value = getattr(module, name)
            is_made = inspect.isclass(value) and not name.endswith(
                (*public_names.RETURNED, "Wrapper", "Warning")
            )
            if (is_made or inspect.isroutine(value)) and takes_any_keyword(value):
                yield pytest.param(value, id=f"{path}.{name}")


@pytest.mark.parametrize("function", list(open_functions()))
def test_functions(function):
    assert_refuses(function, *functions()[function])


def test_what_they_return():
    assert_refuses(control.EWMA(LAW).arl)
    for method in LAW.expect, distributions.cmp:
        assert_refuses(method)
    model = smc.mcmp1("y ~ x", FRAME)
    for call in (
        lambda: model.fit(cov_type="HC0", cov_kwds={"banana": 1}),
        lambda: model.fit().score_test(FRAME.z, cov_kwds={"banana": 1}),
        lambda: smc.fit_many("~ x", FRAME, ["y"], fit_kwargs={"banana": 1}),
        lambda: smc.gam("y ~ s(x, banana=1)", FRAME),
    ):
        with pytest.raises(TypeError, match="banana"):
            call()
