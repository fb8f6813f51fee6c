"""Blocks, a target and derivatives, each against a covariance that is known exactly."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, stats

import decorrelate as dc
from decorrelate._toolkit.precision import steps
from decorrelate._toolkit.precision.order import BinOrder
from helpers import draw, markov, realistic

pytestmark = pytest.mark.filterwarnings("error")


def divergence(truth, count=50, seeds=range(4), **options):
    """The mean Kullback-Leibler divergence of estimates from the truth."""
    products = [dc.estimate_precision(draw(truth, count, s), **options) @ truth for s in seeds]
    return np.mean([np.trace(p) - np.linalg.slogdet(p)[1] - len(truth) for p in products]) / 2


def stacked(*ranges):
    """Three statistics in their own units, correlated at like scales; each cut to a range."""
    cov = np.kron(markov(3, 0.7) * np.outer([1, 30, 0.01], [1, 30, 0.01]), realistic(30))
    keep = np.concatenate([30 * block + np.array(part) for block, part in enumerate(ranges)])
    return (
        cov[np.ix_(keep, keep)],
        [len(part) for part in ranges],
        np.geomspace(1, 50, 30)[keep % 30],
    )


def rotated(n, seed=1):
    axes = np.linalg.qr(np.random.default_rng(seed).standard_normal((n, n)))[0]
    return axes * np.geomspace(1, 300, n) @ axes.T


def slopes_for(cov, count=3):
    return np.sqrt(np.diag(cov)) * np.linspace(-1, 1, len(cov)) ** np.arange(count)[:, None]


CUT, LENGTHS, X = stacked(range(30), range(8, 30), range(4, 18))


def test_unequal_blocks_are_linked_at_like_scales():
    separate = linalg.block_diag(*(CUT[a:b, a:b] for a, b in [(0, 30), (30, 52), (52, 66)]))
    of_exact_blocks_unlinked = (np.linalg.slogdet(separate)[1] - np.linalg.slogdet(CUT)[1]) / 2
    linked = divergence(CUT, blocks=LENGTHS, x=X)
    assert linked < of_exact_blocks_unlinked / 4
    assert linked < divergence(CUT, blocks=LENGTHS) / 3  # aligned at their first bins, wrongly


def test_scales_that_differ_slightly_between_blocks_still_link():
    jittered = X * np.random.default_rng(0).uniform(0.995, 1.005, len(X))
    assert divergence(CUT, blocks=LENGTHS, x=jittered) < 1.1 * divergence(CUT, blocks=LENGTHS, x=X)


@pytest.mark.parametrize(("n_blocks", "length"), [(3, 30), (8, 10)])
def test_equal_blocks_do_about_as_well_as_a_grid(n_blocks, length):
    truth = np.kron(markov(n_blocks), markov(length, 0.4)) + 0.2
    assert divergence(truth, blocks=n_blocks) < 1.15 * divergence(truth, shape=(n_blocks, length))


def test_thirty_unequal_blocks():
    lengths = [6 + block % 4 for block in range(30)]
    keep = np.flatnonzero(np.arange(9) < np.array(lengths)[:, None])
    truth = np.kron(markov(30, 0.5), markov(9, 0.3))[np.ix_(keep, keep)]
    of_exact_variances = -np.linalg.slogdet(truth)[1] / 2
    assert divergence(truth, seeds=[0], blocks=lengths) < of_exact_variances / 4


def test_with_their_scales_given_bins_may_come_in_any_order():
    truth, order = realistic(20), np.random.default_rng(0).permutation(20)
    samples, slopes, target = draw(truth, 30), slopes_for(truth), realistic(20, 1)
    plain = dc.estimate_precision(samples, target=target, derivatives=slopes)
    shuffled = dc.estimate_precision(
        samples[:, order],
        blocks=1,
        x=order,
        target=target[np.ix_(order, order)],
        derivatives=slopes[:, order],
    )
    assert_allclose(shuffled, plain[np.ix_(order, order)], rtol=1e-6)


def with_a_stiff_block():
    """Three blocks, of which the second hardly varies from bin to bin."""
    roots = linalg.block_diag(*(np.linalg.cholesky(markov(16, rho)) for rho in (0.5, 0.995, 0.3)))
    return roots @ np.kron(markov(3, 0.5), np.eye(16)) @ roots.T


@pytest.mark.parametrize("lengths", [(16, 16, 16), (16, 16, 11), (16, 16), (6,) * 8])
def test_the_order_of_the_blocks_changes_nothing(lengths):
    n = sum(lengths)
    truth, target = with_a_stiff_block()[:n, :n], realistic(n)
    samples, slopes = draw(truth, 40), slopes_for(truth)
    given = dc.estimate_precision(samples, blocks=lengths, target=target, derivatives=slopes)
    spans = np.split(np.arange(n), np.cumsum(lengths)[:-1])
    for moved in (spans[::-1], spans[1:] + spans[:1], spans[1::2] + spans[::2]):
        order = np.concatenate(moved)
        both = np.ix_(order, order)
        found = dc.estimate_precision(
            samples[:, order],
            blocks=[len(span) for span in moved],
            target=target[both],
            derivatives=slopes[:, order],
        )
        assert_allclose(found, given[both], atol=1e-9 * given.max())


def test_the_chain_of_blocks_faces_the_way_that_suits_a_stiff_one():
    truth = with_a_stiff_block()[:32, :32]
    with pytest.MonkeyPatch.context() as patch:
        fixed = []
        for chain in (np.arange(32).reshape(2, 16), np.arange(32).reshape(2, 16)[::-1]):
            order = BinOrder(list(chain), np.arange(32.0) % 16)
            patch.setattr(steps, "with_blocks_chained", lambda *_, order=order: order)
            fixed.append(divergence(truth, blocks=2))
    assert max(fixed) > 1.5 * min(fixed)
    assert divergence(truth, blocks=2) == pytest.approx(min(fixed))


def test_a_target_helps_as_far_as_it_is_right():
    truth = rotated(30)
    noisy = np.cov(draw(truth, 400, seed=99), rowvar=False)
    assert divergence(truth, blocks=1) > 4
    assert divergence(truth, blocks=1, target=noisy) < 0.8
    assert divergence(truth, blocks=1, target=1e6 * truth) < 0.1


@pytest.mark.parametrize("wrong", [rotated(66), CUT[::-1, ::-1], np.linalg.inv(CUT), np.eye(66)])
def test_a_wrong_target_costs_little(wrong):
    options = {"blocks": LENGTHS, "x": X, "seeds": range(8)}
    assert divergence(CUT, target=wrong, **options) < 1.1 * divergence(CUT, **options)


def test_derivatives_leave_the_best_fit_and_its_chi2_alone():
    samples, slopes = draw(CUT, 30), slopes_for(CUT)
    data, found = draw(CUT, 5, seed=1), []
    for given in (None, slopes):
        precision = dc.estimate_precision(samples, blocks=LENGTHS, target=CUT, derivatives=given)
        best = np.linalg.solve(slopes @ precision @ slopes.T, slopes @ precision @ data.T).T
        residual = data - best @ slopes
        found.append(np.column_stack([best, np.diag(residual @ precision @ residual.T)]))
    assert_allclose(*found, rtol=1e-6)


def test_the_units_of_the_parameters_do_not_matter():
    samples, slopes = draw(markov(12), 30), slopes_for(markov(12))
    mixed = np.array([[1e-9, 0, 0], [1, 1, 0], [0, 0, 1e9]]) @ slopes
    assert_allclose(*(dc.estimate_precision(samples, derivatives=j) for j in (slopes, mixed)))


@pytest.mark.parametrize("truth", [realistic(24), rotated(24)], ids=["compact", "rotated"])
def test_each_interval_and_the_joint_region_cover_as_their_noise_implies(truth):
    count, slopes, covered = 30, slopes_for(truth), []
    points = np.random.default_rng(0).standard_normal((2000, 3))
    for seed in range(120):
        precision = dc.estimate_precision(draw(truth, count, seed), blocks=1, derivatives=slopes)
        fisher = slopes @ precision @ slopes.T
        fitter = np.linalg.solve(fisher, slopes @ precision)
        scatter = fitter @ truth @ fitter.T
        each = 2 * stats.norm.cdf(np.sqrt(np.diag(np.linalg.inv(fisher)) / np.diag(scatter))) - 1
        fits = points @ np.linalg.cholesky(scatter).T
        joint = np.mean(((fits @ fisher) * fits).sum(axis=1) < stats.chi2.ppf(0.683, 3))
        covered.append([*each, joint])
    *each, joint = np.mean(covered, axis=0)
    assert_allclose(each, 0.683, atol=0.03)  # the standard error is 0.007
    hotelling = stats.f.cdf(
        stats.chi2.ppf(0.683, 3) * (count - 3) / (3 * (count - 1)), 3, count - 3
    )
    assert joint > hotelling - 0.02


@pytest.mark.parametrize("seed", range(12))
def test_all_the_options_together_give_a_positive_definite_matrix(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(2, 9, rng.integers(1, 7))
    n = lengths.sum()
    warnings.filterwarnings("ignore", "a mock may be faulty")  # the tails are heavy
    precision = dc.estimate_precision(
        rng.standard_t(3, (rng.integers(10, 60), n)),
        blocks=lengths,
        x=rng.integers(0, 4, n),  # with ties, and in no order
        target=rotated(n, seed),
        derivatives=rng.standard_normal((2, n)),
    )
    assert np.array_equal(precision, precision.T)
    assert np.linalg.eigvalsh(precision)[0] > 0


@pytest.mark.parametrize(
    ("truth", "sign"),
    [
        (CUT, "begin at bins 30"),
        (np.kron(np.eye(3), markov(20, 0.8)), "begin at bins 20, 40"),
        (np.kron(markov(2, 0.5), np.eye(25)), "25 apart"),
    ],
)
def test_undeclared_blocks_draw_a_warning(truth, sign):
    with pytest.warns(UserWarning, match=f"{sign}.*blocks="):
        dc.estimate_precision(draw(truth, 100))


@pytest.mark.parametrize("truth", [realistic(40), markov(100), np.eye(2), np.eye(1)])
@pytest.mark.parametrize("count", [15, 50, 1000])
def test_a_single_statistic_draws_none(truth, count):
    with warnings.catch_warnings(record=True, action="always") as caught:
        dc.estimate_precision(draw(truth, count))
    assert not caught


@pytest.mark.parametrize("noise", [1e-2, 1e-4])
def test_a_block_that_nearly_repeats_another_is_no_trouble(noise):
    truth = np.kron(np.ones((2, 2)), markov(15)) + noise**2 * np.eye(30)
    precision = dc.estimate_precision(draw(truth, 200), blocks=2)
    assert np.sum(precision * truth) == pytest.approx(30, rel=0.1)


def test_a_block_given_twice_is_refused_even_with_few_realisations():
    with pytest.raises(ValueError, match="repeat"):
        dc.estimate_precision(np.tile(draw(markov(15), 15), 2), blocks=2)


ONES, RAMP = np.ones(12), np.arange(12.0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": 5}, "does not divide 12"),
        ({"blocks": 3, "shape": (3, 4)}, "either shape or blocks"),
        ({"shape": (3, 4), "x": RAMP}, "give x with blocks"),
        ({"x": RAMP[1:]}, "x has 11 values"),
        ({"x": RAMP * np.nan}, "x has NaN"),
        ({"target": np.eye(11)}, r"target must be .* 12 × 12, not \(11, 11\)"),
        ({"target": np.eye(12) * np.nan}, "target.*NaN"),
        ({"target": np.triu(markov(12))}, "target.*not symmetric"),
        ({"target": -np.eye(12)}, "target.*not positive definite"),
        ({"target": np.cov(draw(markov(12), 12).T)}, "target is not positive definite"),
        ({"derivatives": np.ones((12, 2))}, r"\(n_params, 12\).*not \(12, 2\)"),
        ({"derivatives": np.ones((0, 12))}, r"\(n_params, 12\)"),
        ({"derivatives": [ONES, ONES * np.inf]}, "derivatives has NaN or infinite"),
        ({"derivatives": [ONES, RAMP, 2 * RAMP - ONES]}, "degenerate: rows 2 "),
        ({"derivatives": [0 * ONES]}, "degenerate: rows 0 "),
        ({"derivatives": np.eye(13, 12) + 1}, "degenerate: rows 12 "),
        ({"derivatives": np.ones((16, 12))}, "16 parameters need at least 21"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        dc.estimate_precision(draw(markov(12), 20), **options)
