"""Mixed models with several terms: speed beside glmmTMB, and the recovery of simulated truths.

Name the parts to run, of peers, large, lattice, dynamic, posterior and size; by default all.
"""

import runpy
import sys
import tempfile
import time
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
from peers import has_r_package, run_r
from scipy import sparse, stats
from timing import side_by_side

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import CMPMixedModel
from statsmodels_cmp.distributions import cmp, mcmp1

CASES = runpy.run_path(str(Path(__file__).parents[1] / "tests/peers/mixed_cases.py"))["CASES"]
PATIENCE = 150  # seconds for one fit by glmmTMB


def glmmtmb(name: str, family: str) -> tuple[float, float]:
    """Its seconds and its log-likelihood, which is NaN if it did not finish."""
    case = CASES[name]
    formula = case.formula.replace("C(", "factor(")
    with tempfile.TemporaryDirectory() as folder:
        case.data().to_csv(file := Path(folder) / "data.csv", index=False)
        seconds, llf = run_r(f"""
            suppressMessages(library(glmmTMB)); data <- read.csv('{file}', stringsAsFactors = TRUE)
            for (name in intersect(c('LOCATION', 'BROOD', 'gen', 'conc'), names(data)))
                data[[name]] <- factor(data[[name]])
            job <- parallel::mcparallel({{
                time <- system.time(fit <- suppressWarnings(glmmTMB(
                    {formula}, data, family = {family},
                    ziformula = {case.zero_part or "~ 0"})))[['elapsed']]
                c(time, -fit$fit$objective)}})
            found <- parallel::mccollect(job, wait = FALSE, timeout = {PATIENCE})
            if (is.null(found)) {{tools::pskill(job$pid, 9); found <- list(c({PATIENCE}, NaN))}}
            cat(sprintf('%.6f', found[[1]]))
        """)
    return seconds, llf


def beside_glmmtmb(name: str, ours: str, theirs: str) -> float:
    case, data = CASES[name], CASES[name].data()
    (seconds,) = side_by_side(lambda: case.model(data, ours).fit(n_quad=1).bse)
    fit, (slow, llf) = case.model(data, ours).fit(n_quad=1), glmmtmb(name, theirs)
    print(
        f"  {name:20} {ours:8} {seconds:6.3f} s; glmmTMB's {theirs} {slow:6.2f} s, "
        f"{slow / seconds:5.1f} times as long; log-likelihoods {fit.llf:.4f} and {llf:.4f}",
        flush=True,
    )
    return slow / seconds


def peers() -> None:
    for family in ("compois", "poisson"):
        ratios = [beside_glmmtmb(name, family, family) for name in CASES if name != "large"]
        print(f"{family}: {stats.gmean(ratios):.1f} times quicker in geometric mean")


def large() -> None:
    for family in ("poisson", "compois"):
        beside_glmmtmb("large", family, "poisson")


def report(label: str, model: CMPMixedModel, truth: dict[str, float]) -> None:
    start = time.perf_counter()
    fit = model.fit()
    print(f"{label}: {time.perf_counter() - start:.1f} s, converged {fit.converged}")
    fixed = pd.DataFrame({"estimate": fit.params, "se": fit.bse})
    table = pd.concat([fit.variance_components()[["estimate", "se"]], fixed])
    table = table[~table.index.duplicated()].loc[list(truth)].assign(truth=list(truth.values()))
    print(table.eval("z = (estimate - truth) / se").round(3).to_string(), flush=True)


def lattice(side: int = 100, rho: float = 0.95, sd: float = 0.6, nu: float = 1.5) -> None:
    """One count in each cell."""
    rng, path = np.random.default_rng(0), sparse.diags([np.ones(side - 1)] * 2, [-1, 1])
    graph = sparse.kronsum(path, path).tocsr()
    degrees, (first, second) = np.ravel(graph.sum(axis=1)), sparse.triu(graph).nonzero()
    # This noise has the precision as its covariance, so one solve gives a draw of the field.
    links = np.sqrt(rho) * rng.normal(size=first.size)
    noise = np.bincount(first, links, side**2) - np.bincount(second, links, side**2)
    noise += np.sqrt((1 - rho) * degrees) * rng.normal(size=side**2)
    field = sparse.linalg.spsolve((sparse.diags(degrees) - rho * graph).tocsc(), noise)
    data = pd.DataFrame({"cell": np.arange(side**2), "x": rng.normal(size=side**2)})
    data["y"] = mcmp1.rvs(np.exp(2 + 0.3 * data.x + sd * field), nu, random_state=rng)
    truth = {"Intercept": 2, "x": 0.3, "lognu_Intercept": np.log(nu)}
    truth |= {"sd_car(cell)": sd, "rho_car(cell)": rho}
    report(
        f"A {side} x {side} lattice", smc.mixed("y ~ x + car(cell)", data, adjacency=graph), truth
    )


def wu_holan_wikle(n_times: int, n_places: int) -> tuple[CMPMixedModel, dict[str, float]]:
    """Two basis functions whose coefficients follow a vector autoregression, with gaps."""
    rng, transition = np.random.default_rng(0), np.array([[0.7, 0.2], [-0.1, 0.5]])
    coefficients, log_nu = np.zeros((n_times + 100, 2)), np.zeros(n_times + 100)
    for t in range(1, len(log_nu)):
        coefficients[t] = transition @ coefficients[t - 1] + 0.3 * rng.normal(size=2)
        log_nu[t] = 0.8 * log_nu[t - 1] + 0.2 * np.sqrt(1 - 0.8**2) * rng.normal()
    times, places = np.divmod(np.arange(n_times * n_places), n_places)
    angle = 2 * np.pi * places / n_places
    data = pd.DataFrame({"t": times, "place": places, "b1": np.sin(angle), "b2": np.cos(angle)})
    field = (coefficients[100 + times] * data[["b1", "b2"]]).sum(axis=1)
    rates = np.exp(1.2 + field + rng.normal(0, 0.3, n_places)[places])
    counts = cmp.rvs(rates, np.exp(-0.2 + log_nu[100 + times]), random_state=rng)
    data["y"] = np.where(rng.random(len(data)) < 0.2, np.nan, counts)
    formula = "y ~ (1 | place) + var1(t, 0 + b1 + b2)"
    truth = {"Intercept": 1.2, "sd_place": 0.3, "lognu_Intercept": -0.2}
    truth |= {"sd_lognu_ar1(t)": 0.2, "rho_lognu_ar1(t)": 0.8}
    truth |= {f"lag_b{i + 1}_b{j + 1}|var1(t)": v for (i, j), v in np.ndenumerate(transition)}
    return smc.mixed(formula, data, nu_formula="~ ar1(t)", family="cmp"), truth


def dynamic() -> None:
    report("150 times at 60 places, a fifth missing", *wu_holan_wikle(150, 60))


def posterior() -> None:
    (model, truth), start = wu_holan_wikle(60, 25), time.perf_counter()
    idata = model.sample(500, tune=400, chains=2, n_jobs=2, pointwise=False, rng=0)
    print(
        f"The posterior for 60 times at 25 places: {time.perf_counter() - start:.0f} s, "
        f"{int(idata.sample_stats.diverging.sum())} divergences"
    )
    table = az.summary(idata, var_names=list(truth), round_to=3)[
        ["mean", "sd", "ess_bulk", "r_hat"]
    ]
    print(table.assign(truth=pd.Series(truth)).eval("z = (mean - truth) / sd").round(3).to_string())


def size(n_samples: int = 400) -> None:
    """Of the test of a serial term, whose correlation means nothing under the null hypothesis."""
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(n_samples):
        data = pd.DataFrame({"t": np.arange(150) // 5, "y": rng.poisson(4, 150)})
        fit = smc.mixed("y ~ ar1(t)", data, family="poisson").fit()
        pvalues += [fit.test_random_effects().pvalue] if fit.converged else []
    rejected = np.mean(np.less(pvalues, 0.05))
    print(f"{len(pvalues)} of {n_samples} fits converged; the 5% test rejected in {rejected:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parts = {f.__name__: f for f in (peers, large, lattice, dynamic, posterior, size)}
    for part in sys.argv[1:] or parts:
        if part in ("peers", "large") and not has_r_package("glmmTMB"):
            print(f"{part} needs R with glmmTMB.")
        else:
            parts[part]()
