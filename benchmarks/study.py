"""Default fits to simulated data of every size, mean and dispersion.

Usage: python benchmarks/study.py [fits] [file for the table of all fits]
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import special

# Mixtures take the longest, so they come once in each round.
MODELS = ["mcmp1", "cmp", "zicmp", "hurdle", "truncated"] * 5 + ["mixture"]
SLOPE, ZERO_SHARE, GAP = 0.3, 0.25, 3.0


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def positive_draws(log_lam: np.ndarray, nu: float, rng: np.random.Generator) -> np.ndarray:
    y = special.draw(log_lam, nu, rng=rng)
    while (zero := y == 0).any():
        y[zero] = special.draw(log_lam[zero], nu, rng=rng)
    return y


def simulate(
    model: str, n: int, mean: float, nu: float, rng: np.random.Generator
) -> tuple[pd.DataFrame, float, list[float]]:
    """The data, their log-likelihood at the truth, and the true intercept and slope."""
    x, other = rng.uniform(-1, 1, n), rng.random(n) < ZERO_SHARE
    truth, log_lam = [np.log(mean), SLOPE], special.log_rate(mean * np.exp(SLOPE * x), nu)
    if model == "cmp":
        middle, end = special.log_rate(mean * np.exp([0, SLOPE]), nu)
        truth, log_lam = [middle, end - middle], middle + (end - middle) * x
    positive = model in ("hurdle", "truncated")
    y = positive_draws(log_lam, nu, rng) if positive else special.draw(log_lam, nu, rng=rng)
    if model == "mixture":
        second = special.log_rate(mean / GAP * np.exp(SLOPE * x), nu)
        y = np.where(other, special.draw(second, nu, rng=rng), y)
        rival = special.log_pmf(y, second, nu)
    elif model in ("zicmp", "hurdle"):
        y = np.where(other, 0, y)
        rival = np.where(y == 0, 0, -np.inf)
    logs = special.log_pmf(y, log_lam, nu)
    if positive:
        logs = np.where(y > 0, logs - special.log_sf(0, log_lam, nu), -np.inf)
    if model in ("mixture", "zicmp", "hurdle"):
        logs = np.logaddexp(np.log1p(-ZERO_SHARE) + logs, np.log(ZERO_SHARE) + rival)
    return pd.DataFrame({"y": y, "x": x}), logs.sum(), truth


def one_fit(seed: int) -> dict[str, Any]:
    rng, model = np.random.default_rng(seed), MODELS[seed % len(MODELS)]
    n, mean = round(log_uniform(rng, 20, 1e4)), log_uniform(rng, 0.05, 1e4)
    nu = rng.choice([0, 1, log_uniform(rng, 0.05, 30)], p=[0.08, 0.27, 0.65])
    data, true_llf, truth = simulate(model, n, mean, nu, rng)
    row = {"model": model, "n": n, "mean": mean, "nu": nu, "values": data.y.nunique()}
    options = {"family": "mcmp1"} if model == "zicmp" else {}
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fit = getattr(smc, model)("y ~ x", data, **options).fit()
            row |= {"seconds": time.perf_counter() - start, "converged": fit.converged}
            row["below"] = fit.converged and fit.llf < true_llf - 1e-6
            if model != "mixture":
                low, high = fit.conf_int().loc[["Intercept", "x", "lognu_Intercept"]].to_numpy().T
                truth.append(np.log(nu) if nu else -np.inf)
                covers = (low <= truth) & (truth <= high)  # a NaN interval is a miss
                row |= dict(zip(["intercept", "slope", "lognu"], 1.0 * covers, strict=True))
                row["withheld"] = 1.0 * np.isnan(low).any()
                row["slope if given"] = np.nan if np.isnan(low[1]) else row["slope"]
                if nu == 1:
                    row["size"] = 1.0 * (fit.test_equidispersion().pvalue < 0.05)
        except Exception as error:
            row["error"] = f"{type(error).__name__}: {error}"
    return row


def main(fits: str = "5200", path: str | None = None) -> None:
    rows = Parallel(n_jobs=-1)(delayed(one_fit)(seed) for seed in range(int(fits)))
    table = pd.DataFrame(rows).reindex(columns=list({k: 0 for r in rows for k in r} | {"error": 0}))
    if path:
        table.to_csv(path)
    table["unconverged"] = table.converged.eq(False)
    counts = {"n": "size", "error": "count", "unconverged": "sum", "below": "sum", "seconds": "max"}
    print(table.groupby("model").agg(counts).rename(columns={"n": "fits"}))
    print(table.error.value_counts())
    table = table[table.model != "mixture"].copy()
    table["large"] = table.n >= 200
    table["truth"] = np.select(
        [table.nu == 0, table["mean"] < 1, table.nu.between(0.2, 10)],
        ["nu = 0", "mean below 1", "interior"],
        "nu far from 1",
    )
    shares = ["intercept", "slope", "lognu", "withheld", "slope if given", "size"]
    for groups in (
        table[(table.truth == "interior") & table.large].groupby("model"),
        table.groupby(["truth", "large"]),
    ):
        means = groups[shares].mean().round(3)
        print(means.assign(fits=groups.size(), tests=groups["size"].count()).to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
