"""A precision matrix from few realisations: a compact model, corrected by cross-validation."""

import math
import warnings
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas

from ..._support.checks import Array, as_vector
from ..._transforms.stencil import Shape, as_shape
from ..kernels.layout import partition
from . import checks, folds, row_warnings
from .model import Model, Target
from .order import ordered_blocks
from .rows import as_rows
from .stacking import stacking_warning


def estimate_precision(
    samples: ArrayLike,
    shape: Sequence[int] | None = None,
    *,
    blocks: int | Sequence[int] | None = None,
    x: ArrayLike | None = None,
    target: ArrayLike | None = None,
    derivatives: ArrayLike | None = None,
    kind: str = "independent",
    groups: Iterable[Hashable] | None = None,
) -> Array:
    """Estimate the inverse covariance, even from fewer realisations than bins.

    A compact kernel is fitted by regression and used to whiten the realisations. The variance
    left along each principal axis is then measured on realisations that took no part in the fit.
    The result is symmetric, positive definite, and calibrated: apply no Hartlap factor.

    Parameters
    ----------
    samples
        At least 10 realisations, ``(n_mocks, n_bins)``. A faulty one draws a warning, but is used.
    shape
        ``(n_perp, n_par)`` for a grid flattened with its last axis fastest; None for 1-D.
    blocks
        Stacked statistics, such as multipoles: the number of equal blocks, or their lengths.
        Their order does not affect the result.
    x
        Each bin's scale, by which bins are ordered within a block and linked between blocks.
        Without it, bins must be in order of scale, and the blocks are aligned at their first bins.
    target
        An approximate covariance, such as an analytic one. It is used as far as the realisations
        bear it out, so it must not come from them. Its overall size does not matter.
    derivatives
        The model's slope in each parameter, ``(n_params, n_bins)``. The best fit is unchanged,
        but its errors become the scatter of fits to held-out realisations. They are then right on
        average, and uncertain by a fraction 1 / √(2 n_mocks). Without this they can be too small.
    kind
        ``'independent'``, or ``'jackknife'`` for delete-one resamplings of a survey, whose
        precision is then returned. A bootstrap is refused.
    groups
        A label for each row, if some are correlated, as are the lines of sight through one box.
        Rows with one label are held out together. There must be at least 5 labels.
    """
    rows = as_rows(samples, kind, groups)
    n_bins = rows.table.shape[1]
    shapes = [as_shape(shape, n_bins)]
    if blocks is not None:
        shapes = partition(n_bins, shape, blocks, None)[1]
    if x is None:
        x = np.concatenate([np.arange(math.prod(part)) for part in shapes])
    elif len(shapes[0]) == 2:
        raise ValueError("a grid has neighbours of its own; give x with blocks, or shape alone")
    scales = as_vector(x, n_bins, "x")
    parts = folds.split(rows)
    chain = ordered_blocks(rows.table, shapes, scales)
    order, shapes = np.concatenate(chain, axis=None), [bins.shape for bins in chain]
    guess = None if target is None else checks.as_target(target, order)
    slopes: Array = np.empty((0, n_bins))
    if derivatives is not None:
        slopes = checks.as_slopes(derivatives, rows)[:, order]

    parts = [folds.Fold(train[:, order], rest[:, order], places) for train, rest, places in parts]
    by_fold = folds.blended(_candidates(parts, shapes, scales[order], guess), parts)
    precision: Array = sum(by_fold[1:], by_fold[0]) / len(by_fold)
    precision = folds.with_honest_errors(precision, by_fold, parts, slopes, rows.worth())

    table = rows.table[:, order]
    undeclared = shape is None and blocks is None and n_bins > 1
    for doubt in (
        undeclared and stacking_warning(np.cov(rows.table.T), len(table)),
        rows.kind != "jackknife"
        and row_warnings.resampled([rows.table[:, bins] for bins in chain]),
        rows.group.max() + 1 == len(table) and row_warnings.dependent(table),
        row_warnings.faulty(rows, table.mean(axis=0), by_fold, parts, slopes),
    ):
        if doubt:
            warnings.warn(doubt, stacklevel=2)
    back = np.argsort(order)
    return ((precision + precision.T) / 2)[np.ix_(back, back)]


def _candidates(
    parts: list[folds.Fold], shapes: list[Shape], x: Array, target: Target | None
) -> list[list[Array]]:
    """Each fold's precision under every model that applies, the most general first."""
    found = [folds.corrected(Model(shapes, x, target).whitener, parts)]
    if len(shapes) > 1 and len(set(shapes)) == 1:
        # Equal blocks also form a grid, whose rows share their weights.
        grid = Model([(len(shapes), *shapes[0])], x, target)
        found.append(folds.corrected(grid.whitener, parts))
    if target:
        # The target as it stands, and with a model of what is left after whitening by it.
        root, rest = target.whitener / target.sigma, Model(shapes, x, None)

        def whiten_twice(train: Array) -> Array:
            second = rest.whitener(train @ root.T)  # dtrmm gives second @ root in half the time
            return blas.dtrmm(1.0, root.T, second.T, lower=True, overwrite_b=True).T

        found += [folds.rescaled(root, parts), folds.corrected(whiten_twice, parts)]
    return found
