"""The symmetric kernel, and the picture that it draws about a smooth reference."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import decorrelate as dc
from helpers import draw, markov, realistic

X = np.arange(22.5, 180, 5)
PEAKED = 60 / X**2 * (1 - X / 200) + 0.004 * np.exp(-((X - 103) ** 2) / 200)
COV = (markov(len(X), 0.85) + 0.05 * np.eye(len(X))) * np.outer(0.08 / X, 0.08 / X)


def peak(values):
    """The vertex of a parabola through the top of x² times the values, near the bump."""
    height = np.where(np.abs(X - 103) < 25, X**2 * values, -np.inf)
    top = slice(height.argmax() - 1, height.argmax() + 2)
    a, b, _ = np.polyfit(X[top], height[top], 2)
    return -b / (2 * a)


def unit_diagonal(transform):
    return transform.windows / np.diag(transform.windows)[:, None]


def test_it_recovers_a_kernel_of_its_own_form():
    kernel = np.eye(30) + sum(
        weight * (np.eye(30, k=k) + np.eye(30, k=-k)) for k, weight in ((1, -0.3), (3, -0.1))
    )
    t = dc.fit(np.linalg.inv(kernel @ kernel), "symmetric", scale=None)
    assert_allclose(unit_diagonal(t), kernel, atol=2e-3)
    assert t.parameters["±1"] == pytest.approx(-0.3, abs=2e-3)


def test_it_recovers_one_on_a_grid():
    along = [np.eye(n, k=1) + np.eye(n, k=-1) for n in (8, 5)]
    kernel = np.eye(40) - 0.3 * np.kron(along[0], np.eye(5)) - 0.1 * np.kron(np.eye(8), along[1])
    t = dc.fit(np.linalg.inv(kernel @ kernel), "symmetric", (8, 5), None)
    assert_allclose(unit_diagonal(t), kernel, atol=2e-3)
    assert (t.parameters["±1,±0"], t.parameters["±0,±1"]) == pytest.approx((-0.3, -0.1), abs=2e-3)


@pytest.mark.parametrize("seed", range(8))
def test_weights_are_equal_on_both_sides_and_error_bars_grow_evenly(seed):
    n = 7 + 6 * seed
    cov = np.cov(draw(realistic(n, seed), 3 * n, seed).T)
    t = dc.fit(cov, "symmetric")
    for i, row in enumerate(t.windows):
        reach = min(i, n - 1 - i)
        assert_allclose(row[i - reach : i], row[i + reach : i : -1], atol=1e-12)
    assert_allclose(t.covariance, t.matrix @ cov @ t.matrix.T)
    growth = t.errors / np.sqrt(np.diag(cov))
    assert np.abs(np.diff(np.log(growth))).max() < np.log(2)
    assert t.normalised.all()


def test_rows_sum_to_one_where_the_bars_need_no_evening():
    t = dc.fit(markov(30, 0.5), "symmetric")
    assert_allclose(t.apply(np.ones(30)), 1)


def test_independent_bins_are_left_alone():
    t = dc.fit(np.diag(np.geomspace(1, 1e4, 12)), "symmetric")
    assert_allclose(t.matrix, np.eye(12), atol=1e-12)


@pytest.mark.parametrize("shape", [(2,), (3,), (5,), (1, 6), (6, 1), (2, 2)])
def test_very_few_bins(shape):
    cov = np.kron(markov(shape[0]), markov(shape[1] if len(shape) == 2 else 1))
    t = dc.fit(cov, "symmetric", shape if len(shape) == 2 else None)
    assert dc.mean_residual(t.covariance) < 0.2 * dc.mean_residual(cov)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_the_units_do_not_matter(factor):
    cov = np.cov(draw(COV, 200).T)
    assert_allclose(
        dc.fit(factor * cov, "symmetric").matrix, dc.fit(cov, "symmetric").matrix, atol=1e-5
    )


def test_errors_that_truly_jump_from_bin_to_bin_are_not_smoothed_away():
    units = np.random.default_rng(0).lognormal(0, 2, 30)
    t = dc.fit(markov(30, 0.8) * np.outer(units, units), "symmetric")
    assert_allclose(t.scale, units, rtol=0.02)
    assert dc.mean_residual(t.covariance) < 0.02


def test_blocks_are_fitted_alone_and_a_saved_transform_comes_back_whole(tmp_path):
    cov = realistic(26)
    t = dc.fit(cov, "symmetric", blocks=(10, 16), select=slice(1, None))
    assert not t.matrix[:9, 9:].any() and not t.matrix[9:, :9].any()
    assert_allclose(t.matrix[9:, 9:], dc.fit(cov[11:, 11:], "symmetric").matrix, atol=1e-8)
    t.save(tmp_path / "t")
    assert_equal(dataclasses.asdict(dc.load(tmp_path / "t")), dataclasses.asdict(t))


def test_fewer_samples_than_bins():
    truth = realistic(60)
    samples = draw(truth, 30)
    t = dc.fit(np.cov(samples.T), "symmetric", samples=samples)
    assert dc.mean_residual(t.matrix @ truth @ t.matrix.T) < 0.2 * dc.mean_residual(truth)


@pytest.mark.parametrize("seed", range(4))
def test_held_out_it_is_nearly_as_good_as_auto(seed):
    fitted, judge = (np.cov(half.T) for half in np.split(draw(COV, 1000, seed), 2))
    matrices = (dc.fit(fitted, method, n_samples=500).matrix for method in ("symmetric", "auto"))
    symmetric, auto = (dc.mean_residual(m @ judge @ m.T) for m in matrices)
    assert symmetric < 1.15 * auto


def test_a_peak_stays_in_place_where_a_one_sided_kernel_moves_it():
    drawn = dc.fit(COV, "symmetric").apply(PEAKED, about=dc.smooth(PEAKED, COV))
    assert abs(peak(drawn) - peak(PEAKED)) < 2.5
    assert peak(dc.fit(COV, data=PEAKED).apply(PEAKED)) - peak(PEAKED) > 4


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_sigma_makes_no_zigzag(seed):
    cov, mean = np.cov(draw(COV, 200, seed).T), 2 / X

    def zigzag(transform):
        return np.abs(np.diff((transform.apply(mean) / transform.errors)[4:-4], 4)).max() / 16

    smooth = dc.fit(cov, "symmetric")
    raw = dc.fit(cov, "symmetric", scale=np.sqrt(np.diag(cov)))
    assert np.abs(np.diff(smooth.apply(mean)[4:-4] / mean[4:-4], 2)).max() < 0.1
    assert zigzag(smooth) < zigzag(raw) / 3


@pytest.mark.parametrize("seed", range(8))
def test_points_stay_within_three_bars_of_the_original(seed):
    cov, data = np.cov(draw(COV, 200, seed).T), PEAKED + draw(COV, 1, 100 + seed)[0]
    t = dc.fit(cov, "symmetric")
    assert (np.abs(t.apply(data, about=dc.smooth(data, cov)) - data) < 3 * t.errors).all()
