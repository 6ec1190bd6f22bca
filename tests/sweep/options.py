"""The options of each model, and how to build the model of one cell."""

import functools

import numpy as np
import patsy
import polars as pl
from catalogue import CHAIN, make_frame
from own_family import GeneralizedPoisson
from statsmodels.genmod import cov_struct

import statsmodels_cmp as cmp
from statsmodels_cmp import duration, families, multivariate, tsa

N_ROWS = 120
FORMS = ["mcmp1", "cmp", "acmp", "mcmp2"]
FAMILIES = [*FORMS, "poisson", "negbin"]
INSTANCES = [
    families.CMP(),
    families.NegativeBinomial(0.05),
    families.Truncated(upper=40),
    families.ZeroInflated(),
    families.Hurdle(families.Truncated(upper=40)),
    GeneralizedPoisson(),
]

ROWS = {
    "terms": ["1", "x + g"],
    "container": ["frame", "arrays", "polars"],
    "subset": [False, True],
    "missing": [False, True],
}
OFFSETS = {"offsets": [None, "offset", "exposure", "term"]}
DISPERSION = {"dispersion": ["free", "formula", "offset", 0.8, 1]}
FIXED_NU = {"dispersion": ["free", 0.8, 1]}
WEIGHTS = {"weighting": [None, "freq_weights", "var_weights"]}
FREQUENCIES = {"weighting": [None, "freq_weights"]}
CRITERION = {"criterion": [None, "reml", "prior"]}
COVARIANCE = {"covariance": ["nonrobust", "HC0", "cluster", "cluster-jk", "eim", "X2"]} | CRITERION
OBSERVED = {"covariance": ["nonrobust", "HC0", "cluster"], "criterion": [None, "prior"]}
ZEROS = {"infl_formula": [None, "~ z"], "offset_infl": [None, "small"]}
ZERO_PART = {"zero_part": [None, "inflated", "hurdle"], "infl_formula": [None, "~ z"]}
REGRESSION = ROWS | OFFSETS | DISPERSION | WEIGHTS | COVARIANCE
SERIES = {"container": ROWS["container"], "subset": [False, True]} | FIXED_NU | OBSERVED
COVARIATES = {"terms": ROWS["terms"]} | OFFSETS
PANEL = SERIES | COVARIATES | {"gaps": [False, True], "groups": [None, "half"]}
SERIES_NU = {"dispersion": ["free", "formula", 0.8, 1]}
ESTIMATOR = {"estimator": ["ml", "gql"]}
RECURSION = SERIES | COVARIATES | SERIES_NU | {"gaps": [False, True], "hold_back": [None, 6]}
THINNED = PANEL | SERIES_NU | ESTIMATOR | {"family": FORMS[:2]}
PAIR = SERIES | COVARIATES | ESTIMATOR
JOINT = {key: ROWS[key] for key in ROWS if key != "terms"} | FIXED_NU | FREQUENCIES | OBSERVED

COMPONENTS = {
    "point mass": {"family": ("zero", "mcmp1", "poisson")},
    "inflated": {"family": (families.ZeroInflated(), "mcmp1"), "infl_formula": "~ z"},
    "own nu": {"nu": (None, 0.8)},
    "binomial": {"family": "cmb", "trials": 200},
    "own formula": {},
}

RANDOM_TERMS = {
    "crossed": "(1 | clinic) + (1 | week)",
    "slope": "(x || clinic) + (1 | week)",
    "serial": "(1 | clinic) + ar1(week)",
    "places": "matern(week, district)",
    "graph": "car(week)",
    "smooth": "s(wave, df=5) + (1 | clinic) + (1 | week)",
}

# For each model: its class, its response, and the values of its options.
MODELS = {
    "mcmp1": (cmp.MCMP1Regression, "y", REGRESSION),
    "cmp": (cmp.CMPRegression, "y", REGRESSION),
    "acmp": (cmp.ACMPRegression, "y", REGRESSION),
    "mcmp2": (cmp.MCMP2Regression, "y", REGRESSION),
    "negbin": (
        cmp.NegativeBinomialRegression,
        "y",
        REGRESSION | {"dispersion": ["free", "formula", "offset"]},
    ),
    "comtnb": (cmp.COMtNBRegression, "two_shapes", REGRESSION | {"size": ["free", "formula", 0.5]}),
    "glm": (cmp.CMPGLM, "zeros", REGRESSION | {"family": INSTANCES}),
    "zicmp": (
        cmp.ZICMP,
        "zeros",
        REGRESSION | ZEROS | {"family": FAMILIES, "inflation": ["logit", "probit", "loglog"]},
    ),
    "ziscmp": (cmp.ZISCMP, "zeros", REGRESSION | ZEROS | {"family": FORMS[:2], "m": [1, 2]}),
    "hurdle": (
        cmp.HurdleCMP,
        "zeros",
        REGRESSION | ZEROS | {"family": FAMILIES, "inflation": ["logit", "cloglog", "loglog"]},
    ),
    "truncated": (
        cmp.TruncatedCMP,
        "positive",
        REGRESSION | {"family": FAMILIES, "lower": [None, 1], "upper": [None, 40]},
    ),
    "censored": (
        cmp.CensoredCMP,
        "capped",
        REGRESSION
        | {"family": FAMILIES, "left": [None, 1], "right": [9, "limit"]}
        | {"endog_upper": [None, "interval"]},
    ),
    "quasi": (
        cmp.QuasiCMP,
        "y",
        ROWS
        | OFFSETS
        | FREQUENCIES
        | {"dispersion": ["free", "formula", "offset"], "covariance": ["nonrobust", "HC0"]}
        | {"equations": ["joint", "marginal"], "moments": ["approximate", "exact"]},
    ),
    "binomial": (
        cmp.BinomialRegression,
        "y",
        REGRESSION
        | {"offsets": [None, "offset", "term"], "trials": [30, "tries"]}
        | {"family": ["cmb", "binomial", "beta-binomial", "clumped"]},
    ),
    "mixture": (
        cmp.FiniteMixture,
        "mixed",
        REGRESSION
        | FREQUENCIES
        | {"family": ["mcmp1", "cmp", "poisson", "negbin", ("negbin", "mcmp1")]}
        | {"n_components": [1, 2], "mix_formula": [None, "~ level"], "groups": [None, "site"]}
        | {"shared": [(), "nu"], "upper": [None, 200]},
    ),
    "kinds": (
        cmp.FiniteMixture,
        "mixed_zeros",
        ROWS
        | OFFSETS
        | FREQUENCIES
        | OBSERVED
        | {"components": list(COMPONENTS), "mix_formula": [None, "~ level"]}
        | {"groups": [None, "site"]},
    ),
    "link": (
        cmp.MixtureLink,
        "clustered",
        REGRESSION | {"family": ["mcmp1", "poisson", "binomial", "normal"], "n_components": [1, 2]},
    ),
    "mixed": (
        cmp.CMPMixedModel,
        "clustered_zeros",
        REGRESSION
        | FREQUENCIES
        | ZERO_PART
        | {"family": ["mcmp1", "cmp", "poisson", "negbin"], "groups": ["clinic"], "n_quad": [1, 5]}
        | {"effects": ["intercept", "slope", "zero part"]},
    ),
    "multilevel": (
        cmp.CMPMultilevelModel,
        "crossed_zeros",
        REGRESSION
        | FREQUENCIES
        | ZERO_PART
        | {"container": ["frame", "polars"], "covariance": ["nonrobust"]}
        | {"family": ["mcmp1", "cmp", "poisson", "negbin"], "random": list(RANDOM_TERMS)},
    ),
    "gee": (
        cmp.CMPGEE,
        "clustered_zeros",
        REGRESSION
        | ZERO_PART
        | {"family": FAMILIES, "groups": ["site"], "time": [None, "visit"]}
        | {"weighting": [None, "freq_weights", "weights"]}
        | {"covariance": ["robust", "naive", "bias_reduced"], "criterion": [None]}
        | {"structure": ["Independence", "Exchangeable", "Autoregressive", "Equivalence"]},
    ),
    "gam": (
        cmp.CMPGAM,
        "wavy",
        REGRESSION | {"family": [*FAMILIES, families.ZeroInflated()], "alpha": [None, 0.1]},
    ),
    "ingarch": (
        tsa.INGARCH,
        "y",
        RECURSION
        | {"order": [(1, 0), (1, 1), ((1, 4), 0)], "family": ["mcmp1", "acmp"]}
        | {"link": ["identity", "log"]},
    ),
    "garma": (tsa.GARMA, "y", RECURSION | {"order": [(0, 0), (1, 0), (0, 1), ((1, 4), (2,))]}),
    "inar": (tsa.INAR, "capped", THINNED | {"marginal": [False, True]}),
    "inma": (tsa.INMA, "capped", THINNED),
    "scmpar": (tsa.SCMPAR, "capped", PANEL | {"m": [(1, 1), (2, 1)]}),
    "scmpma": (tsa.SCMPMA, "capped", PANEL | {"m": [(1, 1), (2, 1)]}),
    "hidden": (tsa.HiddenMarkov, "mixed", PANEL | {"n_states": [1, 2]}),
    "chain": (
        tsa.CopulaMarkov,
        "clustered_zeros",
        PANEL
        | {"order": [1, 2], "copula": ["frank", "gumbel"], "family": FORMS[:2]}
        | {"zero_part": [None, "inflated"], "infl_formula": [None, "~ z"]},
    ),
    "process": (
        tsa.CMPProcess,
        "y",
        SERIES | {"gaps": [False, True], "lengths": [1, "units"], "family": FORMS[:2]},
    ),
    "binar": (tsa.BivariateINAR, "few + other", PAIR | {"arrivals": ["frank", "trivariate"]}),
    "binma": (tsa.BivariateINMA, "few + other", PAIR | {"arrivals": ["frank", "independent"]}),
    "copula": (
        multivariate.CopulaCMP,
        "capped + clustered",
        JOINT | COVARIATES | {"copula": ["frank", "gaussian"]},
    ),
    "max-id": (multivariate.CopulaCMP, "capped + few + other", JOINT | {"copula": ["max-id"]}),
    "trivariate": (multivariate.TrivariateCMP, "few + other", JOINT),
    "compound": (multivariate.CompoundCMP, "few + other", JOINT),
    "sarmanov": (multivariate.SarmanovCMP, "few + other", JOINT | {"kind": [1, 2]}),
    "multinomial": (
        multivariate.MultinomialRegression,
        "capped + few + other",
        JOINT | {"terms": ROWS["terms"], "dispersion": ["free", "formula", 1]},
    ),
    "cure": (
        duration.CureRate,
        "time",
        ROWS
        | FREQUENCIES
        | OBSERVED
        | {"offsets": [None, "offset", "term"], "dispersion": ["free", 1, np.inf]}
        | {"status": ["died"], "entry": [None, "entered"], "lifetime": ["weibull", "lognormal"]}
        | {"part": [None, "ph_formula", "po_formula", "stay_formula"]},
    ),
}


@functools.cache
def data():
    """Its index is not the rows' positions, so that a value matched by the wrong one shows."""
    frame, rng = make_frame(N_ROWS, seed=3), np.random.default_rng(0)
    common = rng.poisson(0.7, N_ROWS)
    event = np.where(rng.random(N_ROWS) < 0.35, np.inf, rng.weibull(1.5, N_ROWS))
    end = rng.uniform(2, 6, N_ROWS)
    return frame.assign(
        small=0.1 * frame.z,
        log_years=np.log(frame.years),
        weight=rng.uniform(0.5, 2, N_ROWS),
        level=frame.groupby("site").z.transform("first"),
        half=frame.index // (N_ROWS // 2),
        visit=frame.index % 5 * 30 + rng.integers(0, 20, N_ROWS),
        tries=rng.integers(25, 35, N_ROWS),
        limit=rng.integers(8, 10, N_ROWS),
        interval=frame.capped + (frame.z > 1),
        units=rng.integers(1, 3, N_ROWS),
        few=common + rng.binomial(2, 0.4, N_ROWS),
        other=common + rng.poisson(0.6, N_ROWS),
        time=np.minimum(event, end),
        died=event < end,
        entered=0.1 * np.minimum(event, end) * (frame.z > 0),
        district=frame.clinic % 4,
        chosen=frame.index >= 10,
    ).set_axis(rng.permutation(N_ROWS))


class Cell(dict):
    """A value for each option, as attributes. An option that a model lacks is None."""

    def __getattr__(self, name):
        if name.startswith("_"):
            raise AttributeError(name)
        return self.get(name)

    def __str__(self):
        return ",".join(
            f"{value}" if key == "model" else f"{key}={value}"
            for key, value in self.items()
            if value
        )


def is_slow(options):
    """Three or more options that together take minutes. Each pair of them has other cells."""
    cell = Cell(options)
    if (cell.model, cell.family, cell.n_components) == ("link", "mcmp1", 2):
        return cell.dispersion != 0.8  # in a resample nu runs off, and the quadrature crawls
    if cell.model == "multilevel":
        has_zeros = cell.zero_part or cell.infl_formula
        return bool(
            has_zeros and cell.criterion == "reml" and cell.dispersion in ("formula", "offset")
        )
    if (cell.model, cell.order, cell.copula) == ("chain", 2, "frank"):
        return bool(cell.terms == "x + g" or cell.offsets or cell.infl_formula)
    is_mixed = (cell.model, cell.terms, cell.effects) == ("mixed", "x + g", "zero part")
    return is_mixed and cell.dispersion in ("formula", "offset")


def frame_of(cell):
    frame, first = data().copy(), MODELS[cell.model][1].split()[0]
    for row, name in zip((20, 31, 47), (first, "x", "z"), strict=True):
        if cell.missing or (cell.gaps and name == first):
            frame[name] = frame[name].mask(np.arange(N_ROWS) == row)
    return frame


def _keywords(cell, frame):
    """The arguments of `from_formula`, in which a string may name a column."""
    special = {*ROWS, "model", "offsets", "dispersion", "weighting", "covariance", "gaps"}
    special |= {"effects", "structure", "part", "criterion", "components", "size", "random"}
    keywords = {
        key: value for key, value in cell.items() if key not in special and value is not None
    }
    choices = {
        "offsets": {"offset": {"offset": "log_years"}, "exposure": {"exposure": "years"}},
        "dispersion": {"formula": {"nu_formula": "~ z"}, "offset": {"offset_nu": "small"}},
        "weighting": {
            "freq_weights": {"freq_weights": "count"},
            "var_weights": {"var_weights": "weight"},
            "weights": {"weights": "weight"},
        },
        "components": COMPONENTS,
        "random": {"graph": {"adjacency": CHAIN}},
        "size": {"formula": {"r_formula": "~ z"}, 0.5: {"r": 0.5}},
        "effects": {"slope": {"re_formula": "~ x"}, "zero part": {"re_infl_formula": "~ 1"}},
    }
    for option, values in choices.items():
        keywords |= values.get(cell.get(option), {})
    if cell.dispersion is not None and not isinstance(cell.dispersion, str):
        keywords["nu"] = cell.dispersion
    if cell.part:
        keywords[cell.part] = "~ z"
    if (cell.model, cell.family) == ("link", "binomial"):
        keywords["trials"] = 60
    if cell.structure:
        own = {"Autoregressive": {"grid": False}, "Equivalence": {"labels": frame.g.to_numpy()}}
        keywords["cov_struct"] = getattr(cov_struct, cell.structure)(**own.get(cell.structure, {}))
    return keywords


def _as_arrays(keywords, frame):
    def matrix(formula):
        keep = patsy.NAAction(NA_types=[])
        return np.asarray(patsy.dmatrix(formula, frame, NA_action=keep))

    arrays = {}
    for key, value in keywords.items():
        if key.endswith("formula"):
            arrays[f"exog_{key}".removesuffix("_formula")] = matrix(value)
        else:
            arrays[key] = frame[value].to_numpy() if value in list(frame) else value
    return arrays


def build(cell, frame):
    """The model, and the keywords with which `predict` gets the rows that `subset` chose."""
    kind, response, options = MODELS[cell.model]
    chosen, terms = frame[frame.chosen] if cell.subset else frame, cell.terms or "1"
    if cell.container != "arrays":
        terms += " + s(wave, df=5)" * (cell.model == "gam")
        terms += f" + {RANDOM_TERMS[cell.random]}" if cell.random else ""
        terms += " + offset(np.log(years))" * (cell.offsets == "term")
        convert = pl.from_pandas if cell.container == "polars" else lambda rows: rows
        keywords = _keywords(cell, frame) | ({"subset": frame.chosen} if cell.subset else {})
        formula = f"{response} ~ {terms}"
        formula = [formula, f"{response} ~ z"] if cell.components == "own formula" else formula
        model = kind.from_formula(formula, convert(frame), **keywords)
        trials = {"trials": keywords["trials"]} if isinstance(keywords.get("trials"), int) else {}
        return model, {"exog": convert(chosen)} | trials
    keywords = _keywords(cell, chosen) | ({"offset": "log_years"} if cell.offsets == "term" else {})
    keywords |= {"formula": f"~ {terms}"} if "terms" in options else {}
    keywords = _as_arrays(keywords, chosen) | ({"missing": "drop"} if "missing" in options else {})
    starts = ("exog", "offset", "exposure", "trials", "lengths")
    rows = {key: value for key, value in keywords.items() if key.startswith(starts)}
    if cell.model in ("mixed", "mixture", "kinds") and cell.groups:
        rows["groups"] = keywords["groups"]
    if cell.model == "gam":
        from statsmodels.gam.api import BSplines

        keywords["smoother"] = BSplines(chosen[["wave"]], [5], [3])
        rows["exog_smooth"] = chosen[["wave"]].to_numpy()
    if cell.components == "own formula":
        rows["exog_2"] = _as_arrays({"formula": "~ z"}, chosen)["exog"]
        keywords["exog"] = keywords["exog"], rows["exog_2"]
    endog = chosen[response.split(" + ")].to_numpy()
    if cell.model == "multinomial":
        rows["trials"] = endog.sum(axis=1)
    return kind(endog if "+" in response else endog[:, 0], **keywords), rows


def fit_keywords(cell, frame):
    keywords = {"scale": "X2"} if cell.covariance == "X2" else {"cov_type": cell.covariance}
    if name := {"cluster": "clinic", "cluster-jk": "district"}.get(cell.covariance):
        clusters = (frame[frame.chosen] if cell.subset else frame)[name].to_numpy()
        keywords["cov_kwds"] = {"groups": clusters if cell.container == "arrays" else name}
    keywords |= {"reml": {"reml": True}, "prior": {"nu_prior_sd": 1.0}}.get(cell.criterion, {})
    return keywords | ({"n_starts": 2} if cell.model in ("mixture", "kinds", "link") else {})
