"""The second stage: correcting a model on realisations that took no part in its fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._support.checks import Array
from ..._support.messages import listed
from ..._support.progress import progress
from .rows import Rows


class Fold(NamedTuple):
    """Rows to fit, and rows to judge on. Both are deviations from the mean of the first."""

    train: Array
    held_out: Array
    places: np.ndarray  # of the held-out rows in the table


def split(rows: Rows) -> list[Fold]:
    """Five folds. A group stays in one, as mostly do neighbours, such as a box's sub-volumes."""
    folds, worth_of_one = [], rows.worth() / len(rows.table)
    for groups in np.array_split(np.unique(rows.group), 5):
        places = np.flatnonzero(np.isin(rows.group, groups))
        train = np.delete(rows.table, places, axis=0)
        if (flat := np.flatnonzero(np.ptp(train, axis=0) == 0)).size:
            raise ValueError(f"bins {listed(flat)} vary in too few realisations; drop or join them")
        mean = train.mean(axis=0)
        excess = np.sqrt(1 + 1 / (worth_of_one * len(train)))  # the mean is noisy too
        folds.append(Fold(train - mean, (rows.table[places] - mean) / excess, places))
    return folds


def corrected(whiten: Callable[[Array], Array], folds: list[Fold]) -> list[Array]:
    """Each fold's precision: whiten, find principal axes, and give them held-out variances.

    ``whiten`` gives an upper-triangular whitener of its rows.
    """
    from scipy.optimize import isotonic_regression  # slow to import

    n_bins = folds[0].train.shape[1]
    spanned = min(n_bins, *(len(fold.train) - 1 for fold in folds))
    whiteners, bases, squares = [], [], []
    for train, held_out, _ in progress(folds, "fitting"):
        whitener = whiten(train)
        axes = np.linalg.svd(train @ whitener.T, full_matrices=False).Vh[:spanned]
        whitened = held_out @ whitener.T
        along = whitened @ axes.T
        # Directions that the training rows do not span cannot be told apart, so share a variance.
        across = ((whitened - along @ axes) ** 2).sum(axis=1) / max(n_bins - spanned, 1)
        squares.append(np.column_stack([along**2, np.tile(across[:, None], n_bins - spanned)]))
        whiteners.append(whitener)
        bases.append(axes)
    variance = isotonic_regression(np.vstack(squares).mean(axis=0), increasing=False).x
    # Φ = Wᵀ [I - Uᵀ (1 - v / V) U] W / v, for the whitener W, its axes U, the variances V along
    # them, and the least variance v, which is that across them.
    variance = np.maximum(variance, 1e-30 * variance[0])
    surplus = np.sqrt(1 - variance[-1] / variance[:spanned, None])
    precisions = [
        _gram(whiteners.pop(0), surplus * axes, 1 / variance[-1])
        for axes in progress(bases, "correcting")
    ]
    # Φ_ii is 1 / the variance that bin i has left when all the others are known.
    if np.max(np.diag(precisions[0]) * folds[0].train.var(axis=0)) > 1e11:
        raise ValueError(
            "some bins repeat others, or are sums of others, so the covariance has no inverse; "
            "drop them"
        )
    return precisions


def _gram(upper: Array, axes: Array, factor: float) -> Array:
    """factor Wᵀ (I - Uᵀ U) W. With the bins reversed, LAPACK skips the zeros of triangular W."""
    half = linalg.lapack.dlauum(upper[::-1, ::-1].T)[0]
    half = linalg.blas.dsyrk(-factor, (axes @ upper)[:, ::-1].T, factor, half, overwrite_c=True)
    half[np.diag_indices(len(half))] /= 2
    return half[::-1, ::-1].T + half[::-1, ::-1]


def rescaled(whitener: Array, folds: list[Fold]) -> list[Array]:
    """A fixed whitener's precision for each fold, with a mean held-out χ² of one per bin."""
    whitened = np.vstack([fold.held_out for fold in folds]) @ whitener.T
    return [whitener.T @ whitener / np.mean(whitened**2)] * len(folds)


def blended(candidates: list[list[Array]], folds: list[Fold]) -> list[Array]:
    """Each fold's Φ = Σ w_a Φ_a, with the weights w ≥ 0 that suit the held-out rows x best.

    About the first candidate, whose inverse is C, the log-loss is to second order
    ½ (Φ x)ᵀ C (Φ x) - tr(Φ C). That is ½ wᵀ A w - bᵀ w, a problem of least squares.
    """
    from scipy.optimize import nnls

    if len(candidates) == 1:
        return candidates[0]
    by_fold = list(zip(*candidates, strict=True))
    lhs, rhs = 0.0, 0.0
    for precisions, fold in zip(progress(by_fold, "blending"), folds, strict=True):
        upper = linalg.lapack.dpotri(linalg.cholesky(precisions[0].T))[0]  # a triangle of C
        cov = upper + np.triu(upper, 1).T
        pulls = np.array([fold.held_out @ precision for precision in precisions])
        lhs += np.einsum("asi,bsi->ab", pulls @ cov, pulls)
        rhs += len(fold.held_out) * np.array([np.vdot(p, cov) for p in precisions])
    root = np.linalg.cholesky(lhs + 1e-9 * np.diag(np.diag(lhs)))  # two candidates may coincide
    weights = nnls(root.T, np.linalg.solve(root, rhs))[0]
    weights /= weights.sum()
    return [sum(map(np.multiply, weights, precisions), np.zeros(())) for precisions in by_fold]


def fitter(precision: Array, slopes: Array) -> Array:
    """A = Φ J (Jᵀ Φ J)⁻¹, so that the best fit to a deviation x is Aᵀ x. ``slopes`` is Jᵀ."""
    pulls = slopes @ precision
    return np.linalg.solve(pulls @ slopes.T, pulls).T


def with_honest_errors(
    precision: Array, by_fold: list[Array], folds: list[Fold], slopes: Array, worth: float
) -> Array:
    """Φ + A (Σ⁻¹ - Jᵀ Φ J) Aᵀ: the same best fits, whose errors are the held-out scatter Σ."""
    fits = np.vstack([f.held_out @ fitter(p, slopes) for f, p in zip(folds, by_fold, strict=True)])
    # N / (N - 1) widens an error as Student's t does at 68%, for the noise in Σ itself.
    scatter = fits.T @ fits / len(fits) * worth / (worth - 1)
    fisher = slopes @ precision @ slopes.T
    weights = fitter(precision, slopes)
    return precision + weights @ (np.linalg.inv(scatter) - fisher) @ weights.T
