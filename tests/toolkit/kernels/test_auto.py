import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate._toolkit.kernels.regression import Design
from helpers import PAPER_METHODS, draw, markov, realistic


@pytest.mark.parametrize("shape", [(9,), (5, 4), (1, 6)])
def test_the_regression_s_shortcuts_match_dense_algebra(shape):
    rng = np.random.default_rng(0)
    design, cov = Design(shape, 3, 2), dc.correlation(realistic(np.prod(shape)))
    theta = rng.normal(size=len(design.names))
    kernel, moments = design.matrix(theta), design.moments(cov)
    assert_allclose(np.tril(kernel), np.eye(len(cov)))
    assert_allclose(1 + design.row_sums @ theta, kernel.sum(axis=1))
    variances = np.diag(kernel @ cov @ kernel.T)
    assert_allclose(design.variances(moments, theta), variances)
    weights = rng.uniform(1, 2, len(cov))
    lhs, rhs = design.normal_equations(moments, weights)
    assert_allclose(theta @ lhs @ theta - 2 * rhs @ theta, np.sum((variances - 1) / weights))


def test_a_markov_chain_gets_its_one_weight():
    assert dc.fit(markov(30)).parameters == pytest.approx({"+1": -0.6})


def test_independent_bins_are_left_alone():
    t = dc.fit(np.diag([1.0, 4, 9, 16, 25]))
    assert t.n_params == 0
    assert_allclose(t.matrix, np.eye(5))


def test_a_weight_that_varies_with_scale_is_followed():
    kernel = np.eye(40) - np.diag(np.linspace(0.1, 0.8, 39), 1)
    cov = np.linalg.inv(kernel.T @ kernel)
    assert dc.mean_residual(dc.fit(cov, scale=None).covariance) < 1e-4
    assert dc.mean_residual(dc.fit(cov, "cholesky3", scale=None).covariance) > 1e-2


@pytest.mark.filterwarnings("ignore:the weights")
@pytest.mark.parametrize("seed", range(12))
def test_it_stays_compact_and_is_no_worse_than_the_paper_s_six(seed):
    n = 8 + 5 * seed
    cov = np.cov(draw(realistic(n, seed), 4 * n, seed).T)
    t = dc.fit(cov)
    assert t.n_params <= max(8, n // 2)
    rivals = [dc.mean_residual(dc.fit(cov, method).covariance) for method in PAPER_METHODS]
    assert dc.mean_residual(t.covariance) <= min(rivals) + 1e-8


@pytest.mark.parametrize("given", ["samples", "n_samples"])
def test_knowing_the_samples_keeps_it_from_fitting_their_noise(given):
    truth = markov(40)
    samples = draw(truth, 200)
    cov = np.cov(samples.T)
    informed, blind = dc.fit(cov, **{given: samples if given == "samples" else 200}), dc.fit(cov)
    assert informed.n_params < blind.n_params / 2
    left = [dc.mean_residual(t.matrix @ truth @ t.matrix.T) for t in (informed, blind)]
    assert left[0] < left[1]


def test_fewer_samples_than_bins():
    truth = realistic(60)
    samples = draw(truth, 30)
    t = dc.fit(np.cov(samples.T), samples=samples)
    assert dc.mean_residual(t.matrix @ truth @ t.matrix.T) < 0.2 * dc.mean_residual(truth)
