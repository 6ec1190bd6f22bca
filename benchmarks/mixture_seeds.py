"""The maxima that default mixture fits reach on real data, under twenty seeds.

The data are read from the folder in STATSMODELS_CMP_REFERENCE (default ../shared).
"""

import collections
import warnings

import joblib
import pandas as pd
from peers import REFERENCE

import statsmodels_cmp.formula.api as smc

# Data, formula, components, and the best proper maxima known for Poisson and MCMP1.
CASES = [
    ("aphids", "plntsInf ~ aphRel", 2, -127.71269, -127.28460),
    ("aphids", "plntsInf ~ aphRel", 3, -126.65559, -126.65559),
    ("sids", "SID74 ~ BIR74", 2, -256.98831, -252.05839),
    ("sids", "SID74 ~ BIR74", 3, -249.21639, -249.21639),
    ("thai", "spells ~ 1", 2, -1633.52940, -1557.68536),
    ("thai", "spells ~ 1", 3, -1568.28109, -1554.66525),
    ("clothing_sales", "sales ~ 1", 2, -7678.74175, -7678.74175),
    ("azpro", "los ~ procedure + sex + admit + age75", 2, -1019.30380, -1019.30380),
]


def maximum(model: object, seed: int) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return round(model.fit(rng=seed).llf, 5)


if __name__ == "__main__":
    for name, formula, count, *targets in CASES:
        data = pd.read_csv(REFERENCE / f"data/{name}.csv")
        data = data.query("hospital == 6.5") if name == "azpro" else data
        for family, target in zip(("poisson", "mcmp1"), targets, strict=True):
            model = smc.mixture(formula, data, n_components=count, family=family)
            found = joblib.Parallel(-1)(joblib.delayed(maximum)(model, s) for s in range(20))
            verdict = "reached" if min(found) >= target - 2e-5 else "MISSED"
            print(
                f"{name} k={count} {family}: {target} {verdict}", dict(collections.Counter(found))
            )
