"""The DIC tables of Raim, Neerchal and Morel, and their posterior means, beside ours.

Usage: python benchmarks/raim_tables.py [draws]
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from peers import REFERENCE
from scipy import stats

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp.stats import dic

PRINTED = Path(__file__).with_name("printed")
RIVALS = {"Binomial": "binomial", "RCB": "clumped", "BB": "beta-binomial"}
NAMES = {"intercept": "Intercept", "x2": "I(x ** 2)"} | {f"pi{j}": f"c{j}_weight" for j in range(9)}


def hiroshima(name: str) -> Any:
    data = pd.read_csv(REFERENCE / "data/hiroshima.csv")
    doses = stats.zscore(data[["t65d_gamma", "t65d_neutron"]].to_numpy(), ddof=1)
    arguments = "t ~ x + I(x**2)", data.assign(x=doses.sum(axis=1) / np.sqrt(2))
    if name in RIVALS:
        return smc.binomial(*arguments, trials="m", family=RIVALS[name])
    return smc.mixture_link(*arguments, trials="m", family="binomial", n_components=int(name[-1]))


def azpro(name: str) -> Any:
    data = pd.read_csv(REFERENCE / "data/azpro.csv").query("hospital == 6.5")
    arguments = "los ~ procedure + sex + admit + age75", data
    if name == "NegBin":
        return smc.truncated(*arguments, lower=0, family="negbin")
    count = 1 if name == "Poisson" else int(name[-1])
    return smc.mixture_link(*arguments, family="poisson", n_components=count)


def main(draws: int = 400) -> None:
    table, means = (pd.read_csv(PRINTED / f"raim_{n}.csv") for n in ("dic", "posterior_summaries"))
    print("data       model      printed     ours   chains differ by")
    for data, name, printed in table.itertuples(index=False):
        model = {"hiroshima": hiroshima, "azpro": azpro}[data](name)
        priors = {"exog": stats.norm(0, np.sqrt(1000))}
        priors |= {"alpha": stats.gamma(1, scale=2)} if name == "NegBin" else {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            chains = [
                model.sample(draws, tune=200, chains=1, priors=priors, pointwise=False, rng=seed)
                for seed in (0, 1)
            ]
        ours = [dic(chain).dic for chain in chains]
        print(f"{data:10} {name:10} {printed:7.2f}  {np.mean(ours):7.2f}  {np.ptp(ours):5.2f}")
        for row in means[(means.data == data) & (means.model == name)].itertuples():
            key = "alpha" if (name, row.parameter) == ("NegBin", "kappa") else row.parameter
            values = np.ravel([chain.posterior[NAMES.get(key, key)] for chain in chains])
            means.loc[row.Index, ["our_mean", "our_sd"]] = values.mean(), values.std()
    print(means.drop(columns=["q025", "q975"]).round(4).to_string(index=False))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
