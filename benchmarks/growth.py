"""How time and peak memory grow with the rows. With --plot, redraws docs/images/growth.png.

Memory is the peak of numpy's and Python's allocations beyond the inputs, over the size of the
design matrix (a constant and 6 columns).
"""

import sys
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm
from speed import fit, sample
from timing import seconds

from statsmodels_cmp import CMPRegression, FiniteMixture, MCMP1Regression

SIZES = [100_000, 1_000_000, 10_000_000]
MIXTURE_SIZES = [10_000, 100_000]


def measure(work: Callable[[], object], exog: np.ndarray, repeats: int = 1) -> tuple[float, float]:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds(work) for _ in range(repeats)), peak / exog.nbytes


def regressions(n: int) -> dict[str, tuple[float, float]]:
    y, exog = sample(n)
    results = MCMP1Regression(y, exog).fit()
    works = {"MCMP1 fit": fit(MCMP1Regression, y, exog), "CMP fit": fit(CMPRegression, y, exog)}
    if n < SIZES[-1]:
        works |= {
            "sm.Poisson fit": fit(sm.Poisson, y, exog),
            "predict variance": lambda: results.predict(exog, which="var"),
            "get_prediction": lambda: results.get_prediction(exog),
            "quantile residuals": lambda: results.resid_quantile(0),
        }
    return {name: measure(work, exog, 3 if n == SIZES[0] else 1) for name, work in works.items()}


def mixture(n: int) -> dict[str, tuple[float, float]]:
    (low, exog), (high, _) = sample(n), sample(n, 2.0, 20)
    y = np.where(np.random.default_rng(1).random(n) < 0.4, high, low)
    return {"mixture fit": measure(lambda: FiniteMixture(y, exog).fit().bse, exog)}


def plot(times: pd.DataFrame) -> None:
    from matplotlib import pyplot as plt

    figure, ax = plt.subplots(figsize=(6.5, 4), layout="constrained")
    for name in ("MCMP1 fit", "CMP fit", "sm.Poisson fit", "mixture fit"):
        ax.loglog(times.loc[name].dropna(), "o-", label=name)
    ax.set(xlabel="rows", ylabel="seconds")
    ax.legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/growth.png", dpi=90)


if __name__ == "__main__":
    runs = [(n, regressions(n)) for n in SIZES] + [(n, mixture(n)) for n in MIXTURE_SIZES]
    table = pd.DataFrame(
        [(name, n, *figures) for n, run in runs for name, figures in run.items()],
        columns=["work", "rows", "seconds", "memory / design"],
    )
    table["microseconds / row"] = 1e6 * table.seconds / table.rows
    print(table.set_index(["work", "rows"]).sort_index().round(2).to_string())
    if "--plot" in sys.argv:
        plot(table.pivot(index="work", columns="rows", values="seconds"))
