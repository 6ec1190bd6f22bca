"""A family that is written from public names alone, as a user's is."""

import numpy as np
from scipy.special import gammaln

from statsmodels_cmp import families


class GeneralizedPoisson(families.CustomFamily):
    """statsmodels' GeneralizedPoisson with p=1, whose alpha is theta / (1 - theta)."""

    dispersion = families.Dispersion("theta", link="logit", start=0.1)

    def log_pmf(self, y, mean, theta):
        rate = mean * (1 - theta)
        total = rate + theta * y
        return np.log(rate) + (y - 1) * np.log(total) - total - gammaln(y + 1)
