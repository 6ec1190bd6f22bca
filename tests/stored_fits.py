"""A small fit of each results class. Run this file to store those that have no file yet.

The files stand for what users have saved, so they are never rewritten.
"""

import json
from pathlib import Path

import dask.dataframe as dd
import numpy as np
from catalogue import CASES, make_frame

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import NonparametricMixture, distributions, families, stats, tsa
from statsmodels_cmp._storage import FORMAT_VERSION
from statsmodels_cmp.duration import CureRate
from statsmodels_cmp.multivariate import CopulaCMP

FOLDER = Path(__file__).with_name("stored")
FRAME = make_frame(120).eval("time = years * exp(x) + 9 * (z > 0.5)").eval("died = z < 0.5")
KINDS = ["mcmp1-nu-formula", "zicmp", "hurdle", "mixture", "link", "mixed", "gee", "gam", "quasi"]
KINDS += ["comtnb", "multilevel", "multilevel-graph"]
HURDLE = families.Hurdle(families.Truncated(families.NegativeBinomial(0.1), upper=40))
FITS = {
    **{case.name: lambda case=case: case.fit(FRAME) for case in CASES if case.name in KINDS},
    "transforms": lambda: smc.mcmp1("y ~ bs(x, 4) + center(np.log(years)) + g", FRAME).fit(),
    "glm": lambda: smc.glm("zeros ~ x", FRAME, family=HURDLE).fit(),
    "mixed-restricted": lambda: smc.mixed("clustered ~ x", FRAME, groups="clinic").fit(
        reml=True, nu_prior_sd=1
    ),
    "mixed-smooths": lambda: smc.mixed("crossed ~ s(x, z, df=8) + (1 | clinic)", FRAME).fit(),
    "absorbed": lambda: smc.mcmp1("positive ~ x", FRAME, absorb=["clinic", "g"]).fit(reml=True),
    "partitioned": lambda: smc.mcmp1("y ~ center(x) + g", dd.from_pandas(FRAME, 2)).fit(),
    "point-mass": lambda: smc.mixture("zeros ~ x", FRAME, family=["zero", "poisson"]).fit(),
    "binomial": lambda: smc.binomial("y + capped ~ x", FRAME).fit(),
    "copula": lambda: CopulaCMP.from_formula("y + clustered ~ x", FRAME).fit(),
    "cure": lambda: CureRate.from_formula("time ~ g", FRAME, "died", nu=2).fit(),
    "nonparametric": lambda: NonparametricMixture(FRAME.y).fit(),
    "sample": lambda: stats.fit_sample(FRAME.y),
    "shapes": lambda: stats.fit_distribution(distributions.cmb, FRAME.capped, m=9),
    "series-ingarch": lambda: tsa.INGARCH(FRAME.clustered, order=(1, 0)).fit(),
    "series-seasonal": lambda: tsa.INGARCH(FRAME.clustered, ([1, 3], 0), link="log").fit(),
    "series-garma": lambda: tsa.GARMA(FRAME.clustered.mask(FRAME.index == 118), hold_back=2).fit(),
    "series-gql": lambda: tsa.INAR(FRAME.clustered, estimator="gql", marginal=True).fit(),
    "series-process": lambda: tsa.CMPProcess(FRAME.y).fit(),
    "series-hidden": lambda: tsa.HiddenMarkov(FRAME.mixed).fit(),
    "series-pair": lambda: tsa.BivariateINAR(FRAME[["capped", "clustered"]], nu=1).fit(),
}


def predictions(name, results):
    if name.startswith("series"):
        values = results.forecast(1)
    elif name in ("nonparametric", "shapes"):
        values = results.get_distribution().pmf(range(5))
    else:
        values = results.predict([[1]] if name == "sample" else FRAME.head(4))
    return np.ravel(values).tolist()


def store(name, folder, remove_data):
    results, path = FITS[name](), folder / f"{name}.pickle"
    path.with_suffix(".json").write_text(json.dumps(predictions(name, results)) + "\n")
    results.save(path, remove_data=remove_data)


if __name__ == "__main__":
    folder = FOLDER / f"format-{FORMAT_VERSION}"
    folder.mkdir(parents=True, exist_ok=True)
    for name in FITS:
        if not (folder / f"{name}.pickle").exists():
            store(name, folder, remove_data=False)
