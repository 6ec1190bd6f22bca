"""The estimate of nu beside many absorbed effects, by maximum and by restricted likelihood.

Usage: python benchmarks/absorbed_bias.py
Each entry is one fit to 60,000 rows, so what it shows is bias and not noise.
"""

import itertools
import warnings

import numpy as np
import pandas as pd

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import SmallSampleWarning
from statsmodels_cmp.distributions import mcmp1

N_ROWS = 60_000
NUS = (0.5, 1, 2)


def entry(rows_in_level: int, mean: float, nu: float) -> str:
    rng = np.random.default_rng(0)
    level, x = np.arange(N_ROWS) // rows_in_level, rng.normal(size=N_ROWS)
    means = mean * np.exp(0.3 * x + rng.normal(0, 0.5, N_ROWS)[level] - 0.17)
    data = pd.DataFrame({"y": mcmp1.rvs(means, nu, random_state=rng), "x": x, "level": level})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = smc.mcmp1("y ~ x", data, absorb="level")
        plain = np.exp(model.fit().params.iloc[-1])
        caught.clear()
        restricted = np.exp(model.fit(reml=True).params.iloc[-1])
    is_warned = any(warning.category is SmallSampleWarning for warning in caught)
    return f"{plain:.2f}, {restricted:.2f}" + " (warns)" * is_warned


def main() -> None:
    print(f"| rows in a level | mean count | {' | '.join(f'ν = {nu}' for nu in NUS)} |")  # noqa: RUF001
    print("|---|---|" + "---|" * len(NUS))
    for size, mean in itertools.product((2, 5, 20), (0.3, 1, 3, 10)):
        print(f"| {size} | {mean} | {' | '.join(entry(size, mean, nu) for nu in NUS)} |")


if __name__ == "__main__":
    main()
