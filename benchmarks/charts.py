"""The time to design each control chart for an in-control ARL of 370.

The second table is for a seasonal regression, over 52 weeks of unequal exposure.
"""

import functools

import numpy as np
import pandas as pd
from timing import side_by_side

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import control
from statsmodels_cmp.distributions import cmp, mcmp1

USUAL = cmp(4, 0.5)
CHARTS = [
    control.Shewhart(USUAL),
    control.Shewhart(USUAL, alpha=0.0027, n=5),
    control.MultivariateSum([USUAL, cmp(2, 1.5)]),
    control.EWMA(USUAL),
    control.EWMA(USUAL, limits="varying"),
    control.ModifiedEWMA(USUAL),
    control.DoubleEWMA(USUAL),
    control.HybridEWMA(USUAL),
    control.GWMA(USUAL),
    control.DoubleGWMA(USUAL),
    control.ProgressiveMean(USUAL),
    control.DependentState(USUAL, inner=2.6),
    control.RepetitiveSampling(USUAL),
    control.LambdaCUSUM(USUAL, 4.4),
    control.LambdaCUSUM(USUAL, (4.4, 3.6)),
    control.NuCUSUM(USUAL, 0.45),
    control.JointCUSUM(USUAL, 4.4, 0.48),
    control.CountCUSUM(USUAL, 18, 30),
    control.EWMACUSUM(USUAL),
]


def seasonal_charts(rng: np.random.Generator) -> tuple[list[control.Chart], pd.DataFrame]:
    weeks = pd.DataFrame(
        {"wave": np.sin(np.arange(260) * np.pi / 26), "size": rng.uniform(0.5, 1.5, 260)}
    )
    weeks["y"] = mcmp1(16.5 * weeks["size"] * np.exp(weeks.wave / 2), 0.5).rvs(random_state=rng)
    fit = smc.mcmp1("y ~ wave", weeks, exposure="size").fit()
    charts = [control.Shewhart(fit), control.Shewhart(fit, alpha=0.0027), control.EWMA(fit)]
    charts += [control.GWMA(fit), control.RatioCUSUM(fit, 1.2), control.RatioCUSUM(fit, (1.2, 0.8))]
    return charts, weeks[:52]


def report(charts: list[control.Chart], rng: np.random.Generator, **points: object) -> None:
    for chart in charts:
        design = functools.partial(chart.design, 370, **points)
        found = design()
        ours, draws = side_by_side(design, lambda: rng.poisson(16.5, 3_700_000), budget=0)
        print(
            f"{type(chart).__name__:19} limit {found.limit:8.4g}  ARL {found.arl:6.1f} "
            f"+- {found.se:3.1f}  {ours:6.3f} s  {ours / draws:6.2f}"
        )


def main() -> None:
    print("The last column is over numpy's time to draw the counts of 10,000 Poisson runs.")
    rng = np.random.default_rng(0)
    report(CHARTS, rng)
    print("A seasonal regression:")
    charts, weeks = seasonal_charts(rng)
    report(charts, rng, exog=weeks)


if __name__ == "__main__":
    main()
