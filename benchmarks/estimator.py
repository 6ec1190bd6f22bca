"""CMPRegressor beside the quicker of PoissonRegressor's two solvers, with a ridge penalty."""

import numpy as np
from sklearn.linear_model import PoissonRegressor
from timing import side_by_side

from statsmodels_cmp.distributions import mcmp1
from statsmodels_cmp.sklearn import CMPRegressor

ESTIMATORS = (
    CMPRegressor(alpha=0.01),
    PoissonRegressor(alpha=0.01),
    PoissonRegressor(alpha=0.01, solver="newton-cholesky"),
)


def compare(n_rows: int, n_columns: int) -> None:
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n_rows, n_columns))
    slopes = 0.4 * rng.normal(size=n_columns) / np.sqrt(n_columns)
    counts = mcmp1.rvs(np.exp(1 + rows @ slopes), 0.6, random_state=rng)
    ours, lbfgs, newton = side_by_side(
        *(lambda own=own: own.fit(rows, counts) for own in ESTIMATORS)
    )
    print(
        f"{n_rows:,} rows, {n_columns} columns: {ours:.3f} s, {ours / lbfgs:.1f} times L-BFGS and "
        f"{ours / newton:.1f} times Newton"
    )


if __name__ == "__main__":
    for shape in (1000, 10), (200_000, 20), (20_000, 200):
        compare(*shape)
