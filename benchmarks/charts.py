"""The time to design each control chart for an in-control ARL of 370."""

import numpy as np
from timing import side_by_side

from statsmodels_cmp import control
from statsmodels_cmp.distributions import cmp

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


def main() -> None:
    print("The last column is over numpy's time to draw the counts of 10,000 Poisson runs.")
    rng = np.random.default_rng(0)
    for chart in CHARTS:
        found = chart.design(370)
        ours, draws = side_by_side(chart.design, lambda: rng.poisson(16.5, 3_700_000), budget=0)
        print(
            f"{type(chart).__name__:19} limit {found.limit:8.4g}  ARL {found.arl:6.1f} "
            f"+- {found.se:3.1f}  {ours:6.3f} s  {ours / draws:6.2f}"
        )


if __name__ == "__main__":
    main()
