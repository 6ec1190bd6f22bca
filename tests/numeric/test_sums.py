"""The compiled sums over rows, against numpy's."""

import numpy as np
import pytest

from statsmodels_cmp._products import NARROW, Columns, Sums


@pytest.mark.parametrize("n", [1, 7, 256, 5003])
@pytest.mark.parametrize("width", [3, NARROW + 1])
@pytest.mark.parametrize("order", "CF")
def test_gradients_hessians_and_spreads(n, width, order):
    rng = np.random.default_rng(n)
    x = np.asarray(rng.normal(size=(n, width)), order=order)
    (a, b, aa, ab), weights = rng.normal(size=(n, 4)).T, rng.random(n)
    columns, whole = {"a": Columns(x, 0), "b": Columns(None, width)}, np.c_[x, np.ones(n)]
    sums = Sums(width + 1)
    sums.add(
        columns, {"a": a, "b": b}, {("a", "a"): aa, ("a", "b"): ab, ("b", "b"): 2.0}, weights, n
    )
    which = np.r_[np.zeros(width, dtype=int), 1]
    slopes, curvatures = np.array([a, b])[which], np.array([[aa, ab], [ab, np.full(n, 2.0)]])
    hessian = np.einsum("n,jkn,nj,nk->jk", weights, curvatures[which][:, which], whole, whole)
    np.testing.assert_allclose(sums.gradient, (slopes * whole.T) @ weights, 1e-11, 1e-12)
    np.testing.assert_allclose(sums.hessian, hessian, 1e-11, 1e-12)

    shares, sums = rng.dirichlet(np.ones(3), n).T, Sums(width + 1)
    sums.add_spread([[], [(columns["a"], a)], [(columns["b"], b)]], shares, weights)
    scores = np.array([slopes * whole.T * (which == k)[:, None] for k in (-1, 0, 1)])
    scores -= np.einsum("cn,cjn->jn", shares, scores)
    spread = np.einsum("n,cn,cjn,ckn->jk", weights, shares, scores, scores)
    np.testing.assert_allclose(sums.hessian, spread, 1e-11, 1e-12)


def test_shapes_that_would_read_past_an_array_are_refused():
    columns = {"a": Columns(np.ones((5, 2)), 0)}
    for size, slope, n in [(2, np.ones(4), 5), (2, np.ones(6), 6), (1, np.ones(5), 5)]:
        with pytest.raises(ValueError, match="not suit"):
            Sums(size).add(columns, {"a": slope}, {}, None, n)
