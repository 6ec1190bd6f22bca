"""Rerun simulation designs of Zhan (2023): RMSEs beside the printed ones, and coverage.

Usage: python benchmarks/mixture_simulation.py [replicates]
"""

import itertools
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
from scipy.special import logit

from statsmodels_cmp import FiniteMixture
from statsmodels_cmp.distributions import mcmp1

REPLICATES = int(sys.argv[1]) if len(sys.argv) > 1 else 400
NU_CAP = 10  # the dissertation searches nu on a grid that ends here

# Table 2.1: the RMSEs of pi1, mu1, mu2, nu1 and nu2.
PRINTED = {
    (10, 50): [0.0669, 0.3559, 0.4642, 2.2789, 0.5186],
    (10, 100): [0.0468, 0.2473, 0.3131, 0.7862, 0.3382],
    (10, 200): [0.0332, 0.1636, 0.2280, 0.4319, 0.2233],
    (6, 50): [0.0954, 0.5273, 0.4788, 3.4699, 0.7316],
    (6, 100): [0.0695, 0.4066, 0.3355, 2.2372, 0.4836],
    (6, 200): [0.0453, 0.2600, 0.2249, 1.1962, 0.2742],
}
# Table 3.1, two separate components, n = 200, in our order: the lower line first.
PRINTED_REGRESSION = {"c1_const": 0.0508, "c1_x1": 0.0051, "c2_const": 0.0187, "c2_x1": 0.0022}


def replicate(exog: np.ndarray, truth: np.ndarray, prior: float | None, seed: int) -> np.ndarray:
    """The default fit's estimates, whether each 95% interval covers (NaN at a boundary), and
    the estimates of a fit started at the truth, as the dissertation's nearly were."""
    rng = np.random.default_rng([len(exog), seed])
    own = truth[:-1].reshape(2, -1)[1 * (rng.random(len(exog)) < 1 / (1 + np.exp(-truth[-1])))]
    y = mcmp1.rvs(np.exp((own[:, :-1] * exog).sum(axis=1)), np.exp(own[:, -1]), random_state=rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        local = FiniteMixture(y, exog).fit(truth, nu_prior_sd=prior)
        results = local.model.fit(nu_prior_sd=prior)
    covers = np.abs(results.params - truth) < 1.959964 * results.bse
    return np.array([results.params, np.where(np.isnan(results.bse), np.nan, covers), local.params])


def study(exog: np.ndarray, truth: np.ndarray, prior: float | None = None) -> np.ndarray:
    tasks = (joblib.delayed(replicate)(exog, truth, prior, seed) for seed in range(REPLICATES))
    return np.stack(joblib.Parallel(-1)(tasks), axis=1)


def natural(params: np.ndarray) -> np.ndarray:
    values = np.exp(params.T)
    return np.array([1 / (1 + values[4]), *values[[0, 2]], *np.minimum(values[[1, 3]], NU_CAP)]).T


def distributions() -> None:
    print(f"Table 2.1: {REPLICATES} default fits each. RMSEs of nu cap it at {NU_CAP}, as printed.")
    for ((high, n), printed), prior in itertools.product(PRINTED.items(), (None, 1.0)):
        truth = np.log([1, 0.6, high, 1.5, 0.7 / 0.3])
        params, covers, local = study(np.ones((n, 1)), truth, prior)
        rows = {
            "RMSE": np.sqrt(np.mean((natural(params) - natural(truth)) ** 2, axis=0)),
            "from the truth": np.sqrt(np.mean((natural(local) - natural(truth)) ** 2, axis=0)),
            "printed": printed,
            "coverage": np.nanmean(covers, axis=0)[[4, 0, 2, 1, 3]],
            "at a boundary": np.isnan(covers).mean(axis=0)[[4, 0, 2, 1, 3]],
        }
        table = pd.DataFrame(rows, ["pi1", "mu1", "mu2", "nu1", "nu2"]).T
        print(f"\nmu = (1, {high}), n = {n}, nu_prior_sd = {prior}\n{table.round(3)}", flush=True)


def regression() -> None:
    exog = np.c_[np.ones(200), np.linspace(0, 5, 200)]
    truth = np.array([0.1, 0.1, np.log(1.2), 2.5, 0.3, np.log(0.8), logit(0.3)])
    params, covers, _ = study(exog, truth)
    table = pd.DataFrame(
        {"RMSE": np.sqrt(np.mean((params - truth) ** 2, 0)), "coverage": np.nanmean(covers, 0)},
        FiniteMixture(np.arange(200), exog).exog_names,
    )
    table.insert(1, "printed", pd.Series(PRINTED_REGRESSION))
    print(f"\nTable 3.1, two separate lines, n = 200\n{table.round(4)}", flush=True)


def overlap(seed: int) -> list[float]:
    weights, means = np.array([0.0650, 0.4783, 0.4567]), np.array([1.4202, 8.2765, 12.3432])
    nus, rng = np.array([1.8, 0.7, 2.7]), np.random.default_rng(seed)
    chosen = rng.choice(3, 5663, p=weights)
    model = FiniteMixture(mcmp1.rvs(means[chosen], nus[chosen], random_state=rng), n_components=3)
    truth = np.log([*np.c_[means, nus].ravel(), *weights[1:] / weights[0]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = model.fit()
    within = np.all(np.abs(results.params - truth) < 3 * results.bse)
    gain = results.llf - model.loglike(truth)
    return [*results.weights, *np.exp(results.params[[0, 2, 4, 1, 3, 5]]), gain >= 0, within]


def three_components() -> None:
    fits = np.array(joblib.Parallel(-1)(joblib.delayed(overlap)(seed) for seed in range(40)))
    table = pd.DataFrame(
        np.quantile(fits[:, :9], [0.1, 0.5, 0.9], axis=0),
        ["10%", "median", "90%"],
        [f"{name}{k}" for name in ("pi", "mu", "nu") for k in (1, 2, 3)],
    )
    table.loc["truth"] = [0.0650, 0.4783, 0.4567, 1.4202, 8.2765, 12.3432, 1.8, 0.7, 2.7]
    print(f"\nThree overlapping components, n = 5,663, {len(fits)} samples\n{table.round(3)}")
    print(f"At least the true parameters' likelihood: {fits[:, 9].sum():.0f}")
    print(f"Every parameter within three standard errors: {fits[:, 10].sum():.0f}")


if __name__ == "__main__":
    three_components()
    regression()
    distributions()
