"""Sampling the effects of several terms beside the parameters."""

import dense_laplace as dense
import numpy as np
import pandas as pd
import pytest
import reference
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import CMPMultilevelModel
from statsmodels_cmp._inference.bayes.sampling import build_posterior

DATA = dense.frame()


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        ("(1 + x | a) + exponential(east, north)", {}),
        ("car(region)", {"family": "acmp", "adjacency": dense.NEIGHBOURS}),
        ("icar(region | half)", {"adjacency": dense.NEIGHBOURS, "infl_formula": "~ (1 | b)"}),
        ("var1(t, x)", {"nu_formula": "~ ar1(t)"}),
    ],
)
def test_the_gradient(terms, options):
    posterior = build_posterior(smc.mixed(f"zeros ~ x + {terms}", DATA[:150], **options), None)
    at = 0.3 * np.cos(np.arange(posterior.size))
    slope = reference.jacobian(lambda y: posterior.log_density(y)[0], at, 1e-3)
    assert_allclose(posterior.log_density(at)[1], slope, 1e-5, 1e-5)


@pytest.mark.sweep
def test_the_draws_are_of_the_exact_posterior():
    """On sparse counts, where Laplace's approximation is not, against sums over a grid."""
    counts = np.array([0, 0, 0, 1, 0, 0, 3, 5, 0, 0, 1, 2, 0, 0, 7, 4, 0, 1, 0, 0])
    data = pd.DataFrame({"y": counts, "g": np.arange(20) // 2})
    model = CMPMultilevelModel.from_formula("y ~ (1 | g)", data, family="poisson")
    priors = {"Intercept": stats.norm(0, 2), "sd_g": stats.norm(0, 1.5)}
    idata = reference.quietly(model.sample, 1000, tune=400, chains=2, priors=priors, rng=0)

    level, sd, z = np.ix_(
        np.linspace(-6, 4, 81), np.linspace(0.03, 6, 100), np.linspace(-6, 6, 241)
    )
    cells = [
        stats.norm.pdf(z) * np.prod([stats.poisson.pmf(y, np.exp(level + sd * z)) for y in pair], 0)
        for pair in counts.reshape(-1, 2)
    ]
    integrals = [own.sum(axis=2, keepdims=True) for own in cells]
    weights = np.prod(integrals, 0) * priors["Intercept"].pdf(level) * priors["sd_g"].pdf(sd)
    weights = weights / weights.sum() * cells[7] / integrals[7]
    draws = idata.posterior
    for found, values in [(draws.Intercept, level), (draws.sd_g, sd), (draws.b_g[:, :, 7], sd * z)]:
        mean = (weights * values).sum()
        spread = np.sqrt((weights * (values - mean) ** 2).sum())
        assert_allclose([found.mean(), found.std()], [mean, spread], atol=0.12 * spread)

    new = model.posterior_predict(idata, pd.DataFrame({"g": [7]}))
    assert_allclose(new.predicted, np.exp(draws.Intercept + draws.b_g[:, :, 7]).mean(), rtol=0.03)
