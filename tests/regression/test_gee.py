"""Estimating equations, against statsmodels' own and against their definitions."""

import numpy as np
import pytest
import reference
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.genmod import cov_struct

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import BoundaryWarning

STRUCTURES = {
    "independence": cov_struct.Independence,
    "exchangeable": cov_struct.Exchangeable,
    "autoregressive": lambda: cov_struct.Autoregressive(grid=True),
    "stationary": lambda: cov_struct.Stationary(2, grid=True),
    "unstructured": cov_struct.Unstructured,
    "nested": cov_struct.Nested,
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_nu_of_one_is_statsmodels_poisson_gee(frame, name):
    frame = frame.assign(visit=frame.index % 5, half=frame.index % 5 // 3)
    extra = {"dep_data": "0 + half"} if name == "nested" else {"time": "visit"}
    theirs = smf.gee(
        "clustered ~ x",
        "site",
        frame,
        family=sm.families.Poisson(),
        cov_struct=STRUCTURES[name](),
        exposure=frame.years,
        **extra,
    ).fit(ctol=1e-10, maxiter=200)
    data = frame if name == "nested" else frame.sample(frac=1, random_state=0)
    ours = smc.gee(
        "clustered ~ x",
        "site",
        data,
        nu=1,
        cov_struct=STRUCTURES[name](),
        exposure="years",
        **extra,
    ).fit()
    assert_allclose(ours.params, theirs.params, 1e-7)
    assert_allclose(ours.cov_robust, theirs.cov_robust, 1e-6)
    assert_allclose(ours.cov_naive, theirs.cov_naive / theirs.scale, 1e-6)
    if name != "independence":
        assert_allclose(ours.cov_struct.dep_params, theirs.cov_struct.dep_params, 1e-6)


def test_the_correction_for_few_groups(frame):
    options = {"cov_struct": cov_struct.Exchangeable()}
    theirs = smf.gee("clustered ~ x", "clinic", frame, family=sm.families.Poisson(), **options)
    ours = smc.gee("clustered ~ x", "clinic", frame, nu=1, **options)
    expected = theirs.fit(cov_type="bias_reduced", ctol=1e-10).bse
    assert_allclose(ours.fit(cov_type="bias_reduced").bse, expected, 1e-6)


@pytest.mark.parametrize(
    ("plain", "options"),
    [
        (smc.mcmp1, {}),
        (smc.cmp, {"nu_formula": "~ z"}),
        (smc.zicmp, {"infl_formula": "~ z", "family": "mcmp1"}),
    ],
)
def test_working_independence_is_the_likelihood_with_a_cluster_sandwich(frame, plain, options):
    formula = "clustered_zeros ~ x" if "infl_formula" in options else "clustered ~ x"
    clusters = {"groups": "clinic", "use_correction": False}
    expected = plain(formula, frame, **options).fit(cov_type="cluster", cov_kwds=clusters)
    family = {"family": expected.model.family}
    results = smc.gee(formula, frame, groups="clinic", **(options | family)).fit()
    assert_allclose(results.params, expected.params, 1e-7)
    assert_allclose(results.bse, expected.bse, 1e-6)
    assert_allclose(results.qic()[1], expected.aic)


def test_the_mes_equations_hold(frame):
    results = smc.gee(
        "clustered_zeros ~ x",
        frame,
        groups="clinic",
        family="cmp",
        infl_formula="~ z",
        cov_struct=cov_struct.Exchangeable(),
    ).fit()
    b0, b1, z0, z1, log_nu = results.params
    y, counts = frame.clustered_zeros.to_numpy(), np.arange(300)
    pmf = np.array([reference.pmf(b0 + b1 * x, np.exp(log_nu), 300) for x in frame.x])
    mean, share = pmf @ counts, special.expit(z0 + z1 * frame.z.to_numpy())
    extra = (y == 0) * share / (share + (1 - share) * pmf[:, 0])
    parts = [
        (frame.x, pmf @ counts**2 - mean**2, (1 - extra) * (y - mean), results.cov_struct),
        (frame.z, share * (1 - share), extra - share, results.cov_struct_infl),
    ]
    for covariate, var, residuals, structure in parts:
        inverse = np.linalg.inv(
            np.kron(np.eye(30), structure.dep_params * (1 - np.eye(10)) + np.eye(10))
        )
        slopes = np.c_[np.ones(300), covariate].T * np.sqrt(var)
        assert_allclose(slopes @ inverse @ (residuals / np.sqrt(var)), 0, atol=1e-5)
    log_factorials = special.gammaln(counts + 1)
    assert abs((1 - extra) @ (pmf @ log_factorials - log_factorials[y])) < 1e-5
    assert results.cov_struct.dep_params > 0.1


def test_epilepsy_ends_at_the_geometric_law():
    data, structure = reference.data("epilepsy"), cov_struct.Exchangeable
    formula = "seizures ~ post * progabide"
    with pytest.warns(BoundaryWarning, match="nu is 0"):
        results = smc.gee(formula, "subject", data, exposure="weeks", cov_struct=structure()).fit()
    family = sm.families.NegativeBinomial(alpha=1.0)
    theirs = smf.gee(
        formula, "subject", data, family=family, exposure=data.weeks, cov_struct=structure()
    )
    assert_allclose(results.params[:-1], theirs.fit(ctol=1e-10).params, atol=1e-6)


def test_odd_groups(frame):
    alone = smc.gee(
        "y ~ x", frame, groups=np.arange(300), cov_struct=cov_struct.Exchangeable()
    ).fit()
    assert_allclose(alone.bse, smc.mcmp1("y ~ x", frame).fit(cov_type="HC0").bse, 1e-6)
    fits = [
        smc.gee("clustered ~ x", data, groups="clinic", cov_struct=cov_struct.Exchangeable()).fit()
        for data in (frame, frame.astype({"clinic": str}).sample(frac=1, random_state=0))
    ]
    assert_allclose(fits[0].params, fits[1].params, 1e-7)
    for options, error, message in [
        ({"groups": np.ones(300)}, ValueError, "single group"),
        ({"cov_struct": "exchangeable"}, TypeError, "cov_struct must be"),
        ({"cov_struct": cov_struct.Unstructured()}, ValueError, "needs time"),
        ({"cov_struct": cov_struct.Nested()}, ValueError, "needs dep_data"),
    ]:
        with pytest.raises(error, match=message):
            smc.gee("y ~ x", frame, **({"groups": "clinic"} | options)).fit()


def both(data, structure, fit_options=None, **options):
    ours = smc.gee("clustered ~ x", "clinic", data, cov_struct=structure(), nu=1, **options)
    options |= {"family": sm.families.Poisson(), "cov_struct": structure()}
    theirs = smf.gee("clustered ~ x", "clinic", data, **options)
    return [model.fit(ctol=1e-12, **(fit_options or {})) for model in (ours, theirs)]


def assert_same(ours, theirs):
    assert_allclose([ours.params, ours.bse], [theirs.params, theirs.bse], rtol=1e-6)


def test_equivalence_follows_its_rows(frame):
    frame = frame.sample(frac=1, random_state=0).reset_index(drop=True)
    ours, theirs = both(frame, lambda: cov_struct.Equivalence(labels=frame.site % 2))
    assert_same(ours, theirs)
    assert ours.cov_struct.dep_params == pytest.approx(theirs.cov_struct.dep_params)
    pairs = {}
    for clinic, rows in frame.groupby("clinic").indices.items():
        first, second = rows[np.array(np.triu_indices(rows.size, 1))]
        near = frame.site.to_numpy()[first] == frame.site.to_numpy()[second]
        kinds = {"same": near, "other": ~near}
        pairs[clinic] = {k: (first[at], second[at]) for k, at in kinds.items()} | {
            "v": (rows, rows)
        }
    assert_same(*both(frame, lambda: cov_struct.Equivalence(pairs=pairs)))
    holes, complete = frame.assign(x=frame.x.mask(frame.index < 9)), frame[9:]
    structure = cov_struct.Equivalence(labels=frame.site % 2)
    for _ in range(2):  # the structure can be used again
        ours = smc.gee("clustered ~ x", "clinic", holes, cov_struct=structure, nu=1).fit()
        assert_same(
            ours, both(complete, lambda: cov_struct.Equivalence(labels=complete.site % 2))[1]
        )


def test_weights(frame):
    assert_same(*both(frame, cov_struct.Independence, weights=frame.years))
    # With weights that vary in a group, statsmodels' sandwich lacks a transpose.
    frame["years"] = frame.groupby("clinic").years.transform("first")
    ours = smc.gee(
        "clustered ~ x",
        "clinic",
        frame,
        weights="years",
        cov_struct=cov_struct.Exchangeable(),
        nu=1,
    ).fit()
    held = cov_struct.Exchangeable()
    held.dep_params, options = ours.cov_struct.dep_params, {"family": sm.families.Poisson()}
    options |= {"weights": frame.years, "cov_struct": held, "update_dep": False}
    assert_same(ours, smf.gee("clustered ~ x", "clinic", frame, **options).fit(ctol=1e-12))


@pytest.mark.parametrize("scale", [None, "X2", 2.0])
@pytest.mark.parametrize("ddof_scale", [None, 0])
def test_the_scale(frame, scale, ddof_scale):
    options = {"scale": scale, "ddof_scale": ddof_scale}
    ours, theirs = both(frame, cov_struct.Exchangeable, options)
    assert_same(ours, theirs)
    assert_allclose(ours.scale, theirs.scale)
    ours, theirs = both(frame, cov_struct.Independence, options | {"cov_type": "naive"})
    assert_same(ours, theirs)
    assert_allclose(ours.cov_naive, theirs.cov_naive, rtol=1e-6)
