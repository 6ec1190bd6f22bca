"""How random terms are written, what they may be given, and what is refused."""

import dense_laplace as dense
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.tools.sm_exceptions import ValueWarning

import statsmodels_cmp.formula.api as smc

DATA = dense.frame().assign(one=1, name=lambda d: "r" + d.region.astype(str))
NAMED = {f"r{k}": [f"r{other}" for other in own] for k, own in dense.NEIGHBOURS.items()}


def model(terms, data=DATA, **options):
    return smc.mixed(f"y ~ x + {terms}", data, **{"family": "poisson"} | options)


def height(model):
    return model.loglike(np.linspace(0.9, 0.3, model.nparams))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("(1 | a/b)", "(1 | a) + (1 | a:b)"),
        ("(1|a/b/t)", "(1 | a) + (1 | a:b) + (1 | a:b:t)"),
        ("(1 | a + b)", "(1 | C(a)) + (1 | Q('b'))"),
        ("(x | a) + (1 | b)", "(1 + x | a) + (1 | b)"),
        ("(x || a) + (1 | b)", "(1 | a) + (0 + x | a) + (1 | b)"),
        ("(x - 1 | a) + (1 | b)", "(0 + x | a) + (1 | I(b + 1))"),
        ("ar1(0 + t | one)", "ar1(t)"),
        ("ar1(I(t * 7 + 3))", "ar1(t)"),
        ("exp(0 + numFactor(east, north) | one)", "matern(east, north, smoothness=0.5)"),
    ],
)
def test_ways_to_write_one_model(written, meant):
    assert_allclose(height(model(written)), height(model(meant)), rtol=1e-12)


def test_a_function_of_the_users_own_keeps_its_name():
    s = car = np.square  # noqa: F841
    written = smc.mixed("y ~ s(x) + car(east) + (1 | a)", DATA, family="poisson")
    meant = smc.mixed("y ~ I(x**2) + I(east**2) + (1 | a)", DATA, family="poisson")
    assert_allclose(height(written), height(meant), rtol=1e-12)


@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("2020-01-06", periods=18, freq="7D"),
        pd.date_range("2020-01-01", periods=18, freq="MS"),
        pd.date_range("2000-01-01", periods=18, freq="YS"),
        pd.period_range("2020Q1", periods=18, freq="Q"),
        pd.CategoricalIndex(list("qwertyuiopasdfghjk"), list("qwertyuiopasdfghjk")),
    ],
    ids=["weeks", "months", "years", "quarters", "categories"],
)
def test_dates_are_steps(times):
    assert_allclose(height(model("ar1(t)", DATA.assign(t=times[DATA.t]))), height(model("ar1(t)")))


class Weights:
    """As libpysal's W and Graph."""

    neighbors = dense.NEIGHBOURS


@pytest.mark.parametrize(
    ("column", "graph"),
    [
        ("region", dense.WEIGHTS),
        ("region", sparse.csr_matrix(dense.WEIGHTS)),
        ("I(region + 1)", sparse.coo_array(dense.WEIGHTS > 0)),
        ("region", Weights()),
        ("name", dict(reversed(NAMED.items()))),
        ("name", pd.DataFrame(dense.WEIGHTS, list(NAMED), list(NAMED)).sort_index(axis=1)),
    ],
)
def test_ways_to_give_a_graph(column, graph):
    expected = height(model("car(region)", adjacency=dense.NEIGHBOURS))
    assert_allclose(height(model(f"car({column})", adjacency=graph)), expected)
    assert_allclose(
        height(model(f"car({column}, adjacency=graph)", eval_env={"graph": graph})), expected
    )


def test_the_summary_names_islands_and_pieces():
    text = " ".join(str(model("icar(name)", adjacency=NAMED).fit().summary()).split())
    assert "effects are independent: r10" in text
    assert "2 separate pieces" in text


def test_rows_that_lack_a_factor_are_dropped():
    holed = DATA.assign(b=DATA.b.mask(DATA.index < 7), t=DATA.t.mask(DATA.index == 20))
    expected = model("(1 | a:b) + ar1(t)", DATA.drop([*range(7), 20]))
    assert_allclose(height(model("(1 | a:b) + ar1(t)", holed)), height(expected))
    with pytest.raises(Exception, match="missing"):
        model("(1 | a:b) + ar1(t)", holed, missing="raise")


def test_new_rows_without_a_factor_warn_and_are_averaged_over_it():
    results = model("(1 | a) + (1 | b)").fit()
    with pytest.warns(ValueWarning, match="lack the columns of b"):
        found = results.predict({"x": [0], "a": [2]})
    p, effect = results.params, results.random_effects["a"].a[2]
    assert_allclose(found, np.exp(p.Intercept + effect + p.sd_b**2 / 2))
    for b in (np.nan, 99):
        assert_allclose(results.predict({"x": [0], "a": [2], "b": [b]}), found)
    with pytest.raises(ValueError, match="another type"):
        results.predict({"x": [0], "a": ["2"], "b": [1]})


ONE_WAY = dense.NEIGHBOURS | {10: [0]}
LOOP = dense.WEIGHTS + np.eye(11)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("(1 | one)", {}, "'one' has a single level"),
        ("(1 | a) + (1 | b)", {"subset": DATA.b == 2}, "'b' has a single level"),
        ("(1 | a) + (1 | I(a + 1))", {}, "same groups"),
        ("(1 | a) + (x | a)", {}, "two random terms give the effect 'a'"),
        ("(1 | a) * b", {}, "must stand alone"),
        ("(1 | a * b)", {}, "no grouping factor"),
        ("(1 | )", {}, "write the term"),
        ("(1 | absent)", {}, "absent"),
        ("toep(0 + t | a)", {}, "is not offered"),
        ("(1 | a)", {"groups": "b"}, "leave out groups"),
        ("(1 | a) + (1 | b)", {"n_quad": 7}, "single grouping factor"),
        ("(1 | a)", {"adjacency": NAMED}, "needs a term such as car"),
        ("ar1(one)", {}, "single time or place"),
        ("ar1(name)", {}, "must hold numbers or dates"),
        ("var1(clock, x)", {}, "whole steps"),
        ("exponential(name)", {}, "name"),
        ("matern(east, north, smoothness=0)", {}, "smoothness must be"),
        ("car(region)", {}, "needs adjacency="),
        ("car(region)", {"adjacency": NAMED}, "lacks 10 of the regions"),
        ("car(region)", {"adjacency": dense.WEIGHTS[:8, :8]}, "8 rows, but 'region' has 10"),
        ("car(region)", {"adjacency": ONE_WAY}, "links 10 to 0 and not"),
        ("car(region)", {"adjacency": LOOP}, "its own neighbour"),
        ("car(region)", {"adjacency": -dense.WEIGHTS}, "none negative"),
        ("car(region)", {"adjacency": 0 * LOOP}, "no region has a neighbour"),
        ("car(name)", {"adjacency": 1 - np.eye(10)}, "could be in the sorted order"),
    ],
)
def test_bad_terms_name_their_cause(terms, options, message):
    with pytest.raises(Exception, match=message):
        model(terms, **options)


def test_a_dense_field_too_large_is_refused():
    data = pd.DataFrame(np.random.default_rng(0).random((3000, 2)), columns=["x", "north"])
    with pytest.raises(ValueError, match="3,000 distinct places"):
        model("exponential(x, north)", data.assign(y=np.arange(3000) % 4))


def test_places_a_rounding_error_apart_fit_as_one():
    shaken = DATA.assign(east=DATA.east + 1e-12 * (DATA.index % 2))
    fits = [reference.quietly(model("exponential(east, north)", d).fit) for d in (DATA, shaken)]
    assert_allclose(fits[1].params, fits[0].params, atol=1e-3)


def test_what_needs_independent_parts_is_refused():
    crossed = model("(1 | a) + (1 | b)")
    with pytest.raises(ValueError, match="needs independent rows or groups"):
        crossed.fit(cov_type="HC0")
    with pytest.raises(ValueError, match="not a sum over rows"):
        crossed.loglikeobs(np.ones(4))
    with pytest.raises(ValueError, match="method='parametric'"):
        crossed.fit().bootstrap(5, "case")


@pytest.mark.parametrize("function", [smc.mcmp1, smc.gam, smc.zicmp])
def test_other_models_point_to_the_mixed_one(function):
    with pytest.raises(Exception, match=r"smc\.mixed"):
        function("y ~ x + (1 | a)", DATA)
