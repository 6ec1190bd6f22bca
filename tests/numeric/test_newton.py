"""Newton's method on functions whose maxima are known."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import optimize

from statsmodels_cmp._numeric.newton import maximize
from statsmodels_cmp._numeric.problem import Function

ROSENBROCK = Function(
    lambda x: (-optimize.rosen(x), -optimize.rosen_der(x), -optimize.rosen_hess(x))
)


def of_one(value, slope, bend):
    return Function(lambda x: (value(x[0]), np.array([slope(x[0])]), np.array([[bend(x[0])]])))


def test_a_curved_valley_is_followed_uphill():
    outcome = maximize(ROSENBROCK, np.array([-1.2, 1.0]))
    assert outcome.converged
    assert_allclose(outcome.point.x, 1, atol=1e-8)
    assert np.all(np.diff([value for _, value in outcome.history]) >= 0)


def test_the_limit_of_iterations_is_not_convergence():
    outcome = maximize(ROSENBROCK, np.array([-1.2, 1.0]), maxiter=3)
    assert (outcome.converged, outcome.iterations) == (False, 3)


def test_a_start_at_a_minimum_is_left():
    wells = of_one(
        lambda x: -((x * x - 1) ** 2), lambda x: 4 * x - 4 * x**3, lambda x: 4 - 12 * x * x
    )
    outcome = maximize(wells, np.zeros(1))
    assert outcome.converged
    assert_allclose(abs(outcome.point.x), 1, atol=1e-8)


def test_a_supremum_at_infinity_is_reached_in_value():
    rising = of_one(lambda x: -np.exp(-x), lambda x: np.exp(-x), lambda x: -np.exp(-x))
    outcome = maximize(rising, np.zeros(1))
    assert outcome.converged and outcome.point.value > -2e-9


def test_a_function_without_a_bound_does_not_converge():
    assert not maximize(of_one(lambda x: x, lambda x: 1.0, lambda x: 0.0), np.zeros(1)).converged


def test_steps_outside_the_domain_are_shortened_and_such_a_start_fails():
    gamma = of_one(lambda x: np.log(x) - 10 * x, lambda x: 1 / x - 10, lambda x: -(x**-2))
    assert_allclose(maximize(gamma, np.ones(1)).point.x, 0.1, rtol=1e-8)
    assert not maximize(gamma, -np.ones(1)).converged
