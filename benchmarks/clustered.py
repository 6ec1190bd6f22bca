"""Mixed models beside glmmTMB and our plain regression, and the size of the test of a smooth."""

import warnings

import numpy as np
import pandas as pd
from peers import REFERENCE, has_r_package, run_r
from timing import side_by_side

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import CMPMixedModel, MCMP1Regression
from statsmodels_cmp.distributions import mcmp1


def epilepsy() -> None:
    file = REFERENCE / "data/epilepsy.csv"
    if not (file.exists() and has_r_package("glmmTMB")):
        print(f"The epilepsy fit needs {file}, and R with glmmTMB.")
        return
    theirs, llf = run_r(f"""
        suppressMessages(library(glmmTMB)); data <- read.csv('{file}')
        time <- system.time(fit <- glmmTMB(
            seizures ~ post * progabide + offset(log(weeks)) + (1 | subject), data,
            family = compois))[['elapsed']]
        cat(time, sprintf('%.6f', logLik(fit)))
    """)
    print(f"Epilepsy. glmmTMB: {theirs:.1f} s, log-likelihood {llf:.4f}")
    data = pd.read_csv(file)
    for n_quad in (1, None):

        def fit(n_quad: int | None = n_quad) -> float:
            formula = "seizures ~ post * progabide"
            return (
                smc.mixed(formula, data, groups="subject", exposure="weeks").fit(n_quad=n_quad).llf
            )

        (ours,) = side_by_side(fit)
        print(f"  n_quad={n_quad}: {ours:.3f} s, {theirs / ours:.0f} times quicker, {fit():.4f}")


def growth() -> None:
    print("Groups of 30 rows at nu = 0.3.")
    for n_groups in (500, 1500, 4500):
        rng, groups = np.random.default_rng(0), np.repeat(np.arange(n_groups), 30)
        exog = np.c_[np.ones(groups.size), rng.normal(size=(groups.size, 3))]
        means = np.exp(exog @ [1.5, 0.3, -0.2, 0.1] + rng.normal(0, 0.5, n_groups)[groups])
        counts = mcmp1.rvs(means, 0.3, random_state=rng)
        mixed, plain = side_by_side(
            lambda y=counts, x=exog, g=groups: CMPMixedModel(y, x, g).fit().bse,
            lambda y=counts, x=exog: MCMP1Regression(y, x).fit().bse,
        )
        print(
            f"  {groups.size:>7,} rows: {mixed:.2f} s, {1e6 * mixed / groups.size:.1f} us a row, "
            f"{mixed / plain:.0f} times the plain regression"
        )


def smooths(samples: int = 400) -> None:
    rng, rejected, covered, converged = np.random.default_rng(0), [], [], []
    for _ in range(samples):
        data = pd.DataFrame(rng.random((400, 3)), columns=["x", "noise", "z"])
        truth = 1.5 + 0.5 * np.sin(2 * np.pi * data.x)
        data["y"] = mcmp1.rvs(np.exp(truth), 0.6, random_state=rng)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = smc.gam("y ~ s(x) + s(noise)", data, nu_formula="~ s(z)").fit()
        values, errors = fit.partial_values("x")
        rejected.append(fit.smooth_terms().pvalue[1:] < 0.05)
        covered.append(np.mean(np.abs(values - truth) < 1.96 * errors))
        converged.append(fit.converged)
    print(
        f"Additive models, {samples} samples of 400 rows: {sum(converged)} converge; idle smooths "
        f"of the mean and of nu are rejected at 5% in {np.mean(rejected, axis=0)}; 95% bands "
        f"cover {np.mean(covered):.3f}"
    )


if __name__ == "__main__":
    epilepsy()
    growth()
    smooths()
