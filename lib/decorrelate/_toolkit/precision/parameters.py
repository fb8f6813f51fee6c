"""The last stage: making the errors of fitted parameters those that held-out fits show.

J has a column for the model's slope in each parameter, and ``slopes`` is Jᵀ.
"""

import numpy as np

from ..._support.checks import Array
from .folds import Fold


def best_fit_weights(precision: Array, slopes: Array) -> Array:
    """A = Φ J (Jᵀ Φ J)⁻¹, so that the best fit to a deviation x is Aᵀ x."""
    weighted_slopes = slopes @ precision
    fisher = weighted_slopes @ slopes.T
    return np.linalg.solve(fisher, weighted_slopes).T


def held_out_scatter(
    folds: list[Fold], by_fold: list[Array], slopes: Array, effective_count: float
) -> Array:
    """Σ, the covariance of the fits to each row under the precision that did not see it."""
    fits_by_fold = []
    for fold, precision in zip(folds, by_fold, strict=True):
        fits_by_fold.append(fold.held_out @ best_fit_weights(precision, slopes))
    fits = np.vstack(fits_by_fold)
    scatter = fits.T @ fits / len(fits)

    # N / (N - 1) widens an error as Student's t does at 68%, for the noise in Σ itself.
    return scatter * effective_count / (effective_count - 1)


def with_parameter_covariance(precision: Array, slopes: Array, scatter: Array) -> Array:
    """Φ + A (Σ⁻¹ - Jᵀ Φ J) Aᵀ, which gives the same best fits, with the covariance Σ."""
    fisher = slopes @ precision @ slopes.T
    weights = best_fit_weights(precision, slopes)
    return precision + weights @ (np.linalg.inv(scatter) - fisher) @ weights.T
