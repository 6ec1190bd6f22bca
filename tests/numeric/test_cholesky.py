"""The sparse factor, against numpy's dense algebra."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

from statsmodels_cmp._numeric.cholesky import Cholesky
from statsmodels_cmp._numeric.crossed import Crossed, NormalEquations
from statsmodels_cmp._numeric.pattern import Pattern, RowProducts, TooMuchFill


def laplacian(side):
    path = sparse.diags([np.ones(side - 1)] * 2, [-1, 1])
    links = sparse.kronsum(path, path).toarray()
    return np.diag(links.sum(axis=1)) - links


def crossed(rng, sizes, n_rows):
    dummies = np.hstack([np.eye(size)[rng.integers(size, size=n_rows)] for size in sizes])
    return dummies.T @ (dummies * rng.uniform(0.5, 2, (n_rows, 1))) + np.eye(sum(sizes))


def cases():
    rng = np.random.default_rng(0)
    full = rng.normal(size=(90, 60))
    two_pieces = linalg.block_diag(laplacian(9), laplacian(2), [[1.0]])
    return {
        "one unknown": (np.array([[2.0]]), []),
        "diagonal": (np.diag(rng.uniform(1, 2, 7)), []),
        "dense": (full.T @ full, []),
        "crossed": (crossed(rng, [300, 70, 4], 2500), []),
        "lattice": (laplacian(17) + 0.1 * np.eye(289), []),
        "singular lattices": (two_pieces, [np.arange(81), np.arange(81, 85)]),
        "dense with a zero sum": (full.T @ full, [np.arange(20, 60)]),
    }


@pytest.mark.parametrize("name", cases())
def test_against_dense_algebra(name):
    matrix, zero_sums = cases()[name]
    size, rng = len(matrix), np.random.default_rng(1)
    sums = np.array([np.isin(np.arange(size), own) for own in zero_sums], float)
    basis = linalg.null_space(sums) if zero_sums else np.eye(size)
    inverse = basis @ np.linalg.inv(basis.T @ matrix @ basis) @ basis.T
    factor = pickle.loads(pickle.dumps(Cholesky.of(matrix, zero_sums)))

    volume = np.linalg.slogdet(basis.T @ matrix @ basis)[1] + sum(np.log(len(s)) for s in zero_sums)
    assert factor.log_determinant == pytest.approx(volume, abs=1e-9)
    vectors = rng.normal(size=(size, 3))
    assert_allclose(factor.solve(vectors), inverse @ vectors, atol=1e-10)
    rows, columns = np.nonzero(matrix)
    selected = factor.selected_inverse[factor.pattern.places(rows, columns)]
    assert_allclose(selected, inverse[rows, columns], atol=1e-10)
    contrasts = rng.normal(size=(40, size)) * (
        rng.random((40, size)) < np.geomspace(1e-3, 1, 40)[:, None]
    )
    forms = factor.inverse_forms(sparse.csr_array(contrasts))
    assert_allclose(forms, ((contrasts @ inverse) * contrasts).sum(axis=1), atol=1e-9)
    root = np.column_stack([factor.root_times(unit) for unit in np.eye(size)])
    assert_allclose(root @ root.T, inverse, atol=1e-10)
    assert_allclose(factor.times_root(vectors[:, 0]), vectors[:, 0] @ root, atol=1e-10)


def test_the_cases_reach_both_the_head_and_the_tail():
    pattern = Cholesky.of(cases()["crossed"][0]).pattern
    assert 290 < pattern.n_head < 330


@pytest.mark.parametrize("name", ["diagonal", "dense", "crossed"])
def test_an_indefinite_matrix_is_refused(name):
    matrix = cases()[name][0]
    matrix[-1, -1] = -1.0
    with pytest.raises(np.linalg.LinAlgError):
        Cholesky.of(matrix)


def test_what_does_not_fit_the_pattern_is_refused():
    pattern = Pattern(sparse.eye(4))
    entries = pattern.entries(pattern.places(np.arange(4), np.arange(4)), np.ones(4))
    rows = RowProducts(pattern, np.array([[0, 3]]), np.zeros(2))
    with pytest.raises(ValueError, match="keeps apart"):
        rows.add(np.ones((1, 2)), np.ones((1, 1, 1)), entries)
    with pytest.raises(ValueError, match="do not suit"):
        rows.times(np.ones((2, 2)), entries)
    with pytest.raises(ValueError, match="outside the pattern"):
        pattern.places(np.array([0]), np.array([3]))
    with pytest.raises(TooMuchFill):
        Pattern(np.ones((30, 30)), most=100)


def test_thinly_linked_factors_are_solved_by_the_factor():
    """A chain of workers and firms, on which conjugate gradients need a step for each link."""
    rng, rows = np.random.default_rng(0), np.arange(2400)
    crossed = Crossed(np.column_stack([rows // 3, (rows + 1) // 6]).astype(np.intc), [800, 401])
    weights, values = rng.uniform(0.5, 2, 2400), rng.normal(size=(2400, 2))
    system, dummies = NormalEquations(crossed, weights), np.asarray(crossed.dummies)
    root = np.sqrt(weights)[:, None]
    expected = values - dummies @ np.linalg.lstsq(root * dummies, root * values, rcond=1e-10)[0]
    np.testing.assert_allclose(system.residuals(values), expected, atol=1e-5)
    assert system._factor is not None
