"""The report on a transform, and the short cuts that large problems take."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate._toolkit.kernels import smoothing
from decorrelate._toolkit.kernels.fit import Problem
from decorrelate._toolkit.kernels.ranking import rank
from decorrelate._transforms import products
from helpers import draw, markov, realistic

pytestmark = pytest.mark.filterwarnings("ignore:the diagonal is all ones")

SHARED = np.kron(0.5 + 0.5 * np.eye(6), realistic(10))
CURVE = 20 * np.sqrt(np.diag(SHARED))


def notes(cov, method, data=None, model=None, **options):
    return " ".join(dc.Dataset(cov, data, **options).fit(method, model).notes)


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_rivals_score_what_their_own_fits_would(direction):
    options = {"blocks": 2, "select": slice(1, None), "scale": -CURVE, "direction": direction}
    problem = Problem(SHARED, **options)
    variants = rank(problem.fit("symmetric"), problem)["variants"]
    assert len(variants) == 8
    for score in variants:
        t = dc.fit(SHARED, score["method"], **options)
        assert score["n_params"] == t.n_params
        assert score["residual_after"] == pytest.approx(dc.mean_residual(t.covariance))
        assert_allclose(score["chi2_bounds_after"], dc.chi2_bounds(t.covariance))


def test_a_misjudged_amplitude_is_measured_and_joint_is_named():
    t = dc.fit(SHARED, "symmetric", blocks=6)
    ratio = dc.chi2(t.apply(CURVE), t.covariance, diagonal=True) / dc.chi2(CURVE, SHARED)
    said = notes(SHARED, "symmetric", CURVE + draw(SHARED, 1)[0], CURVE, blocks=6)
    assert ratio > 3 and f"{ratio:.2f} times the true χ²" in said and "method='joint'" in said
    assert "amplitude" not in notes(SHARED, "joint", CURVE, blocks=6)


@pytest.mark.parametrize("count", [40, 100])
def test_noise_in_the_covariance_neither_raises_nor_hides_that_note(count):
    for cov in SHARED, np.kron(np.eye(6), realistic(10)):
        noisy = np.cov(draw(cov, count).T)
        said = notes(noisy, "symmetric", CURVE, blocks=6, n_samples=count)
        assert ("amplitude" in said) == (cov is SHARED)


def test_joint_says_when_it_takes_the_covariance_as_exact():
    assert "as exact" in notes(SHARED, "joint", blocks=6)
    assert "as exact" not in notes(SHARED, "joint", blocks=6, n_samples=500)
    assert "remain" not in notes(SHARED, "joint", blocks=6)


def test_points_about_a_smooth_fit_are_not_for_fitting():
    assert "not for fitting" in notes(SHARED, "symmetric", CURVE, blocks=6)
    assert "not for fitting" not in notes(SHARED, "symmetric", CURVE, CURVE, blocks=6)


def test_a_transform_that_does_not_help_says_so():
    pairs = np.eye(11) + 0.45 * np.diag([0, 1] * 5, 1) + 0.45 * np.diag([0, 1] * 5, -1)
    assert "did not help" in notes(pairs, "symmetric")
    assert "did not help" not in notes(markov(11), "symmetric")


def test_bars_that_swell_are_named_by_the_input_s_numbers():
    shared = 20 * np.exp(-0.5 * ((np.arange(60) - 45) / 5) ** 2)
    cov = np.eye(60) + np.outer(shared, shared)
    said = notes(cov, "symmetric", np.ones(60), select=slice(5, None))
    first, last, most = re.search(r"bins (\d+):(\d+) grow up to ([\d.]+)", said).groups()
    growth = dc.fit(cov, "symmetric", select=slice(5, None)).errors / np.sqrt(np.diag(cov))[5:]
    assert int(first) <= growth.argmax() + 5 < int(last)
    assert float(most) == pytest.approx(growth.max(), abs=0.05)
    assert "grow up to" not in notes(markov(60), "symmetric", np.ones(60))


@pytest.mark.parametrize("shape", [(420,), (21, 20)])
def test_the_short_cuts_for_many_bins_change_no_result(shape, monkeypatch):
    cov = realistic(420)
    data = (10 * np.sqrt(np.diag(cov)) + draw(cov, 1)[0]).reshape(shape)

    def results():
        fits = [dc.fit(cov, method, shape) for method in ("symmetric", "cholesky3+eps", "fs3+eps")]
        return [t.windows for t in fits], dc.smooth(data, cov).ravel() / np.sqrt(np.diag(cov))

    quick = results()
    for module in products, smoothing:
        monkeypatch.setattr(module, "LARGE", 1000)
    plain = results()
    assert_allclose(quick[0], plain[0], atol=1e-3)
    assert_allclose(quick[1], plain[1], atol=1e-2)
