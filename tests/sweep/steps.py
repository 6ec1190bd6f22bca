"""Every public method, attribute and plot of a fit, as steps that take no arguments."""

import copy
import inspect
import io

import numpy as np

from statsmodels_cmp import graphics, stats

WHICH = ["var", "linear", "prob", "nu", "log_lam", "prob-zero", "mean-nonzero", "mean-main"]
NOT_STEPS = {"initialize", "load", "save", "remove_data"}  # the last three are in `stored`
NOT_OF_RESULTS = {"plot_arl", "plot_chart", "plot_com_poissonness", "plot_criteria"}
STATS = ["compare", "scoring_rules", "test_boundary", "test_chisquare", "test_zero_inflation"]
STATS += ["cross_validate", "test_special_case"]


def _first_rows(rows, count=2):
    return {key: values[:count] if np.ndim(values) else values for key, values in rows.items()}


def _arguments(cell, res, rows):
    """Of the methods that need some, or whose defaults take long."""
    first = np.eye(len(res.params))[:1]
    names, n_rows = res.model.exog_names, res.model.nobs
    covariate = 3 if cell.terms == "x + g" else 0  # x
    column = "x1" if (cell.terms, cell.effects) == ("1", "slope") else "x3"  # x among arrays
    group = {"group": 0} if cell.groups == "half" else {}
    trials = {"trials": 4} if cell.model == "multinomial" else {}
    forecast = {"steps": 2} | _first_rows(rows) | group
    return {
        "t_test": {"r_matrix": first},
        "f_test": {"r_matrix": first},
        "wald_test": {"r_matrix": first, "scalar": True},
        "t_test_pairwise": {
            "term_name": next((n[:-5] for n in names if n.endswith("g[T.b]")), "g")
        },
        "info_criteria": {"crit": "tic"},
        "score_test": {"exog_extra": np.cos(np.arange(n_rows))},
        "bootstrap": {"n_boot": 3, "rng": 0},
        "profile_conf_int": {"names": names[:1]},
        "test_components": {"n_boot": 1, "n_starts": 2, "rng": 0},
        "test_independence": {"n_perm": 9},
        "profile_nu": {"nu": [1, 2]},
        "set_null_options": {"llnull": -1e3},
        "pmf": {"x": [1] * len(getattr(res.model, "responses", ()))},
        "grid": {"max_count": 2} | _first_rows(rows, 1) | trials,
        "forecast": forecast,
        "get_forecast": forecast,
        "plot_forecast": forecast,
        "backtest": {"start": n_rows // (1 + bool(cell.groups)) - 12, "horizon": 2, "step": 10},
        "simulate": {"rng": 0} | group,
        "check_residuals": {"n_sim": 2},
        "cross_validate": {"n_folds": 2},
        "plot_effects": {"variable": "x" if cell.container != "arrays" else column},
        "test_special_case": {"family": "mcmp1", "n_boot": None},
        "plot_qq": {"n_sim": 9},
        **{
            name: {"smooth_index": 0}
            for name in ("test_significance", "partial_values", "plot_partial")
        },
        **{
            f"plot_{name}": {"focus_exog": covariate}
            for name in ("partial_residuals", "added_variable", "ceres_residuals")
        },
        "cov_params": {"r_matrix": first},
    }


def _used(value):
    """What a method returned, after its own lazy parts have run."""
    is_contrast = hasattr(value, "pvalue")  # only that of a t test has a frame
    for name in ("summary",) if is_contrast else ("summary_frame", "summary"):
        if hasattr(value, name):
            str(getattr(value, name)())
    if hasattr(value, "test_chisquare_prob"):
        value.test_chisquare_prob()
    elif hasattr(value, "rvs"):
        value.mean()
    elif hasattr(value, "as_html"):
        value.as_html()
    return value


def _append(cell, res, rows):
    if cell.model in ("binar", "binma"):
        return res.append([[1, 2], [0, 1]], **_first_rows(rows))
    return res.append([1, 2], **_first_rows(rows), **({"groups": [0, 1]} if cell.groups else {}))


def _apply(cell, res, rows):
    groups = {"groups": res.model.groups} if cell.groups else {}
    np.testing.assert_allclose(res.apply(res.model.endog, **rows, **groups).llf, res.llf)


def _uncertain_total(res, options):
    forecast = res.get_forecast(plug_in=False, n_sim=200, **options)
    for own in forecast.values() if isinstance(forecast, dict) else [forecast]:
        own.total().summary_frame()


def _stored(res):
    file = io.BytesIO()
    copy.deepcopy(res).save(file, remove_data=True)
    loaded = type(res).load(io.BytesIO(file.getvalue()))
    np.testing.assert_array_equal(loaded.bse, res.bse)
    assert loaded.summary().tables[1].as_text() == res.summary().tables[1].as_text()


def steps(cell, res, rows):
    arguments, found = _arguments(cell, res, rows), {}

    def call(name, function, *args):
        return lambda: _used(function(*args, **arguments.get(name, {})))

    for name in sorted({n for n in dir(res) if not n.startswith("_")} - NOT_STEPS):
        is_method = inspect.isfunction(inspect.getattr_static(res._results, name))
        found[name] = (
            call(name, getattr(res, name)) if is_method else lambda n=name: getattr(res, n)
        )
    for name in sorted(set(graphics.__all__) - NOT_OF_RESULTS):
        found[name] = call(name, getattr(graphics, name), res)
    found |= {name: call(name, getattr(stats, name), res) for name in STATS}
    found["ratios by term"] = lambda: res.anova(3, "lr")
    found["rate ratios"] = lambda: res.summary_frame(exp=True, drop=[])
    found["stored"] = lambda: _stored(res)
    if "append" in found:
        found["append"] = lambda: _append(cell, res, rows).summary()
        found["apply"] = lambda: _apply(cell, res, rows)
        if cell.order != 2:  # a chain of order 2 takes a second for each of 128 draws
            found["uncertain total"] = lambda: _uncertain_total(res, arguments["forecast"])
    if "append" in found or "get_margeff" in found:
        held = np.eye(len(res.params))[:1], [np.asarray(res.params)[0] + 0.05]
        found["fit_constrained"] = lambda: res.model.fit_constrained(held, res.params).bse
    if "get_margeff" in found:
        found |= {f"which={w}": lambda w=w: _used(res.get_prediction(which=w)) for w in WHICH}
        found |= {
            "plot of a dummy": lambda: res.plot_ceres_residuals(int(cell.terms == "x + g")),
            "new rows": lambda: res.get_prediction(**rows).summary_frame(obs=True),
            "margins at the mean": lambda: res.get_margeff("mean", dummy=True).summary(),
            "effects on zeros": lambda: _used(res.marginal_effects(which="prob-zero")),
            "score test of nu": lambda: res.test_equidispersion("score"),
            "fit_regularized": lambda: res.model.fit_regularized(res.params, alpha=0.5).bse,
        }
    if "bootstrap" in found:
        found["parametric bootstrap"] = lambda: res.bootstrap(2, "parametric", rng=0)
    return found


def facts_of(res):
    """What the data made of a cell, on which some refusals depend."""
    unknown = [
        name for name, error in zip(res.model.exog_names, res.bse, strict=True) if np.isnan(error)
    ]
    return {
        "unconverged": not res.converged,
        "first_at_boundary": res.model.exog_names[0] in unknown,
        "nu_at_boundary": any("nu_" in name for name in unknown),
    }
