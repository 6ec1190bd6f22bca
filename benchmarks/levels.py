"""The size of 5% tests and the coverage of 95% intervals, by design and by call.

Usage: python benchmarks/levels.py [samples] [part of a design's name]
"""

import dataclasses
import itertools
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp.distributions import mcmp1

SLOPE = 0.3
REML, PRIOR = {"reml": True}, {"reml": True, "nu_prior_sd": 1.0}
Rows = Callable[[np.random.Generator], pd.DataFrame]


@dataclasses.dataclass(frozen=True)
class Cell:
    """`rows` have the log mean's departure `shift`. The term "null" has no effect.

    `covered` names a coefficient, and gives its true value.
    """

    name: str
    mean: float
    nu: float
    rows: Rows
    formula: str
    covered: tuple[str, float]
    recommended: dict[str, Any]
    model: Callable[..., Any] = smc.mcmp1
    options: dict[str, Any] = dataclasses.field(default_factory=dict)
    profiles: bool = False
    zero_share: float = 0.0
    has_one_nu: bool = True


def crossed(**sizes: int) -> pd.DataFrame:
    levels = itertools.product(*([f"L{k}" for k in range(size)] for size in sizes.values()))
    return pd.DataFrame(levels, columns=list(sizes))


def blocks(rng: np.random.Generator, repeats: int = 1) -> pd.DataFrame:
    frame = crossed(block=4, null=6, repeat=repeats)
    return frame.assign(shift=0.15 * (frame.block.factorize()[0] - 1.5))


def factorial(rng: np.random.Generator) -> pd.DataFrame:
    frame = crossed(a=2, null=3, repeat=3)
    return frame.assign(shift=SLOPE * (frame.a == "L1"))


def panel(rng: np.random.Generator) -> pd.DataFrame:
    frame = crossed(unit=60, period=2).assign(null=rng.normal(size=120))
    return frame.assign(shift=np.repeat(rng.normal(0, 0.3, 60), 2))


def covariates(size: int) -> Rows:
    def rows(rng: np.random.Generator) -> pd.DataFrame:
        x, null = rng.uniform(-1, 1, (2, size))
        weight = 100 * rng.lognormal(0, 0.5, size)
        return pd.DataFrame({"x": x, "null": null, "weight": weight, "shift": SLOPE * x})

    return rows


def clusters(rng: np.random.Generator) -> pd.DataFrame:
    """The treatment goes to whole sites, which also differ by chance."""
    frame = crossed(null=2, site=5, repeat=8)
    effects = np.repeat(rng.normal(0, 0.3, 10), 8)
    return frame.assign(site=frame.null + frame.site, shift=effects)


def cells() -> list[Cell]:
    level, slope = ("null[T.L1]", 0.0), ("x", SLOPE)
    in_blocks = {"rows": blocks, "formula": "y ~ block + null", "covered": level}
    in_blocks |= {"recommended": REML}
    by_site = clusters, "y ~ null", level
    found = [Cell("4 x 6 blocks", *truth, **in_blocks) for truth in [(14, 1), (3, 3), (14, 0.3)]]
    found += [
        Cell("4 x 6 blocks, rate form", 14, 1, **in_blocks, model=smc.cmp),
        Cell(
            "4 x 6 blocks x 2, hurdle", 8, 1, lambda rng: blocks(rng, 2), "y ~ block + null", level,
            REML, smc.hurdle, zero_share=0.15,
        ),
        *(
            Cell("2 x 3 factorial x 3", *truth, factorial, "y ~ a * null", ("a[T.L1]", SLOPE), REML)
            for truth in [(10, 1), (5, 0.5)]
        ),
        *(
            Cell("panel, 60 units x 2", *truth, panel, "y ~ unit + null", ("null", 0.0), REML)
            for truth in [(3, 1), (3, 0.4)]
        ),
        *(
            Cell(
                "survey, 400 rows", 3, nu, covariates(400), "y ~ x + null", slope,
                {"cov_type": "HC0"}, options={"var_weights": "weight"},
            )
            for nu in (1, 0.5)
        ),
        Cell(
            "10 sites x 8, jackknife", 8, 1, *by_site,
            {"cov_type": "cluster-jk", "cov_kwds": {"groups": "site"}}, has_one_nu=False,
        ),
        Cell("10 sites x 8, mixed", 8, 1, *by_site, REML, smc.mixed, {"groups": "site"}),
    ]  # fmt: skip
    for size, mean, nu in [
        (50, 0.8, 0.3),
        (50, 0.8, 1),
        (50, 0.8, 3),
        (100, 0.3, 0.3),
        (100, 0.3, 1),
    ]:
        arguments = covariates(size), "y ~ x + null", slope, PRIOR
        found.append(Cell(f"low mean, {size} rows", mean, nu, *arguments, profiles=True))
    return found


def judged(cell: Cell, fit: Any, is_recommended: bool) -> dict[str, float]:
    """A test that is withheld does not reject, and an interval that is withheld misses."""
    truth = pd.Series(dict([cell.covered, ("lognu_Intercept", np.log(cell.nu))]))
    by_profile = cell.profiles and is_recommended
    limits = (
        fit.profile_conf_int(names=truth.index) if by_profile else fit.conf_int().loc[truth.index]
    )
    covers = (limits[0] <= truth) & (truth <= limits[1])
    found = {"Wald": fit.anova().pvalue["null"] < 0.05, "coefficient": covers.iloc[0]}
    if is_recommended:
        found["ratio"] = fit.anova(test="lr").pvalue["null"] < 0.05
    if cell.has_one_nu:
        found |= {"nu": covers.iloc[1], "median nu": np.exp(fit.params["lognu_Intercept"])}
        if cell.nu == 1:
            found["nu = 1"] = fit.test_equidispersion().pvalue < 0.05
    return found


def one_sample(position: int, number: int) -> list[dict[str, Any]]:
    cell = cells()[position]
    rng = np.random.default_rng([zlib.crc32(f"{cell.name}{cell.mean}{cell.nu}".encode()), number])
    data = cell.rows(rng)
    data["y"] = mcmp1(cell.mean * np.exp(data["shift"]), cell.nu).rvs(random_state=rng)
    data["y"] *= rng.random(len(data)) >= cell.zero_share
    model, rows = cell.model(cell.formula, data, **cell.options), []
    for call, options in ("default", {}), ("recommended", cell.recommended):
        row = {"design": cell.name, "mean": cell.mean, "true nu": cell.nu, "call": call}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = model.fit(**options)
            row |= {"warned": bool(caught), "failed": not fit.converged}
            rows.append(row | (judged(cell, fit, bool(options)) if fit.converged else {}))
    return rows


def main(samples: str = "2000", part: str = "") -> None:
    chosen = [j for j, cell in enumerate(cells()) if part in cell.name]
    tasks = itertools.product(chosen, range(int(samples)))
    found = Parallel(n_jobs=-1)(delayed(one_sample)(*task) for task in tasks)
    table = pd.DataFrame(itertools.chain.from_iterable(found))
    shares = ["Wald", "ratio", "nu = 1", "coefficient", "nu", "warned", "failed"]
    table = table.reindex(columns=list(dict.fromkeys([*table, *shares, "median nu"])))
    groups = table.astype(dict.fromkeys(shares, float)).groupby(
        ["design", "mean", "true nu", "call"], sort=False
    )
    summary = (100 * groups[shares].mean()).round(1).join(groups["median nu"].median().round(2))
    print(summary.to_string(na_rep=""))


if __name__ == "__main__":
    main(*sys.argv[1:])
