"""Whitening across blocks, with an exact covariance and with a noisy one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import decorrelate as dc
from decorrelate._toolkit.kernels.joint import shrunk_eigenvalues
from helpers import draw, realistic


def tomographic(n_blocks, length=10):
    return np.kron(0.5 + 0.5 * np.eye(n_blocks), realistic(length))


def by_eye(t, deltas):
    return np.sum((t.apply(deltas) / t.errors) ** 2, axis=-1)


@pytest.mark.parametrize(
    "layout", [{"blocks": 4}, {}, {"shape": (4, 10)}, {"blocks": 4, "select": slice(2, None)}]
)
def test_the_bars_give_the_true_chi2_and_are_those_of_symmetric(layout):
    cov = tomographic(4)
    t = dc.fit(cov, "joint", **layout)
    kept = cov[np.ix_(t.selected, t.selected)]
    deltas = draw(np.diag(np.diag(kept)), 5)
    assert_allclose(by_eye(t, deltas), [delta @ linalg.solve(kept, delta) for delta in deltas])
    assert_allclose(t.errors, dc.fit(cov, "symmetric", **layout).errors)
    pulls = t.matrix / t.errors[:, None]
    assert_allclose(pulls @ kept @ pulls.T, dc.correlation(t.covariance), atol=1e-9)


def test_a_fault_in_one_block_stays_mostly_in_its_panel():
    cov = tomographic(6)
    t = dc.fit(cov, "joint", blocks=6)
    fault = np.sqrt(np.diag(cov)) * (np.arange(60) // 10 == 2)
    shares = np.sum((t.apply(fault) / t.errors).reshape(6, 10) ** 2, axis=1)
    assert shares[2] > 0.9 * shares.sum()


@pytest.mark.filterwarnings("ignore:the covariance is nearly singular")
@pytest.mark.parametrize(("n_blocks", "length"), [(3, 12), (6, 10), (9, 11), (10, 10), (15, 10)])
def test_with_100_mocks_a_5_percent_test_stays_near_5_percent(n_blocks, length):
    cov = tomographic(n_blocks, length)
    fresh, found = draw(cov, 500, seed=99), []
    for seed in range(5):
        mocks = draw(cov, 100, seed)
        found.append(
            by_eye(dc.fit(np.cov(mocks.T), "joint", blocks=n_blocks, samples=mocks), fresh)
        )
    assert np.mean(np.array(found) > stats.chi2.isf(0.05, len(cov))) < 0.12
    assert np.mean(found) > 0.85 * len(cov)  # and not by bars that are merely long


def test_taken_as_exact_a_noisy_covariance_rejects_the_truth():
    cov = tomographic(6)
    t = dc.fit(np.cov(draw(cov, 100).T), "joint", blocks=6)
    assert np.median(by_eye(t, draw(cov, 200, seed=1))) > stats.chi2.isf(0.05, 60)


@pytest.mark.parametrize("count", [100, 201, 600])
def test_shrunk_eigenvalues_are_the_true_variances_along_the_sample_s_eigenvectors(count):
    cov = np.diag(np.geomspace(1, 10, 200))
    values, vectors = np.linalg.eigh(np.cov(draw(cov, count).T))
    ratios = np.diag(vectors.T @ cov @ vectors) / shrunk_eigenvalues(values, count)
    assert_allclose(ratios.reshape(4, -1).mean(axis=1), 1, atol=0.25)


def test_repeated_mocks_count_once():
    mocks = np.tile(draw(cov := tomographic(6), 25), (2, 1))
    t = dc.fit(np.cov(mocks.T), "joint", blocks=6, samples=mocks)
    assert 0.5 < np.mean(by_eye(t, draw(cov, 200, seed=1))) / 60 < 1.5


def test_it_is_saved_whole(tmp_path):
    t = dc.fit(tomographic(3), "joint", blocks=3, n_samples=np.int64(80))
    t.save(tmp_path / "t.npz")
    np.testing.assert_equal(vars(dc.load(tmp_path / "t.npz")), vars(t))
