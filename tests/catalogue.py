"""Every model, so that each property is run over all of them."""

import dataclasses
from collections.abc import Callable

import numpy as np
import pandas as pd
from own_family import GeneralizedPoisson
from statsmodels.genmod.cov_struct import Exchangeable

import statsmodels_cmp.formula.api as smc
from statsmodels_cmp import families
from statsmodels_cmp.families import Hurdle, Truncated, ZeroInflated


def make_frame(n=300, seed=0):
    """Counts from numpy's own generators, with an interior maximum under each model."""
    rng = np.random.default_rng(seed)
    x, z, years = rng.normal(size=n), rng.normal(size=n), rng.uniform(0.7, 1.5, n)
    g = rng.choice(["a", "b", "c"], n)
    mean = years * np.exp(1.5 + 0.3 * x + 0.2 * (g == "b"))
    y = rng.negative_binomial(12, 12 / (12 + mean))
    upper = rng.random(n) < 1 / (1 + np.exp(-0.5 * z))
    frame = pd.DataFrame(
        {
            "y": y,
            "zeros": y * (rng.random(n) > 1 / (1 + np.exp(1 - 0.7 * z))),
            "positive": np.maximum(y, 1),
            "capped": np.clip(y, 1, 9),
            "mixed": np.where(upper, rng.negative_binomial(60, 60 / (60 + 6 * mean)), y),
            "x": x,
            "z": z,
            "g": g,
            "years": years,
            "site": np.arange(n) // 5,
            "count": rng.integers(0, 4, n),
        }
    )
    frame["clinic"] = frame.site // 2
    level, slope = rng.normal(0, 0.3, (n, 2))[frame.clinic].T
    clustered = rng.negative_binomial(20, 20 / (20 + mean * np.exp(level)))
    frame = frame.assign(
        clustered=clustered,
        mixed_zeros=frame.mixed * (upper | (frame.zeros > 0)),
        clustered_zeros=clustered * (frame.zeros > 0),
        sloped=rng.negative_binomial(20, 20 / (20 + mean * np.exp(level + slope * x))),
        wavy=rng.negative_binomial(12, 12 / (12 + mean * np.exp(0.5 * np.sin(2 * z**2 / 3)))),
        wave=z**2 / 3,
        clustered_positive=np.maximum(clustered, 1),
        spread=rng.poisson(mean * rng.beta(3, 3, n) / np.where(rng.random(n) < 0.25, 0.25, 0.75)),
        two_shapes=rng.binomial(y, np.where(rng.random(n) < 0.2, 0.1, 1)),
    )
    week, drift = np.arange(n) % 20, np.convolve(rng.normal(0, 0.2, 22), np.ones(3), "valid")
    crossed = rng.negative_binomial(20, 20 / (20 + mean * np.exp(level + drift[week])))
    return frame.assign(week=week, crossed=crossed, crossed_zeros=crossed * (frame.zeros > 0))


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    constructor: Callable
    response: str = "y"
    options: dict = dataclasses.field(default_factory=dict)

    more_terms: str = ""

    @property
    def kind(self):
        return self.name.partition("-")[0]

    @property
    def has_effects(self):
        return self.kind in ("mixed", "multilevel")

    @property
    def maximises(self):
        """Whether the estimate is a plain maximum of the likelihood."""
        return self.kind not in ("gee", "quasi", "gam")

    @property
    def covariances(self):
        """The robust covariances that the model offers, or else its only one."""
        clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "clinic"}}
        own = {"gee": [{"cov_type": "bias_reduced"}], "quasi": [{"cov_type": "HC0"}]}
        own["multilevel"] = [{}]
        return own.get(self.kind, [{"cov_type": "HC0"}, clustered])

    def __str__(self):
        return self.name

    def model(self, data, terms="x + g", **options):
        formula = f"{self.response} ~ {terms}{self.more_terms}"
        return self.constructor(formula, data, **(self.options | options))

    def fit(self, data, terms="x + g", **options):
        return self.fitted(self.model(data, terms, **options))

    def fitted(self, model, **options):
        quick = {"n_starts": 2} if self.name.startswith(("mixture", "link")) else {}
        return model.fit(**quick, **options)


CHAIN = {week: [other for other in (week - 1, week + 1) if 0 <= other < 20] for week in range(20)}

CASES = [
    Case("mcmp1", smc.mcmp1),
    Case("mcmp1-nu-formula", smc.mcmp1, options={"nu_formula": "~ z"}),
    Case("mcmp1-fixed-nu", smc.mcmp1, options={"nu": 0.7}),
    Case("cmp", smc.cmp, options={"nu_formula": "~ z"}),
    Case("zicmp", smc.zicmp, "zeros", {"infl_formula": "~ z"}),
    Case("zimcmp1", smc.zicmp, "zeros", {"family": "mcmp1", "inflation": "probit"}),
    Case("zinb", smc.zicmp, "zeros", {"family": "negbin", "inflation": "cloglog"}),
    Case("acmp", smc.acmp, options={"nu_formula": "~ z"}),
    Case("mcmp2", smc.mcmp2),
    Case("ziscmp", smc.ziscmp, "zeros", {"m": 3}),
    Case("hurdle", smc.hurdle, "zeros", {"infl_formula": "~ x + z"}),
    Case("hurdle-cmp", smc.hurdle, "zeros", {"family": "cmp", "inflation": "cloglog"}),
    Case("truncated", smc.truncated, "positive"),
    Case("truncated-both", smc.truncated, "positive", {"lower": 1, "upper": 30}),
    Case(
        "truncated-negbin", smc.truncated, "positive", {"family": "negbin", "lower": 1, "upper": 30}
    ),
    Case("censored", smc.censored, "capped", {"left": 1, "right": 9}),
    Case("censored-negbin", smc.censored, "capped", {"right": 9, "family": "negbin"}),
    Case("mixture", smc.mixture, "mixed", {"mix_formula": "~ z"}),
    Case("mixture-shared", smc.mixture, "mixed", {"shared": ["x", "nu"], "lower": 0, "upper": 400}),
    Case("mixture-of-kinds", smc.mixture, "mixed", {"family": ["negbin", "cmp"]}),
    Case("mixture-zero", smc.mixture, "zeros", {"family": ["zero", "mcmp1"], "mix_formula": "~ z"}),
    Case(
        "mixture-inflated",
        smc.mixture,
        "mixed_zeros",
        {"family": [ZeroInflated(), "mcmp1"], "nu": [None, 0.7]},
    ),
    Case("link", smc.mixture_link, "spread", {"family": "poisson"}),
    Case("mixed", smc.mixed, "clustered", {"groups": "clinic", "nu_formula": "~ z"}),
    Case("mixed-slopes", smc.mixed, "sloped", {"groups": "clinic", "re_formula": "~ x"}),
    Case("mixed-hurdle", smc.mixed, "clustered_zeros", {"groups": "clinic", "zero_part": "hurdle"}),
    Case("gee", smc.gee, "clustered", {"groups": "clinic", "cov_struct": Exchangeable()}),
    Case(
        "gee-zeros",
        smc.gee,
        "clustered_zeros",
        {"groups": "clinic", "cov_struct": Exchangeable(), "infl_formula": "~ z"},
    ),
    Case(
        "gam",
        smc.gam,
        "wavy",
        {"nu_formula": "~ s(wave, df=5)", "alpha": 0.1, "alpha_nu": 3},
        " + s(wave, df=6)",
    ),
    Case("negbin", smc.negbin),
    Case("comtnb", smc.comtnb, "two_shapes"),
    Case("comtnb-formulas", smc.comtnb, "two_shapes", {"nu_formula": "~ z", "r_formula": "~ z"}),
    Case("hurdle-comtnb", smc.hurdle, "zeros", {"family": families.COMtNB(r=0.5)}),
    Case(
        "glm-held-alpha", smc.glm, "positive", {"family": Truncated(families.NegativeBinomial(0.1))}
    ),
    Case("glm-own", smc.glm, options={"family": GeneralizedPoisson()}),
    Case("glm-hurdle", smc.glm, "zeros", {"family": Hurdle(Truncated(upper=40))}),
    Case(
        "mixed-truncated",
        smc.mixed,
        "clustered_positive",
        {"groups": "clinic", "family": Truncated("poisson")},
    ),
    Case(
        "gam-zeros",
        smc.gam,
        "zeros",
        {"family": ZeroInflated("poisson"), "alpha": 0.1},
        " + s(wave, df=5)",
    ),
    Case("multilevel", smc.mixed, "crossed", {}, " + (1 | clinic) + ar1(week)"),
    Case(
        "multilevel-graph",
        smc.mixed,
        "crossed_zeros",
        {"adjacency": CHAIN, "family": "poisson", "infl_formula": "~ z"},
        " + (1 | clinic) + icar(week)",
    ),
    Case("quasi", smc.quasi, options={"moments": "exact"}),
]
