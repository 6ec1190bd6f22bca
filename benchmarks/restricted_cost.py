"""The time of ``fit(reml=True)`` as a multiple of the plain fit's.

Usage: python benchmarks/restricted_cost.py
"""

import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp.distributions import mcmp1


def counts(n_rows: int, n_levels: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    level, site = np.arange(n_rows) % n_levels, np.arange(n_rows) // 8
    x, z = rng.normal(size=(2, n_rows))
    mean = np.exp(1.5 + 0.3 * x + rng.normal(0, 0.3, n_levels)[level])
    y = mcmp1(mean, 1.5).rvs(random_state=rng)
    grouped = mcmp1(mean * np.exp(rng.normal(0, 0.4, n_rows)[site]), 1.5).rvs(random_state=rng)
    zeros = y * (rng.random(n_rows) > 0.2)
    columns = {"y": y, "zeros": zeros, "grouped": grouped, "x": x, "z": z, "site": site}
    return pd.DataFrame(columns).assign(g=level.astype(str), positive=np.maximum(y, 1))


MODELS = {
    "mcmp1": lambda data: smc.mcmp1("y ~ x + g", data),
    "mcmp1, 3 coefficients for nu": lambda data: smc.mcmp1("y ~ x + g", data, nu_formula="~ x + z"),
    "cmp": lambda data: smc.cmp("y ~ x + g", data),
    "acmp": lambda data: smc.acmp("y ~ x + g", data),
    "truncated": lambda data: smc.truncated("positive ~ x + g", data),
    "hurdle": lambda data: smc.hurdle("zeros ~ x + g", data),
    "zicmp": lambda data: smc.zicmp("zeros ~ x + g", data),
    "gam": lambda data: smc.gam("y ~ s(x) + g", data),
    "mixed": lambda data: smc.mixed("grouped ~ x + g", data, groups="site"),
}
SIZES = [(48, 6), (480, 60), (5000, 10), (50_000, 10)]


def seconds(build: Any, data: pd.DataFrame, reml: bool) -> float:
    """The least of several fits, each of a new model."""
    times: list[float] = []
    while len(times) < 2 or (sum(times) < 0.1 and len(times) < 10):
        model, start = build(data), time.process_time()
        model.fit(reml=reml)
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore")
    table = {}
    for n_rows, n_levels in SIZES:
        data = counts(n_rows, n_levels)
        table[f"{n_rows} rows, {n_levels} levels"] = {
            name: seconds(build, data, True) / seconds(build, data, False)
            for name, build in MODELS.items()
        }
    print(pd.DataFrame(table).round(1).to_string())


if __name__ == "__main__":
    main()
