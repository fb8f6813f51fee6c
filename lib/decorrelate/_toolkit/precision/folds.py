"""The second stage: correcting a model on realisations that took no part in its fit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._support.checks import Array
from ..._support.messages import listed
from ..._support.progress import progress
from ..._transforms.stencil import Indices
from .realisations import Realisations

_N_FOLDS = 5

# A bin is a copy or a sum of others if knowing them cuts its variance by more than this factor.
_REDUNDANT = 1e11


class Fold(NamedTuple):
    """Rows to fit, and rows to judge on. Both are deviations from the mean of the first."""

    train: Array
    held_out: Array
    held_out_rows: Indices  # their numbers in the whole table

    def with_columns(self, columns: Indices) -> "Fold":
        """The same fold, with its bins in another order."""
        return Fold(self.train[:, columns], self.held_out[:, columns], self.held_out_rows)


def split_into_folds(realisations: Realisations) -> list[Fold]:
    """Five folds. A group stays in one, as mostly do neighbours, such as a box's sub-volumes."""
    table = realisations.table
    weight_of_row = realisations.effective_count() / len(table)

    folds = []
    for groups in np.array_split(np.unique(realisations.group), _N_FOLDS):
        rows = np.flatnonzero(np.isin(realisations.group, groups))
        train = np.delete(table, rows, axis=0)
        constant = np.flatnonzero(np.ptp(train, axis=0) == 0)
        if constant.size:
            raise ValueError(
                f"bins {listed(constant)} vary in too few realisations; drop or join them"
            )

        # The mean is noisy too, which adds to the scatter of the held-out rows about it.
        mean = train.mean(axis=0)
        excess = np.sqrt(1 + 1 / (weight_of_row * len(train)))
        folds.append(Fold(train - mean, (table[rows] - mean) / excess, rows))
    return folds


def corrected_precisions(fit_whitener: Callable[[Array], Array], folds: list[Fold]) -> list[Array]:
    """Each fold's precision: whiten, find principal axes, and give them held-out variances.

    ``fit_whitener`` gives an upper-triangular whitener of its rows.
    """
    n_bins = folds[0].train.shape[1]
    fewest_rows = min(len(fold.train) for fold in folds)
    n_axes = min(n_bins, fewest_rows - 1)

    whiteners = []
    axes_by_fold = []
    squares = []
    for fold in progress(folds, "fitting"):
        whitener = fit_whitener(fold.train)
        decomposition = np.linalg.svd(fold.train @ whitener.T, full_matrices=False)
        axes = decomposition.Vh[:n_axes]
        whiteners.append(whitener)
        axes_by_fold.append(axes)
        squares.append(_squares_along(axes, fold.held_out @ whitener.T))
    variances = _falling_fit(np.vstack(squares).mean(axis=0))

    # Φ = Wᵀ [I - Uᵀ (1 - v / V) U] W / v, for the whitener W, its axes U, the variances V along
    # them, and the least variance v, which is that across them.
    least = variances[-1]
    surplus = np.sqrt(1 - least / variances[:n_axes, None])
    precisions = []
    for axes in progress(axes_by_fold, "correcting"):
        whitener = whiteners.pop(0)  # which frees its memory for the precision
        precisions.append(_precision_from(whitener, surplus * axes, 1 / least))

    _check_no_bin_is_redundant(precisions[0], folds[0].train)
    return precisions


def _squares_along(axes: Array, whitened: Array) -> Array:
    """Each row's square along each axis, and then along each direction that the axes miss."""
    along = whitened @ axes.T
    n_missed = whitened.shape[1] - len(axes)

    # Directions that the training rows do not span cannot be told apart, so share a variance.
    remainder = whitened - along @ axes
    across = (remainder**2).sum(axis=1) / max(n_missed, 1)
    return np.column_stack([along**2, np.tile(across[:, None], n_missed)])


def _falling_fit(variances: Array) -> Array:
    """The closest sequence that never rises, kept above zero."""
    from scipy.optimize import isotonic_regression  # slow to import

    falling = isotonic_regression(variances, increasing=False).x
    return np.maximum(falling, 1e-30 * falling[0])


def _precision_from(whitener: Array, axes: Array, factor: float) -> Array:
    """factor Wᵀ (I - Uᵀ U) W. With the bins reversed, LAPACK skips the zeros of triangular W."""
    triangle, _ = linalg.lapack.dlauum(np.flip(whitener).T)  # of Wᵀ W
    projected = np.fliplr(axes @ whitener)  # U W
    triangle = linalg.blas.dsyrk(-factor, projected.T, factor, triangle, overwrite_c=True)

    triangle[np.diag_indices(len(triangle))] /= 2
    triangle = np.flip(triangle)
    return triangle.T + triangle


def _check_no_bin_is_redundant(precision: Array, train: Array) -> None:
    # Φ_ii is 1 / the variance that bin i has left when all the others are known.
    reduction = np.diag(precision) * train.var(axis=0)
    if reduction.max() > _REDUNDANT:
        raise ValueError(
            "some bins repeat others, or are sums of others, so the covariance has no inverse; "
            "drop them"
        )


def rescaled_precisions(whitener: Array, folds: list[Fold]) -> list[Array]:
    """A fixed whitener's precision for each fold, with a mean held-out χ² of one per bin."""
    held_out = np.vstack([fold.held_out for fold in folds])
    chi2_per_bin = np.mean((held_out @ whitener.T) ** 2)
    precision = whitener.T @ whitener / chi2_per_bin
    return [precision] * len(folds)


def row_chi2(deviations: Array, precision: Array) -> Array:
    """The χ² of each row."""
    return np.sum(deviations @ precision * deviations, axis=1)
