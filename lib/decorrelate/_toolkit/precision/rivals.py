"""Other estimators of the precision matrix, and a fair way to tune and judge them.

An estimator turns samples into a precision matrix, or raises `ValueError` if they are too few.
A rival is a list of estimators, one for each of its settings.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np
from scipy.special import digamma

from ..._support.checks import Array
from ..._transforms.method import DIRECTIONS, fit_variant
from ..._transforms.stencil import neighbours, offsets
from ...book._statistic import Statistic

Estimator = Callable[[Array], Array]
Trial = tuple[Array, Statistic]


def trials(statistic: Statistic, size: int, count: int) -> list[Trial]:
    """``size`` random rows from a random half of the boxes, and the other half; ``count`` times."""
    found = []
    for trial in range(count):
        train, test = statistic.halves(trial)
        rows = np.random.default_rng([size, trial]).permutation(len(train.samples))[:size]
        found.append((train.samples[np.sort(rows)], test))
    return found


def divergence(precision: Array, test: Statistic) -> float:
    """The mean Gaussian log-loss of the test rows, less what the true covariance would score."""
    count, n_bins = test.samples.shape
    half_dof = (count - 1) / 2
    bias = np.sum(digamma(half_dof - np.arange(n_bins) / 2) - np.log(half_dof))  # of ln det S
    log_det = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(test.cov)[1] - bias
    return float(np.sum(precision * test.cov) - log_det - n_bins) / 2


def tuned(
    rival: Sequence[Estimator], tried: list[Trial], loss: Callable[[Array, Statistic], float]
) -> Estimator | None:
    """The setting with the least loss in these trials, scaled to a mean χ² of one per bin."""
    best, least = None, np.inf
    for estimator in rival:
        try:
            results = [(estimator(train), test) for train, test in tried]
        except (ValueError, FloatingPointError):
            continue
        chi2 = np.mean([np.sum(p * test.cov) / len(p) for p, test in results])
        if (score := np.mean([loss(p / chi2, test) for p, test in results])) < least:
            best, least = (lambda train, f=estimator, chi2=chi2: f(train) / chi2), float(score)
    return best


def tapering(positions: Array) -> list[Estimator]:
    """Correlations faded out with the distance between bins; and the inverse's too, or not."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=-1)

    def estimate(samples: Array, width: float, twice: bool) -> Array:
        apart = np.minimum(distance / width, 1)
        taper = (1 - apart) ** 4 * (1 + 4 * apart)  # Wendland's, which is positive definite
        return np.linalg.inv(np.cov(samples.T) * taper) * (taper if twice else 1)

    widths = distance.max() * np.geomspace(1 / 32, 64, 12)
    return [partial(estimate, width=w, twice=twice) for w in widths for twice in (False, True)]


def shrinkage(target: Array | None = None) -> list[Estimator]:
    """The sample covariance mixed with its diagonal, or with a target scaled to match it."""

    def estimate(samples: Array, share: float, by_bin: float) -> Array:
        cov = np.cov(samples.T)
        guess = np.diag(np.diag(cov)) if target is None else target
        ratio = np.sqrt(np.diag(cov) / np.diag(guess))
        guess = guess * np.outer(ratio, ratio) ** by_bin  # this far toward the samples' own σ
        guess *= np.linalg.solve(guess, cov).trace() / len(cov)
        return np.linalg.inv((1 - share) * cov + share * guess)

    shares = 1 / (1 + np.geomspace(0.02, 500, 12))
    powers = (1,) if target is None else (0, 0.5, 1)
    return [partial(estimate, share=share, by_bin=power) for share in shares for power in powers]


def paper_model(shape: tuple[int, ...], methods: Sequence[str]) -> list[Estimator]:
    """Tᵀ D⁻¹ T for the paper's kernels, prewhitened by σ or the mean, and facing either way.

    T comes from an inverse, as in the paper's tables, or is fitted directly, as it proposes.
    """

    def estimate(samples: Array, method: str, by_mean: bool, direction: str) -> Array:
        cov, mean = np.cov(samples.T), samples.mean(axis=0)
        scale = mean if by_mean else samples.std(axis=0)
        if method == "direct":
            matrix = _regressed((samples - mean) / scale, shape, direction) / scale
        else:
            matrix = fit_variant(cov, method, shape, scale, direction).matrix
        return matrix.T / np.diag(matrix @ cov @ matrix.T) @ matrix

    settings = product([*methods, "direct"], (False, True), DIRECTIONS)
    return [partial(estimate, method=m, by_mean=by, direction=way) for m, by, way in settings]


def _regressed(scaled: Array, shape: tuple[int, ...], direction: str) -> Array:
    """Cholesky 3+ε with ε on one side only, whose likelihood is then greatest by least squares."""
    steps, kernel = offsets(shape, 3, forward=True), np.eye(scaled.shape[1])
    links = np.zeros((len(steps) + 1, *kernel.shape))
    for link, step in zip(links, steps, strict=False):
        link[neighbours(shape, step)] = 1
    links[-1] = np.triu(1 - links.sum(axis=0), 1)
    links = links if direction == "forward" else links.swapaxes(1, 2)
    for _ in range(2):  # each bin is weighted by the scatter that the last fit left it
        left = (kernel @ scaled.T).std(axis=1, keepdims=True)
        design = (links @ scaled.T / left).reshape(len(links), -1)
        weights = np.linalg.pinv(design @ design.T) @ design @ (scaled.T / left).ravel()
        kernel = np.eye(len(kernel)) - np.tensordot(weights, links, 1)
    return kernel
