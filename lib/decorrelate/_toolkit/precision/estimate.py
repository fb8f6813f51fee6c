"""A precision matrix from few realisations: a compact model, corrected by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array, Blocks
from ..._support.messages import warn
from .candidates import blended_precisions
from .checks import as_slopes, as_target
from .folds import Fold, split_into_folds
from .order import BinOrder, bins_by_scale, with_blocks_chained
from .parameters import held_out_scatter, with_parameter_covariance
from .realisations import GroupLabels, Realisations, as_realisations
from .row_warnings import dependence_warning, faulty_mock_warning, jackknife_warning
from .stacking import stacking_warning


def estimate_precision(
    samples: ArrayLike,
    shape: Sequence[int] | None = None,
    *,
    blocks: Blocks = None,
    x: ArrayLike | None = None,
    target: ArrayLike | None = None,
    derivatives: ArrayLike | None = None,
    kind: str = "independent",
    groups: GroupLabels | None = None,
) -> Array:
    """Estimate the inverse covariance, even from fewer realisations than bins.

    A compact kernel is fitted by regression and used to whiten the realisations. The variance
    left along each principal axis is then measured on realisations that took no part in the fit.

    Parameters
    ----------
    samples : array of shape (n_mocks, n_bins)
        At least 10 realisations. A faulty one draws a warning, but is used.
    shape : (int, int), optional
        ``(n_perp, n_par)``, for a grid that is flattened with its last axis fastest.
    blocks : int or sequence of int, optional
        For stacked statistics, such as multipoles: how many equal blocks there are, or the
        length of each. Their order does not affect the result.
    x : array of shape (n_bins,), optional
        Each bin's scale, by which bins are ordered within a block and linked between blocks.
        Without it, bins must be in order of scale, and the blocks are aligned at their first bins.
    target : array of shape (n_bins, n_bins), optional
        An approximate covariance, such as an analytic one. It is used as far as the realisations
        bear it out, so it must not come from them. Its overall size does not matter.
    derivatives : array of shape (n_params, n_bins), optional
        The model's slope in each parameter. The best fit is unchanged, but its errors become the
        scatter of fits to held-out realisations. They are then right on average, and uncertain by
        a fraction 1 / √(2 n_mocks). Without derivatives they can be too small.
    kind : {'independent', 'jackknife'}
        Whether the rows are independent mocks, or the delete-one resamplings of a survey, whose
        precision is then returned. A bootstrap is refused.
    groups : sequence of length n_mocks, optional
        A label for each row, if some are correlated, as are the lines of sight through one box.
        Rows with one label are held out together. There must be at least 5 labels.

    Returns
    -------
    array of shape (n_bins, n_bins)
        The precision matrix, with its bins in the order of ``samples``. It is symmetric, positive
        definite and calibrated, so apply no Hartlap factor.

    Warns
    -----
    UserWarning
        If the rows seem to be an undeclared jackknife, to depend on each other, to hold a faulty
        mock, or to stack statistics that ``blocks`` does not declare.

    See Also
    --------
    Dataset.precision : The same from files or selected bins, with a test on held-out mocks.

    Examples
    --------
    Thirty mocks of forty bins, whose own covariance has no inverse:

    >>> import numpy as np
    >>> import decorrelate as dc
    >>> bins = np.arange(40)
    >>> cov = 0.6 ** np.abs(bins[:, None] - bins)
    >>> noise = np.random.default_rng(0).standard_normal((1030, 40))
    >>> mocks, fresh = np.split(noise @ np.linalg.cholesky(cov).T, [30])
    >>> precision = dc.estimate_precision(mocks)
    >>> precision.shape
    (40, 40)

    Fresh mocks have a χ² of about one for each bin, as they would with the true inverse:

    >>> chi2 = np.sum(fresh @ precision * fresh, axis=1)
    >>> print(f"{chi2.mean() / 40:.1f}")
    1.1
    """
    realisations = as_realisations(samples, kind, groups)
    settings = Settings(shape, blocks, x, target, derivatives)
    estimate = cross_validated_estimate(realisations, settings)
    for message in warnings_about_estimate(estimate, realisations, settings):
        warn(message)
    return estimate.matrix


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
    """The steps of `estimate_precision`."""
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


def warnings_about_estimate(
    estimate: CrossValidated, realisations: Realisations, settings: Settings
) -> list[str]:
    """Whatever suggests that the rows, or their bins, are not what they were said to be."""
    table = realisations.table
    count, n_bins = table.shape
    ordered = table[:, estimate.order.columns]

    messages = []
    if settings.shape is None and settings.blocks is None and n_bins > 1:
        messages.append(stacking_warning(np.cov(table.T), count))
    if realisations.kind != "jackknife":
        messages.append(jackknife_warning(table, estimate.order))
    if not realisations.is_grouped:
        messages.append(dependence_warning(ordered))

    mean = ordered.mean(axis=0)
    messages.append(
        faulty_mock_warning(realisations, mean, estimate.folds, estimate.by_fold, estimate.slopes)
    )
    return [message for message in messages if message]
