"""The links of the zero part."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logit, ndtri

from .._numeric.jet import Jet, log_sigmoid
from .._probability.continuous import log_normal_cdf


def _logit(eta: Jet) -> tuple[Jet, Jet]:
    return log_sigmoid(eta), log_sigmoid(-eta)


def _probit(eta: Jet) -> tuple[Jet, Jet]:
    return log_normal_cdf(eta), log_normal_cdf(-eta)


def _cloglog(eta: Jet) -> tuple[Jet, Jet]:
    # Separated rows send eta far out, where exp(eta) would overflow or its inverse would.
    log_count = -eta.clip(-100, 100).exp()
    return log_count.complement() + (eta + 100).clip(-np.inf, 0), log_count


def _loglog(eta: Jet) -> tuple[Jet, Jet]:
    return _cloglog(-eta)[::-1]


# For each link of the zero part: eta -> (log p, log(1 - p)), and p -> eta.
LINKS: dict[str, tuple[Callable[[Jet], tuple[Jet, Jet]], Callable[[float], float]]] = {
    "logit": (_logit, logit),
    "probit": (_probit, ndtri),
    "cloglog": (_cloglog, lambda p: np.log(-np.log1p(-p))),
    "loglog": (_loglog, lambda p: -np.log(-np.log(p))),
}
