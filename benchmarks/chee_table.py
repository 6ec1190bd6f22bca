"""Table 1 of Chee (2015): the squared error of least-squares mixtures, ours beside the printed.

Usage: python benchmarks/chee_table.py [samples [samples for the cross-validated columns]]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from statsmodels_cmp import NonparametricMixture

GRID = np.arange(400)
BETA = "decreasing-beta"
ORDERS = range(1, 11)
ESTIMATORS = {
    "poisson": ({}, {}),
    "uniform": ({"family": BETA, "k": 1}, {}),
    "triangular": ({"family": BETA, "k": 2}, {}),
    "ddb_cv5": ({"family": BETA, "k": ORDERS}, {"folds": 5}),
    "ddb_cv10": ({"family": BETA, "k": ORDERS}, {"folds": 10}),
    "ddb_loo": ({"family": BETA, "k": ORDERS}, {"folds": "loo"}),
}


def decreasing_beta(end: int, k: int) -> np.ndarray:
    terms = np.maximum(end - GRID, 0) ** (k - 1.0)
    return terms / terms.sum()


TRUTHS = {
    "PO(1)": stats.poisson.pmf(GRID, 1),
    "DB(11,2)": decreasing_beta(11, 2),
    "DB(8,5)": decreasing_beta(8, 5),
    "GE(0.75)": 0.75 * 0.25**GRID,
}


def errors(truth: np.ndarray, n: int, estimator: str, samples: int) -> np.ndarray:
    rng, (options, folds) = np.random.default_rng(n), ESTIMATORS[estimator]
    fits = (
        NonparametricMixture(rng.choice(GRID, n, p=truth), **options).fit(**folds)
        for _ in range(samples)
    )
    return 1e4 * np.array([((fit.predict(GRID) - truth) ** 2).sum() for fit in fits])


def main(samples: int = 100, validated: int = 40) -> None:
    table = pd.read_csv(Path(__file__).with_name("printed") / "chee_table1_simulation.csv")
    for row, (truth, n, estimator) in table[["truth", "n", "estimator"]].iterrows():
        found = errors(TRUTHS[truth], n, estimator, validated if "ddb" in estimator else samples)
        table.loc[row, ["ours", "our_se"]] = found.mean(), stats.sem(found)
    table["z"] = (table.ours - table.sse_x1e4) / np.hypot(table.our_se, table.se_x1e4)
    print(table.round(2).to_string(index=False))
    print(f"Within 2 and 3 standard errors: {[int(sum(table.z.abs() < z)) for z in (2, 3)]}")
    print(f"of {len(table)} cells")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
