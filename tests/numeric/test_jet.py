"""Jets, and the numpy functions that carry them, against differences of their values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import jacobian
from scipy import special

from statsmodels_cmp._numeric import jet
from statsmodels_cmp._numeric.jet import Jet
from statsmodels_cmp._numeric.traced import RULES, Traced

AT = np.array([0.7, 1.9])
# Each with the same function of plain numbers.
FORMULAS = {
    "arithmetic": (lambda a, b: (a * b - a + 2.0) / (b + a * a), None),
    "repeated": (lambda a, b: a * a * a * b, None),
    "complement": (lambda a, b: (-a * b).complement(), lambda a, b: np.log(1 - np.exp(-a * b))),
    "clip": (lambda a, b: (a * b).clip(0, 1) + b.clip(0, 5), lambda a, b: min(a * b, 1) + b),
    "log_sum_exp": (
        lambda a, b: jet.log_sum_exp([a, b, a * b]),
        lambda a, b: special.logsumexp([a, b, a * b]),
    ),
    "log_softmax": (
        lambda a, b: jet.log_softmax([a, b])[1],
        lambda a, b: special.log_softmax([0, a, b])[1],
    ),
    "expm1_ratio": (
        lambda a, b: jet.expm1_ratio(a * b * 0.01),
        lambda a, b: np.expm1(a * b * 0.01) / (a * b * 0.01),
    ),
    "log1p_ratio": (lambda a, b: jet.log1p_ratio(a * b), lambda a, b: np.log1p(a * b) / (a * b)),
    "through": (
        lambda a, b: (
            Jet.variable((a * b).value, "u") * Jet.variable((a + b).value, "v").log()
        ).through({"u": a * b, "v": a + b}),
        lambda a, b: a * b * np.log(a + b),
    ),
}


def check(formula, plain):
    found = formula(Jet.variable(AT[:1], "a"), Jet.variable(AT[1:], "b"))

    def gradient(x):
        return jacobian(lambda y: plain(*y), x, 1e-3)

    assert_allclose(found.value, plain(*AT), rtol=1e-13)
    assert_allclose(np.hstack([found.grad[k] for k in "ab"]), gradient(AT), atol=1e-9)
    second = np.hstack([found.second(j, k) for j in "ab" for k in "ab"])
    assert_allclose(second, jacobian(gradient, AT, 1e-3).ravel(), atol=1e-7)


@pytest.mark.parametrize("name", FORMULAS)
def test_formulas(name):
    formula, plain = FORMULAS[name]
    check(formula, plain or formula)


@pytest.mark.parametrize("function", RULES, ids=lambda function: function.__name__)
def test_numpy_functions(function):
    def formula(a, b):
        return function(*[a * b, a + b][: function.nin]) * np.where(a < b, a**3, b)

    check(lambda a, b: formula(Traced(a), Traced(b)).jet, formula)


def test_logaddexp_keeps_its_curvature_where_one_term_dominates():
    found = Jet.variable(np.array([-80.0]), "a").logaddexp(Jet.constant(0.0))
    assert_allclose(found.second("a", "a"), np.exp(-80.0), rtol=1e-12)
