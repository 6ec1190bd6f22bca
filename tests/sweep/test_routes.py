"""The order of the rows, their container and a covariate's unit change nothing, in any model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from options import MODELS, Cell, build, frame_of
from reference import quietly

from statsmodels_cmp import tsa

pytestmark = pytest.mark.sweep

IN_ORDER = [name for name, (kind, *_) in MODELS.items() if kind.__name__ in tsa.__all__]
CHOICES = {"terms": "x + g", "offsets": "offset", "missing": True, "subset": True}
CHOICES |= {"n_components": 2, "n_states": 2, "time": "visit", "structure": "Autoregressive"}


def fit(name, change=lambda frame: frame, **choices):
    options = MODELS[name][2]
    cell = Cell({key: CHOICES.get(key, values[0]) for key, values in options.items()}, model=name)
    cell.update(choices, **{"family": "poisson"} if name == "link" else {})  # which is quick
    model = quietly(build, cell, change(frame_of(cell)))[0]
    return quietly(model.fit, **({"n_starts": 4} if name in ("mixture", "link") else {}))


def assert_same_fit(one, other):
    assert_allclose(one.llf, other.llf, rtol=1e-8)
    sizes = [np.sort(np.ravel(results.fittedvalues)) for results in (one, other)]
    assert_allclose(*sizes, rtol=1e-4)
    ratios = [np.asarray(results.tvalues) for results in (one, other)]
    assert_allclose(*ratios, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("name", MODELS)
def test_routes_agree(name):
    expected = fit(name)
    assert_same_fit(fit(name, container="polars"), expected)
    # statsmodels' basis has other knots than that of s(), and random terms need a formula.
    if name not in ("gam", "multilevel"):
        assert_same_fit(fit(name, container="arrays"), expected)
    assert_same_fit(fit(name, lambda frame: frame.assign(x=1e4 * frame.x)), expected)
    if name not in IN_ORDER:
        assert_same_fit(fit(name, lambda frame: frame.sort_values("years")), expected)
