"""Our CMP fit with its errors, beside the quickest Poisson fits of other libraries.

Usage: python benchmarks/large.py [word]   runs the rows whose name contains the word.
It needs the `bench` extra. Memory is the peak during our fit, as a multiple of the input.
"""

import functools
import sys
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import pyfixest
import tabmat
from glum import GeneralizedLinearRegressor
from scipy import sparse
from sklearn.linear_model import PoissonRegressor
from speed import Work, fit, sample
from threadpoolctl import threadpool_limits
from timing import side_by_side

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import MCMP1Regression, SmallSampleWarning
from statsmodels_cmp.distributions import mcmp1

Race = tuple[Work, list[Work], int]  # ours, the peers', and the bytes of the input


def glum(exog: object, counts: object) -> Work:
    model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
    return lambda: model.fit(exog, counts)


def continuous(n: int) -> Race:
    counts, exog = sample(n)
    slopes = np.ascontiguousarray(exog[:, 1:])
    sklearn = PoissonRegressor(alpha=0, solver="newton-cholesky")
    peers = [glum(slopes, counts), lambda: sklearn.fit(slopes, counts)]
    return fit(MCMP1Regression, counts, exog), peers, counts.nbytes + exog.nbytes


def with_factors(n: int, *levels: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.normal(size=n)})
    log_mean = 1.5 + 0.2 * frame["x"]
    for j, size in enumerate(levels):
        codes = rng.integers(size, size=n)
        frame[f"f{j}"] = pd.Categorical(codes)
        log_mean += rng.normal(0, 0.2, size)[codes]
    return frame.assign(y=mcmp1.rvs(np.exp(log_mean), 0.6, random_state=rng))


def factors(n: int, *levels: int) -> Race:
    data = with_factors(n, *levels)
    frame = data.drop(columns="y")
    ours = fit(smc.mcmp1, f"y ~ {' + '.join(frame)}", data)
    return ours, [glum(frame, data["y"])], int(data.memory_usage().sum())


def absorbed(n: int, *levels: int) -> Race:
    data = with_factors(n, *levels)
    names = [f"f{j}" for j in range(len(levels))]
    data = data.astype(dict.fromkeys(names, "int64"))  # which pyfixest reads soonest

    def ours() -> object:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SmallSampleWarning)
            return smc.mcmp1("y ~ x", data, absorb=names).fit().bse

    def peer() -> object:
        return pyfixest.fepois(f"y ~ x | {' + '.join(names)}", data, vcov="iid")

    return ours, [peer], int(data.memory_usage().sum())


def races() -> Iterator[tuple[str, float, Callable[[], Race]]]:
    yield "1,000,000 rows, 6 continuous columns", 0.75, lambda: continuous(10**6)
    name = "500,000 rows, factors of 10, 20, 30 and 40 levels"
    yield name, 1, lambda: factors(500_000, 10, 20, 30, 40)
    yield "100,000 rows, a factor of 500 levels", 1, lambda: factors(100_000, 500)
    yield "1,000,000 rows, a factor of 500 levels", 1, lambda: factors(10**6, 500)
    yield "100,000 rows, a factor of 50 levels", 1, lambda: factors(100_000, 50)
    for n, *levels in [(50_000, 2000, 50), (2 * 10**6, 10**5, 1000), (200_000, 10**4, 100)]:
        name = f"{n:,} rows, absorbed factors of {levels[0]:,} and {levels[1]:,} levels"
        yield name, 1, functools.partial(absorbed, n, *levels)


def products() -> None:
    """X'WX for the four factors, on one thread."""
    model = smc.mcmp1("y ~ x + f0 + f1 + f2 + f3", data := with_factors(500_000, 10, 20, 30, 40))
    ours, weights = model._design.blocks["main"].matrix, np.exp(data["x"].to_numpy())
    split = tabmat.from_pandas(data.drop(columns="y").assign(one=1.0), drop_first=True)
    rows = sparse.csr_array(model.exog)
    with threadpool_limits(1):
        own, *others = side_by_side(
            lambda: ours.cross(weights, ours),
            lambda: split.sandwich(weights),
            lambda: rows.T @ (sparse.diags_array(weights) @ rows),
        )
    print(
        f"\nX'WX takes {own / others[0]:.2f} of tabmat's time and {own / others[1]:.2f} of scipy's."
    )


def peak_bytes(work: Work) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main(word: str = "") -> None:
    print("| work | at most | 1 thread | 2 threads | ours, 1 thread | memory |")
    print("|---|---|---|---|---|---|")
    for name, target, make in races():
        if word not in name:
            continue
        ours, peers, size = make()
        cells, seconds = [], []
        for threads in (1, 2):
            with threadpool_limits(threads):
                own, *others = side_by_side(ours, *peers)
            ratio = own / min(others)
            cells.append(f"{ratio:.2f}" + (", **missed**" if ratio > target else ""))
            seconds.append(own)
        memory = peak_bytes(ours) / size
        print(f"| {name} | {target} | {' | '.join(cells)} | {seconds[0]:.2f} s | {memory:.1f} |")
    if word in "products":
        products()


if __name__ == "__main__":
    main(*sys.argv[1:])
