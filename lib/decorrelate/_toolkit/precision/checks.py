"""Checks on a target and on derivatives."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg

from ..._support.checks import Array, check_finite, real_array
from ..._support.matrices import as_covariance, unit_diagonal
from ..._support.messages import listed
from .model import Target
from .rows import Rows


def as_target(values: ArrayLike, order: NDArray[np.intp]) -> Target:
    """A positive definite covariance, with its bins put in this order."""
    cov, n_bins = real_array(values, "target"), len(order)
    if cov.shape != (n_bins, n_bins):
        raise ValueError(f"target must be a covariance of {n_bins} × {n_bins}, not {cov.shape}")
    try:
        cov = as_covariance(cov)[np.ix_(order, order)]
    except ValueError as error:
        raise ValueError(f"in target, {error}") from None
    sigma, corr = np.sqrt(np.diag(cov)), unit_diagonal(cov)
    if linalg.lapack.dpotrf(corr - 1e-12 * n_bins * np.eye(n_bins))[1]:  # quicker than eigenvalues
        raise ValueError(
            "target is not positive definite: its correlation matrix has the eigenvalue "
            f"{np.linalg.eigvalsh(corr)[0]:.3g}; if it comes from too few mocks, add a little to "
            "its diagonal"
        )
    upper = np.linalg.cholesky(corr[::-1, ::-1])[::-1, ::-1]  # corr = U Uᵀ
    return Target(sigma, linalg.lapack.dtrtri(upper.T, lower=True)[0].T)


def as_slopes(values: ArrayLike, rows: Rows) -> Array:
    """Rows that span the derivatives and are orthonormal in units of σ. Only the span matters."""
    slopes = np.atleast_2d(real_array(values, "derivatives"))
    count, n_bins = int(rows.worth()), rows.table.shape[1]
    if slopes.shape[1:] != (n_bins,) or not slopes.size:
        raise ValueError(
            f"derivatives must have shape (n_params, {n_bins}), a row for each parameter, "
            f"not {np.shape(values)}"
        )
    check_finite(slopes, "derivatives")
    if count < (needed := len(slopes) + 5):
        raise ValueError(
            f"the errors of {len(slopes)} parameters need at least {needed} independent "
            f"realisations, not {count}; add realisations, or give fewer derivatives"
        )
    sigma = rows.table.std(axis=0)
    directions = (slopes / sigma).T
    basis, triangle = np.linalg.qr(directions)
    novelty = np.zeros(len(slopes))  # the length of each row beyond the span of earlier ones
    novelty[: len(triangle)] = np.abs(np.diag(triangle))
    if (idle := np.flatnonzero(novelty <= 1e-6 * np.linalg.norm(directions, axis=0))).size:
        raise ValueError(
            f"derivatives are degenerate: rows {listed(idle)} (counted from 0) are zero, or "
            "combinations of earlier rows; leave them out"
        )
    return basis.T * sigma
