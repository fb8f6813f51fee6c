"""A precision matrix from few realisations: a compact model, corrected by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..._support.checks import Array, Blocks
from ..._support.messages import warn
from .arguments import plain_arguments
from .realisations import GroupLabels
from .row_warnings import warnings_about_estimate
from .steps import Settings, cross_validated_estimate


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
        At least 10 realisations. A faulty one draws a warning, but is used. With ``shape`` or
        equal ``blocks``, each may have two axes: those of the grid, or a row for each block. If
        this is a table with labels, other arguments that have labels are matched to it by them.
    shape : (int, int), optional
        ``(n_perp, n_par)``, for a grid that is flattened with its last axis fastest.
    blocks : int or sequence of int, optional
        For stacked statistics, such as multipoles: how many equal blocks there are, or the
        length of each. Their order does not affect the result.
    x : array of shape (n_bins,), optional
        Each bin's scale, by which bins are ordered within a block and linked between blocks.
        Without it, bins must be in order of scale, and the blocks are aligned at their first bins.
        For equal blocks, the scales of one block will do.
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
        definite and calibrated, so apply no Hartlap factor. It is a plain array, in the inverse
        square of the unit of ``samples``.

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
    given = Settings(shape, blocks, x, target, derivatives)
    realisations, settings = plain_arguments(samples, given, kind, groups)
    estimate = cross_validated_estimate(realisations, settings)
    for message in warnings_about_estimate(estimate, realisations, settings):
        warn(message)
    return estimate.matrix
