"""What every method of `fit` promises, and what it refuses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import decorrelate as dc
from helpers import PAPER_METHODS, draw, markov, realistic

METHODS = ["auto", *PAPER_METHODS]
COV = realistic(24)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [None, (12, 2)])
@pytest.mark.filterwarnings("ignore:the weights")
def test_the_transform_acts_in_the_caller_s_units(method, shape):
    before = COV.copy()
    t = dc.fit(COV, method, shape)
    assert_array_equal(COV, before)
    assert_allclose(t.covariance, t.matrix @ COV @ t.matrix.T)
    assert dc.mean_residual(t.covariance, shape) < 0.7 * dc.mean_residual(COV, shape)
    units = np.random.default_rng(0).lognormal(0, 5, 24)
    other = dc.fit(COV * np.outer(units, units), method, shape)
    assert_allclose(other.windows, t.windows, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_the_prewhitening_vector_comes_through_unchanged(method):
    mean = np.sqrt(np.diag(COV)) * np.linspace(3, 4, 24)
    assert_allclose(dc.fit(COV, method, scale=mean).apply(mean), mean)
    assert_allclose(dc.fit(dc.correlation(COV), method, scale=None).matrix.sum(axis=1), 1)


def test_data_keep_the_curve_in_place_and_change_no_correlation():
    data = np.sqrt(np.diag(COV)) * np.geomspace(50, 3, 24)
    plain, guided = dc.fit(COV), dc.fit(COV, data=data)
    assert_allclose(dc.correlation(guided.covariance), dc.correlation(plain.covariance), atol=1e-10)
    assert_allclose(guided.apply(data), data, rtol=0.1)
    assert np.max(plain.apply(data) / data) > 2


@pytest.mark.parametrize("method", ["auto", "fs3", "fs3+eps"])
def test_a_steep_curve_blows_up_no_row(method):
    cov = markov(30, 0.8) + 0.1 * np.eye(30)
    allowed = np.maximum(10, 2 * np.diag(dc.fit(cov, method).windows))
    for data in 3000 / np.arange(1, 31) ** 2, np.geomspace(1, 1e4, 30):
        assert (np.diag(dc.fit(cov, method, data=data).windows) <= allowed).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [2, 3, 4, 5])
def test_very_few_bins(method, n):
    t = dc.fit(markov(n), method)
    assert dc.mean_residual(t.covariance) < dc.mean_residual(markov(n))


@pytest.mark.parametrize("method", METHODS)
def test_kernels_stop_at_the_end_of_a_block(method):
    t = dc.fit(COV, method, blocks=(10, 14))
    assert not t.matrix[:10, 10:].any() and not t.matrix[10:, :10].any()
    if method != "auto":
        assert_allclose(t.matrix[10:, 10:], dc.fit(COV[10:, 10:], method).matrix)


def test_a_selection_equals_slicing_and_ignores_bad_bins_outside_it():
    cov, x = COV.copy(), np.arange(24.0)
    cov[0] = cov[:, 0] = x[0] = np.nan
    t = dc.fit(cov, select=slice(2, 20))
    assert_allclose(t.matrix, dc.fit(COV[2:20, 2:20]).matrix)
    assert_allclose(t.apply(x), t.apply(x[2:20]))
    assert dc.fit(cov, blocks=2, select=slice(1, -1)).blocks == (10, 10)
    grid = dc.fit(COV, shape=(6, 4), select=[slice(1, 4), slice(0, 2)])
    assert grid.shape == (3, 2)
    assert np.flatnonzero(grid.selected).tolist() == [4, 5, 8, 9, 12, 13]


def spoiled(i, j, value, symmetric=True):
    cov = markov(8)
    cov[i, j] = value
    if symmetric:
        cov[j, i] = value
    return cov


@pytest.mark.parametrize(
    ("cov", "options", "message"),
    [
        (spoiled(2, 5, np.nan), {}, "NaN.*bins 2, 5 "),
        (spoiled(3, slice(None), np.nan), {}, "NaN.*bins 3 "),
        (spoiled(1, 4, 0.9, False), {}, r"not symmetric.*\(1, 4\)"),
        (spoiled(0, 7, 2), {}, "smallest eigenvalue.* -1"),
        (spoiled(4, 4, 0), {}, "bins 4 have zero"),
        (np.cov(draw(COV, 10).T), {}, "fewer realisations than bins"),
        (np.ones((3, 4)), {}, "square"),
        (np.eye(3) * 1j, {}, "complex"),
        (np.ma.masked_equal(np.eye(3), 0), {}, "masked"),
        (np.broadcast_to(1.0, (10_001, 10_001)), {}, "limit of 10000"),
        (COV, {"method": "best"}, "unknown method"),
        (COV, {"shape": (5, 5)}, "25 bins.*24"),
        (COV, {"shape": "6x4"}, "two positive integers"),
        (COV, {"scale": "mean"}, "scale must be"),
        (COV, {"scale": np.arange(24) - 3}, "zero in bins 3"),
        (COV, {"scale": np.ones(5)}, "5 values.*24 bins"),
        (COV, {"data": np.full(24, np.inf)}, "data vector has NaN"),
        (COV, {"blocks": 5}, "does not divide"),
        (COV, {"blocks": 0}, "does not divide"),
        (COV, {"blocks": 2, "shape": (6, 4)}, "either"),
        (COV, {"select": slice(0, 30)}, "runs past"),
        (COV, {"select": slice(3, 4)}, "at least 2"),
        (COV, {"select": [1, 2]}, "slice"),
        (COV, {"method": "fs2", "n_samples": 20}, "at least 25 realisations"),
        (COV, {"n_samples": 5}, "at least 10 realisations"),
        (COV, {"samples": np.ones((50, 3))}, "must have shape"),
    ],
)
def test_bad_input(cov, options, message):
    with pytest.raises(ValueError, match=message):
        dc.fit(cov, **options)


def test_rounding_asymmetry_is_accepted_and_near_singularity_is_warned_of():
    rounded = dc.fit(spoiled(0, 1, 0.60001, False), "exact-cholesky")
    assert rounded.parameters["0,1"] == pytest.approx(-0.6, 1e-4)
    with pytest.warns(UserWarning) as caught:
        dc.fit(markov(8, 1 - 1e-8))
    assert "nearly singular" in str(caught[0].message)
