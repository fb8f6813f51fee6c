"""The steps from checked realisations to a precision matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array, Blocks
from .candidates import blended_precisions
from .checks import as_slopes, as_target
from .folds import Fold, split_into_folds
from .order import BinOrder, bins_by_scale, with_blocks_chained
from .parameters import held_out_scatter, with_parameter_covariance
from .realisations import Realisations


class Settings(NamedTuple):
    """The arguments of `estimate_precision` that describe the bins, and not the rows."""

    shape: Sequence[int] | None = None
    blocks: Blocks = None
    x: ArrayLike | None = None
    target: ArrayLike | None = None
    derivatives: ArrayLike | None = None


class CrossValidated(NamedTuple):
    """A precision matrix in the caller's order of bins, and its working in that of ``order``."""

    matrix: Array
    order: BinOrder
    folds: list[Fold]
    by_fold: list[Array]  # each fold's precision
    slopes: Array  # which has no rows if there are no derivatives


def cross_validated_estimate(realisations: Realisations, settings: Settings) -> CrossValidated:
    """The matrix that `estimate_precision` returns, and what its warnings are drawn from."""
    n_bins = realisations.table.shape[1]
    order = bins_by_scale(n_bins, settings.shape, settings.blocks, settings.x)
    folds = split_into_folds(realisations)

    # 1. Put the bins in the order that suits the regression.
    order = with_blocks_chained(order, realisations.table)
    columns = order.columns
    folds = [fold.with_columns(columns) for fold in folds]
    target = None
    if settings.target is not None:
        target = as_target(settings.target, columns)
    slopes: Array = np.empty((0, n_bins))
    if settings.derivatives is not None:
        slopes = as_slopes(settings.derivatives, realisations)[:, columns]

    # 2. Fit the model to each fold, correct it on the held-out rows, and take the mean.
    by_fold = blended_precisions(folds, order, target)
    precision: Array = sum(by_fold[1:], start=by_fold[0]) / len(by_fold)

    # 3. Give the parameters the errors that fits to held-out rows show.
    if len(slopes):
        scatter = held_out_scatter(folds, by_fold, slopes, realisations.effective_count())
        precision = with_parameter_covariance(precision, slopes, scatter)

    # 4. Return to the caller's order.
    symmetric = (precision + precision.T) / 2
    back = np.argsort(columns)
    return CrossValidated(symmetric[np.ix_(back, back)], order, folds, by_fold, slopes)
