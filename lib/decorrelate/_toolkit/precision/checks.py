"""Checks on a target and on derivatives."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from ..._support.checks import Array, check_finite, real_array
from ..._support.matrices import as_covariance, unit_diagonal
from ..._support.messages import listed
from ..._transforms.stencil import Indices
from .model import Target
from .realisations import Realisations

_SPARE_REALISATIONS = 5  # beyond the number of parameters, to measure their errors
_DEGENERATE = 1e-6  # the share of a derivative's length that must be its own


def as_target(values: ArrayLike, order: Indices) -> Target:
    """A positive definite covariance, with its bins put in this order."""
    n_bins = len(order)
    cov = real_array(values, "target")
    if cov.shape != (n_bins, n_bins):
        raise ValueError(f"target must be a covariance of {n_bins} × {n_bins}, not {cov.shape}")
    try:
        cov = as_covariance(cov)
    except ValueError as error:
        raise ValueError(f"in target, {error}") from None

    cov = cov[np.ix_(order, order)]
    corr = unit_diagonal(cov)
    _check_target_is_definite(corr)

    # With corr = U Uᵀ for an upper-triangular U, the whitener is U⁻¹.
    upper = np.flip(np.linalg.cholesky(np.flip(corr)))
    inverse_transposed, _ = linalg.lapack.dtrtri(upper.T, lower=True)
    return Target(sigma=np.sqrt(np.diag(cov)), whitener=inverse_transposed.T)


def _check_target_is_definite(corr: Array) -> None:
    rounding = 1e-12 * len(corr)
    # To try a factorisation is quicker than to find the eigenvalues.
    _, failed = linalg.lapack.dpotrf(corr - rounding * np.eye(len(corr)))
    if failed:
        raise ValueError(
            "target is not positive definite: its correlation matrix has the eigenvalue "
            f"{np.linalg.eigvalsh(corr)[0]:.3g}; if it comes from too few mocks, add a little to "
            "its diagonal"
        )


def as_slopes(values: ArrayLike, realisations: Realisations) -> Array:
    """Rows that span the derivatives and are orthonormal in units of σ. Only the span matters."""
    n_bins = realisations.table.shape[1]
    slopes = np.atleast_2d(real_array(values, "derivatives"))
    if slopes.shape[1:] != (n_bins,) or not slopes.size:
        raise ValueError(
            f"derivatives must have shape (n_params, {n_bins}), a row for each parameter, "
            f"not {np.shape(values)}"
        )
    check_finite(slopes, "derivatives")

    count = int(realisations.effective_count())
    needed = len(slopes) + _SPARE_REALISATIONS
    if count < needed:
        raise ValueError(
            f"the errors of {len(slopes)} parameters need at least {needed} independent "
            f"realisations, not {count}; add realisations, or give fewer derivatives"
        )

    sigma = realisations.table.std(axis=0)
    return _orthonormal_rows(slopes / sigma) * sigma


def _orthonormal_rows(slopes: Array) -> Array:
    """Orthonormal rows with the span of these, which must be linearly independent."""
    basis, triangle = np.linalg.qr(slopes.T)
    own_length = np.zeros(len(slopes))  # of each row, beyond the span of the earlier ones
    own_length[: len(triangle)] = np.abs(np.diag(triangle))
    length = np.linalg.norm(slopes, axis=1)

    degenerate = np.flatnonzero(own_length <= _DEGENERATE * length)
    if degenerate.size:
        raise ValueError(
            f"derivatives are degenerate: rows {listed(degenerate)} (counted from 0) are zero, or "
            "combinations of earlier rows; leave them out"
        )
    return basis.T
