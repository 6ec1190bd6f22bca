"""A two-component MCMP1 regression on 10,000 rows, beside flexmix's Poisson mixture.

Needs R with flexmix (Debian: r-cran-flexmix). Both get 20 starts and their default tolerances.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import has_r_package, run_r
from timing import side_by_side

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp.distributions import mcmp1

STARTS = 20
# The intercept and slope of the upper line; the lower is 0.5 + 0.2 x.
DESIGNS = {"separate lines": (2.0, 0.3), "overlapping lines": (1.2, 0.3)}


def flexmix(data: pd.DataFrame) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder, "data.csv"), index=False)
        return run_r(f"""
            suppressMessages(library(flexmix)); set.seed(1); d <- read.csv('{file}')
            time <- system.time(fit <- stepFlexmix(y ~ x, data = d, k = 2, nrep = {STARTS},
                model = FLXMRglm(family = 'poisson'), verbose = FALSE))
            cat(time[['elapsed']], format(logLik(fit), digits = 12))
        """)


def compare(name: str, intercept: float, slope: float) -> None:
    rng = np.random.default_rng(0)
    x, upper = rng.uniform(0, 5, 10_000), rng.random(10_000) < 0.4
    mean = np.exp(np.where(upper, intercept + slope * x, 0.5 + 0.2 * x))
    data = pd.DataFrame({"x": x, "y": mcmp1.rvs(mean, np.where(upper, 0.8, 1.2), random_state=rng)})
    (ours,) = side_by_side(lambda: smc.mixture("y ~ x", data).fit(n_starts=STARTS).bse)
    print(f"{name}: ours {ours:.2f} s, llf {smc.mixture('y ~ x', data).fit().llf:.2f}")
    if not has_r_package("flexmix"):
        print("  skipped flexmix: it is not installed")
        return
    theirs, llf = flexmix(data)
    print(f"  flexmix {theirs:.2f} s, llf {llf:.2f}: ours is {theirs / ours:.1f} times quicker")


if __name__ == "__main__":
    for design, line in DESIGNS.items():
        compare(design, *line)
