"""How far a covariance is from diagonal, and what that does to χ²."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._support.checks import Array, as_covariance, as_vector, check_definite, unit_diagonal
from .stencil import as_shape


def correlation(cov: ArrayLike) -> Array:
    """The covariance scaled to unit diagonal, which the paper calls reduced."""
    return unit_diagonal(as_covariance(cov))


def mean_residual(cov: ArrayLike, shape: Sequence[int] | None = None) -> float:
    """The mean absolute off-diagonal correlation.

    In 1-D the first and last bins are left out, as in the paper, unless there are fewer than
    four. On a grid every bin counts. Independent bins estimated from n Gaussian realisations
    give about √(2/πn), not zero.
    """
    return residual(correlation(cov), shape)


def residual(corr: Array, shape: Sequence[int] | None) -> float:
    """`mean_residual`, of a correlation matrix that needs no checking."""
    if len(as_shape(shape, len(corr))) == 1 and len(corr) >= 4:
        corr = corr[1:-1, 1:-1]
    return float(np.abs(corr[~np.eye(len(corr), dtype=bool)]).mean())


def noise_floor(n_samples: int) -> float:
    """The mean residual of independent Gaussian bins, estimated from ``n_samples`` draws."""
    return float(np.sqrt(2 / (np.pi * n_samples)))


def chi2(delta: ArrayLike, cov: ArrayLike, *, diagonal: bool = False) -> float:
    """The χ² of a difference: δᵀC⁻¹δ or, with ``diagonal``, what error bars suggest, Σ(δ/σ)²."""
    corr = correlation(cov)
    pull = as_vector(delta, len(corr), "delta") / np.sqrt(np.diag(np.asarray(cov, dtype=float)))
    if diagonal:
        return float(pull @ pull)
    check_definite(corr)
    return float(pull @ linalg.cho_solve(linalg.cho_factor(corr), pull))


def chi2_bounds(cov: ArrayLike) -> tuple[float, float]:
    """The least and greatest ratio of diagonal to true χ², over every possible difference.

    They are the extreme eigenvalues of the correlation matrix.
    """
    values = np.linalg.eigvalsh(correlation(cov))
    return float(values[0]), float(values[-1])
