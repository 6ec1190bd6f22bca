"""Every refusal that the sweep may meet: when it comes, at which steps, and what it says."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from options import FORMS, Cell

from statsmodels_cmp import families

FIXED = (0.8, 1)


def has_nu(c):
    """Whether the model has a predictor for the dispersion."""
    without = ("poisson", "binomial", "normal", "beta-binomial", "clumped")
    held = c.dispersion in FIXED and c.family != ("negbin", "mcmp1")
    held = held or isinstance(c.family, families.NegativeBinomial)
    return not held and c.family not in without


def is_not_cmp(c):
    """Whether the model, or one of its components, is a negative binomial or a user's family."""
    if isinstance(c.family, str | tuple):
        return "negbin" in c.family
    return c.model == "negbin" or isinstance(
        c.family, families.NegativeBinomial | families.CustomFamily
    )


def has_a_free_nu(c):
    """In the model, or in one of its components."""
    return estimates_nu(c) or (c.family == ("negbin", "mcmp1") and c.dispersion not in FIXED)


def has_constant_hurdle(c):
    is_hurdle = c.model == "hurdle" or isinstance(c.family, families.Hurdle)
    return (is_hurdle or c.zero_part == "hurdle") and not c.infl_formula


def is_gql(c):
    return c.estimator == "gql"


def is_robust(c):
    return c.covariance not in ("nonrobust", "eim", "naive")


def has_dependent_rows(c):
    """By what its covariance says."""
    is_weighted = c.covariance == "HC0" and c.weighting == "var_weights"
    return is_weighted or c.covariance in ("cluster", "cluster-jk", "robust", "bias_reduced")


def has_covariates(c):
    return c.terms == "x + g" or bool(c.offsets)


def has_zero_part(c):
    is_wrapped = isinstance(c.family, families.ZeroInflated | families.Hurdle)
    return (
        is_wrapped
        or bool(c.zero_part or c.infl_formula)
        or c.model in ("zicmp", "ziscmp", "hurdle")
    )


# While the model is built or fitted.
OF_MODELS = [
    (
        "nu cannot be set",
        lambda c: (
            c.dispersion in FIXED
            and c.family in ("negbin", "binomial", "normal", "beta-binomial", "clumped")
        ),
    ),
    ("nu cannot be set", lambda c: c.dispersion in FIXED and c.model == "glm" and is_not_cmp(c)),
    ("nu cannot be set", lambda c: c.dispersion == 0.8 and c.family == "poisson"),
    (
        "cannot be used where nu is fixed",
        lambda c: c.dispersion in ("formula", "offset") and not has_nu(c),
    ),
    (
        "exposure needs a log link",
        lambda c: c.offsets == "exposure" and (c.components or c.family) in ("binomial", "normal"),
    ),
    (
        "family lists 2 components",
        lambda c: c.family == ("negbin", "mcmp1") and c.n_components == 1,
    ),
    ("shared names 'nu'", lambda c: c.shared == "nu" and not has_nu(c)),
    (
        "random effects in the zero part need",
        lambda c: c.effects == "zero part" and not has_zero_part(c),
    ),
    (
        "expected information needs exact counts in independent rows",
        lambda c: c.covariance == "eim" and (c.groups or c.model == "censored"),
    ),
    (
        "have the same time",
        lambda c: c.structure == "Autoregressive" and c.time and c.weighting == "freq_weights",
    ),
    ("has no restricted likelihood", lambda c: c.criterion == "reml" and c.model in MIXTURES),
    ("whose nu is estimated", lambda c: c.criterion == "prior" and not has_a_free_nu(c)),
    ("has its own sandwich", lambda c: is_gql(c) and c.covariance == "cluster"),
    ("no likelihood for nu_prior_sd", lambda c: is_gql(c) and c.criterion),
    ("needs family='mcmp1'", lambda c: c.marginal and c.family == "cmp"),
    (
        "arrivals take no covariates",
        lambda c: c.arrivals == "trivariate" and (c.terms != "1" or c.offsets or is_gql(c)),
    ),
    ("cannot step over it", lambda c: c.gaps and c.order == 2),
]


def is_refused(cell):
    return any(applies(Cell(cell)) for _, applies in OF_MODELS)


class Refusal(NamedTuple):
    """At these `steps`, `when` it holds of a cell; unless it also `depends` on the data."""

    message: str
    steps: str
    when: Callable[[Cell], bool]
    depends: bool = False


JOINT = ("copula", "max-id", "trivariate", "compound", "sarmanov", "multinomial")
PAIRS = ("binar", "binma")
SERIES = ("ingarch", "garma", "inar", "inma", "scmpar", "scmpma", "hidden", "chain", "process")
MIXTURES = ("mixture", "kinds", "link")
MIXED = ("mixed", "multilevel")
NOT_ML = ("quasi", "gee", "gam")

OF_ONE_COUNT = "scoring_rules, test_chisquare, plot_components, plot_diagnostics, "
OF_ONE_COUNT += "plot_pit, plot_qq, plot_residuals, plot_rootogram, plot_variance, "
OF_ONE_COUNT += "plot_calibration, plot_lift"
OF_ONE_COVARIATE = "plot of a dummy, plot_added_variable, plot_ceres_residuals, "
OF_ONE_COVARIATE += "plot_partial_residuals"
OF_NU = "test_equidispersion, score test of nu"
OF_A_MAXIMUM = "profile_conf_int, test_boundary, test_zero_inflation, score test of nu, "
OF_A_MAXIMUM += "test_special_case"
MARGINS = "get_margeff, margins at the mean, marginal_effects, effects on zeros"
SCORES = "cross_validate, plot_calibration, plot_lift"
INFLUENCE = "get_influence, plot_influence"


def model(*names):
    return lambda c: c.model in names


def all_but(*names):
    return lambda c: c.model not in names


def is_not_ml(c):
    return c.model in NOT_ML or c.random == "smooth" or is_gql(c)


def has_no_smooth(c):
    return c.model != "gam" and c.random != "smooth"


def always(c):
    return True


def is_regression(c):
    return c.model not in (*JOINT, *PAIRS, *SERIES, "cure")


def estimates_nu(c):
    return has_nu(c) and not is_not_cmp(c) and c.dispersion != np.inf


def has_one_cmp(c):
    """Whether each row's distribution is a CMP, with nothing added or mixed in."""
    is_plain = c.model in (*FORMS, "quasi", "censored", "gam", "gee") and not has_zero_part(c)
    is_plain = is_plain or c.family == families.CMP()
    return is_plain and not is_not_cmp(c)


def has_inflation(c):
    is_hurdle = "hurdle" in (c.model, c.zero_part) or isinstance(c.family, families.Hurdle)
    return has_zero_part(c) and not is_hurdle and c.model != "chain"


def has_groups(c):
    return bool(c.groups or c.random) and is_regression(c)


def has_several_nus(c):
    parts = max(c.n_components or 1, c.n_states or 1) > 1 and c.model != "link"
    parts = parts or c.model == "kinds"
    return c.dispersion == "formula" or (parts and not c.shared) or c.model in (*JOINT, *PAIRS)


OF_RESULTS = [
    # A plot or a test of another kind of model.
    Refusal(
        "of a CureRate",
        "plot_cox_snell, plot_nu_profile, plot_survival, plot_weibull",
        all_but("cure"),
    ),
    Refusal(
        "of a NonparametricMixture", "plot_cross_validation, plot_gradient, plot_mixing", always
    ),
    Refusal(
        "of a FiniteMixture or a MixtureLink", "plot_classes, plot_posteriors", all_but(*MIXTURES)
    ),
    Refusal(
        "results of a mixture",
        "plot_components",
        lambda c: c.model not in (*MIXTURES, "hidden") and c.family != "clumped",
    ),
    Refusal("of a mixed model", "plot_random_effects", all_but(*MIXED)),
    Refusal("a spatial term", "plot_spatial_effect", lambda c: c.random not in ("places", "graph")),
    Refusal("needs where=", "plot_spatial_effect", lambda c: c.random == "graph"),
    Refusal("in statsmodels_cmp.multivariate", "plot_cells", all_but(*JOINT)),
    Refusal("model of one series", "plot_forecast, plot_residual_acf", all_but(*SERIES, *PAIRS)),
    Refusal("model of one series", "plot_forecast, plot_residual_acf", model(*PAIRS)),
    Refusal(
        "results of a regression", "plot_influence, plot_effects", lambda c: not is_regression(c)
    ),
    Refusal("regressions or mixtures", "cross_validate", lambda c: not is_regression(c)),
    Refusal(
        "is a log",
        "rate ratios",
        lambda c: c.link == "identity" and c.dispersion in FIXED and not has_covariates(c),
    ),
    Refusal("the arrivals differ by time", "arrivals", has_covariates),
    Refusal("a model of one count", OF_ONE_COUNT, model(*JOINT, *PAIRS, "cure")),
    Refusal("needs a zero-inflated fit", "test_zero_inflation", lambda c: not has_inflation(c)),
    Refusal("has no constraints", "constraints", always),
    Refusal("no dependence to test", "test_independence", model("multinomial")),
    Refusal("compares two counts", "order_probabilities", model("max-id", "multinomial")),
    Refusal("no dependence to test", "test_independence", lambda c: c.arrivals == "independent"),
    # What an estimator does not offer.
    Refusal(
        "needs a plain maximum-likelihood fit", f"{OF_A_MAXIMUM}, test_random_effects", is_not_ml
    ),
    Refusal("needs a plain maximum-likelihood fit", "test_independence", is_gql),
    Refusal("needs a maximum-likelihood fit", "score_test", is_not_ml),
    Refusal("without reml or nu_prior_sd", "score_test", lambda c: c.criterion),
    Refusal("use test='wald'", "ratios by term", model(*JOINT)),
    Refusal("use test='wald'", "ratios by term", is_not_ml),
    Refusal("has no smooth", "partial_values, plot_partial, test_significance", has_no_smooth),
    Refusal("is not a sum over rows", "im_ratio, info_criteria", model("multilevel")),
    # What a covariance does not allow.
    Refusal(
        "assumes that the likelihood is right",
        "test_boundary, test_zero_inflation, test_random_effects, test_components, "
        "test_independence, test_nu, test_lifetime, test_special_case",
        is_robust,
    ),
    Refusal(
        "needs independent rows without survey",
        "test_chisquare, get_diagnostic, check_residuals",
        has_dependent_rows,
    ),
    Refusal(
        "held out together",
        "cross_validate",
        lambda c: c.covariance in ("cluster", "cluster-jk") and not has_groups(c),
    ),
    Refusal("cov_type must be one of", "score_test", lambda c: c.covariance == "cluster-jk"),
    Refusal(
        "has no robust variance", OF_NU, lambda c: is_robust(c) and c.nu_at_boundary, depends=True
    ),
    Refusal("a likelihood model", f"fit_regularized, {INFLUENCE}", is_not_ml),
    Refusal(
        "no constraints", "fit_constrained", lambda c: c.model in ("quasi", "gee") or is_gql(c)
    ),
    Refusal("does not say how to simulate", "parametric bootstrap, check_residuals", model("gee")),
    # What a distribution does not have.
    Refusal(
        "Anscombe residuals need",
        "resid_anscombe, resid_anscombe_scaled, resid_anscombe_unscaled",
        lambda c: not has_one_cmp(c),
        depends=True,  # given its effects, a mixed model's row has one
    ),
    Refusal("needs a single CMP", "which=nu, which=log_lam", is_not_cmp, depends=True),
    Refusal("needs a single CMP", "which=log_lam", model("binomial", "link")),
    Refusal(
        "needs a single CMP",
        "which=nu",
        lambda c: c.model == "link" and c.family in ("binomial", "normal"),
    ),
    Refusal(
        "needs counts",
        "get_diagnostic, predict_prob, plot_components, plot_rootogram, plot_variance, "
        "scoring_rules, test_chisquare, which=prob, which=prob-zero, which=mean-nonzero, "
        f"{SCORES}, effects on zeros",
        lambda c: c.family == "normal",
    ),
    Refusal(
        "needs a single CMP", "which=nu", lambda c: c.model == "binomial" and c.family != "cmb"
    ),
    Refusal("has no null deviance", "null, null_deviance", model(*MIXED)),
    Refusal(
        "has no saturated fit",
        "deviance, bic_deviance, null, null_deviance, resid_deviance",
        model(*MIXTURES),
    ),
    Refusal("belongs to one component", "which=mean-main", model("mixture", "kinds")),
    Refusal(
        "belongs to one component",
        "which=linear, which=nu, which=log_lam",
        lambda c: c.model == "kinds" or (c.model == "mixture" and c.n_components > 1),
    ),
    Refusal("needs one main predictor", OF_ONE_COVARIATE, model("mixture", "kinds")),
    Refusal("one family for all", "test_components", lambda c: isinstance(c.family, tuple)),
    Refusal(
        "one family for all",
        "test_components",
        lambda c: c.components in ("point mass", "inflated"),
    ),
    Refusal(
        "its own formula or nu",
        "test_components",
        lambda c: c.components in ("own nu", "own formula"),
    ),
    # Tests of nu.
    Refusal("is not Poisson unless", OF_NU, lambda c: c.model == "comtnb" and has_nu(c)),
    Refusal("of the family 'comtnb'", "test_special_case", lambda c: c.size in (None, 0.5)),
    Refusal(
        "nu is estimated",
        f"{OF_NU}, test_boundary, test_nu, nu_conf_int",
        lambda c: not estimates_nu(c),
    ),
    Refusal("does not contain nu = 1", OF_NU, lambda c: c.dispersion == "offset"),
    Refusal("a single, constant nu", "test_boundary", has_several_nus, depends=True),
    Refusal("a single, constant nu", "test_boundary", model("binomial")),
    Refusal(
        "not defined at nu=0",
        "test_boundary",
        lambda c: bool({c.model, c.family} & {"acmp", "mcmp2"}),
    ),
    Refusal("out of its domain", "test_boundary", lambda c: c.model in MIXED and c.family == "cmp"),
    Refusal("needs one regression", "score test of nu", model("mixture", "kinds")),
    Refusal(
        "pass n_boot",
        "test_zero_inflation",
        lambda c: has_inflation(c) and (c.infl_formula or c.effects == "zero part"),
    ),
    # Rows that are censored, weighted or dependent.
    Refusal(
        "needs exact counts",
        f"scoring_rules, test_chisquare, get_diagnostic, plot_rootogram, plot_variance, {SCORES}",
        model("censored"),
    ),
    Refusal(
        "expected information needs",
        "score test of nu, score_test",
        lambda c: c.model == "censored" or has_groups(c),
        depends=True,  # score_test turns to it only where the observed one is indefinite
    ),
    Refusal(
        "does not say how to simulate",
        "parametric bootstrap, check_residuals",
        lambda c: c.weighting == "var_weights" or c.endog_upper,
    ),
    Refusal(
        "needs independent rows",
        "get_diagnostic",
        lambda c: c.weighting == "var_weights" or has_groups(c),
    ),
    Refusal("not defined in a model with groups", INFLUENCE, has_groups),
    Refusal(
        "entry with freq_weights", "plot_survival, plot_weibull", lambda c: c.entry and c.weighting
    ),
    # No covariates.
    Refusal(
        "'g' is not a term",
        "t_test_pairwise",
        lambda c: c.terms != "x + g" or c.container == "arrays",
    ),
    Refusal("needs a covariate", OF_ONE_COVARIATE, lambda c: c.terms == "1" and has_no_smooth(c)),
    Refusal("needs a numeric covariate", "plot_classes", lambda c: c.terms == "1", depends=True),
    Refusal(
        "is not a variable",
        "plot_effects",
        lambda c: c.terms == "1" and "slope" not in (c.effects, c.random),
    ),
    Refusal("depends on no covariate", MARGINS, lambda c: c.terms == "1", depends=True),
    Refusal("depends on no covariate", "effects on zeros", has_constant_hurdle),
    # What the data made of the fit.
    Refusal("without a standard error", "wald_test, f_test", lambda c: c.first_at_boundary),
    Refusal(
        "a fit that converged",
        f"{OF_A_MAXIMUM}, {OF_NU}, bootstrap, parametric bootstrap, score_test, test_independence, "
        "anova, ratios by term, check_residuals, cross_validate, "
        "test_random_effects, test_components, uncertain total",
        lambda c: c.unconverged,
        depends=True,
    ),
    Refusal(
        "needs both fits to converge",
        "test_boundary, test_zero_inflation",
        model("zicmp", "truncated", *MIXED, "cure", "chain", "glm"),
        depends=True,
    ),
    Refusal("no bootstrap sample could be fitted", "bootstrap", model("sarmanov"), depends=True),
    Refusal(  # from nu = 0, a resample's log nu can tilt until Laplace's approximation breaks down
        "no bootstrap sample could be fitted",
        "parametric bootstrap, check_residuals",
        lambda c: (c.model, c.criterion, c.dispersion) == ("multilevel", "reml", "formula"),
        depends=True,
    ),
    Refusal(  # these counts are independent, so their moments often ask for a negative thinning
        "no bootstrap sample could be fitted",
        "bootstrap, parametric bootstrap",
        is_gql,
        depends=True,
    ),
    Refusal("bins are too few", "test_chisquare", model("chain"), depends=True),
]


def refusals_of(cell, step):
    return [entry for entry in OF_RESULTS if step in entry.steps.split(", ") and entry.when(cell)]
