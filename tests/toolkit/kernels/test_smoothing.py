import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import decorrelate as dc
from decorrelate._toolkit.kernels import smoothing
from decorrelate._toolkit.kernels.grids import polynomials
from helpers import draw, markov, realistic

X = np.arange(40.0)
COV = markov(40, 0.5)
TRUTH = 200 / (X + 4) + 12 * np.exp(-((X - 24) ** 2) / 18)


def test_a_parabola_comes_through_unchanged_even_across_a_gap():
    parabola = 3 + X - X**2 / 7
    assert_allclose(dc.smooth(parabola, realistic(40)), parabola, atol=1e-6)
    kept = (X < 12) | (X >= 20)
    assert_allclose(dc.smooth(parabola, 100 * COV, select=kept), parabola[kept], atol=1e-6)


def test_the_curve_minimises_chi2_plus_the_penalty(monkeypatch):
    monkeypatch.setattr(smoothing, "_bends", lambda z, _: np.full(len(z), 0.01))
    data, third = TRUTH + draw(COV, 1)[0], np.diff(np.eye(40), 3, axis=0) / np.sqrt(20)
    precision, penalty = np.linalg.inv(COV), third.T @ third / (0.01 * smoothing._SLACK)
    expected = np.linalg.solve(precision + penalty, precision @ data)
    assert_allclose(dc.smooth(data, COV), expected, rtol=1e-6)


def test_the_bends_maximise_the_posterior():
    noise, basis = markov(30, -0.4), polynomials((30,), 3)[1]
    z = draw(noise + np.diag(np.geomspace(1e3, 1, 30)), 1)[0]

    def loss(c):
        likelihood = stats.multivariate_normal.logpdf(z, cov=noise + np.diag(np.exp(basis @ c)))
        return -likelihood - stats.norm.logpdf(c, scale=10).sum()

    best = optimize.minimize(loss, np.zeros(4)).x
    assert_allclose(np.log(smoothing._bends(z, noise)), basis @ best, atol=0.05)


def test_it_removes_noise_and_keeps_a_significant_peak():
    noise = draw(COV, 20)
    misses = np.array([dc.smooth(TRUTH + row, COV) for row in noise]) - TRUTH
    assert np.mean(np.diff(misses) ** 2) < 0.4 * np.mean(np.diff(noise) ** 2)
    assert np.mean(misses**2) < np.mean(noise**2)
    assert abs(misses[:, 24].mean()) < 1


def test_a_grid_is_smoothed_along_both_axes():
    i, j = np.indices((12, 10))
    truth, noise = i * j - i**2, draw(np.eye(120), 1).reshape(12, 10)
    miss = dc.smooth(truth + noise, np.eye(120)) - truth
    rows_alone = dc.smooth(truth + noise, np.eye(120), 12) - truth.ravel()
    columns_alone = dc.smooth((truth + noise).T, np.eye(120), 10) - truth.T.ravel()
    assert miss.std() < min(rows_alone.std(), columns_alone.std()) < noise.std()


def test_blocks_and_selections_equal_slicing():
    data = TRUTH + draw(COV, 1)[0]
    data[0] = np.nan
    found = dc.smooth(data, COV, (4, 36), select=slice(1, None))
    assert_allclose(found[:3], data[1:4])  # three points always lie on a parabola
    assert_allclose(found[3:], dc.smooth(data[5:], COV[5:, 5:]))


def test_units_singular_covariances_and_extreme_signals():
    data = TRUTH + draw(COV, 1)[0]
    assert_allclose(dc.smooth(1e-20 * data, 1e-40 * COV), 1e-20 * dc.smooth(data, COV), rtol=1e-5)
    assert_allclose(dc.smooth(data, 1e-30 * COV), data)
    assert not dc.smooth(0 * data, COV).any()
    assert np.abs(dc.smooth(data, np.cov(draw(COV, 25, 1).T)) - TRUTH).max() < 5


@pytest.mark.parametrize(
    ("data", "cov", "blocks", "message"),
    [
        (TRUTH[:30], COV, None, "30 values.*40 bins"),
        (np.where(X == 7, np.nan, X), COV, None, "NaN.*bins 7"),
        (TRUTH, COV, 3, "does not divide"),
        (TRUTH, COV - 0.9 * np.eye(40), None, "not positive definite"),
    ],
)
def test_bad_input(data, cov, blocks, message):
    with pytest.raises(ValueError, match=message):
        dc.smooth(data, cov, blocks)
