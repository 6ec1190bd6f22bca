"""The time of a fit with standard errors, as a ratio to statsmodels' Poisson."""

import numpy as np
import statsmodels.api as sm
from timing import side_by_side

from statsmodels_cmp import MCMP1Regression
from statsmodels_cmp.distributions import mcmp1

rng = np.random.default_rng(0)
exog = sm.add_constant(rng.normal(size=(200_000, 6)))
y = mcmp1.rvs(5 * np.exp(exog[:, 1:] @ np.linspace(-0.25, 0.25, 6)), 0.6, random_state=rng)
ours, theirs = side_by_side(
    lambda: MCMP1Regression(y, exog).fit().bse, lambda: sm.Poisson(y, exog).fit(disp=0).bse
)
print(f"MCMP1 {ours:.3f} s, sm.Poisson {theirs:.3f} s: ratio {ours / theirs:.2f}")
