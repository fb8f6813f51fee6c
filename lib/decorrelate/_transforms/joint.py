"""Whitening what a transform leaves, within its blocks and between them.

With e the transformed errors and R the correlations that remain, T becomes e R^-½ e⁻¹ T. Of all
the matrices that whiten R, the symmetric root changes each bin least, so blocks keep their meaning.
"""

import numpy as np

from .._support.checks import Array, unit_diagonal


def whitened(
    matrix: Array, cov: Array, n_samples: int | None, n_params: int
) -> tuple[Array, Array]:
    """A new T and the covariance that it leaves, given the old pair and its number of weights.

    The errors stay e, which is what fresh data will show, whatever the fitted realisations do.
    """
    errors = np.sqrt(np.diag(cov))
    values, vectors = np.linalg.eigh(unit_diagonal(cov))
    variances = values
    if n_samples is not None:
        # Akaike's correction: T and e were fitted to these realisations, which flatters them.
        optimism = 1 + 2 * (n_params / len(cov) + 1) / n_samples
        variances = optimism * shrunk(values, n_samples)
    root = (vectors / np.sqrt(variances)) @ vectors.T
    left = unit_diagonal((vectors * values / variances) @ vectors.T)
    return (errors[:, None] * root / errors) @ matrix, left * np.outer(errors, errors)


def shrunk(values: Array, n_samples: int) -> Array:
    """The variance of fresh data along each eigenvector of a sample matrix, from its eigenvalues.

    Noise spreads the eigenvalues, which are given in rising order. This is the nonlinear shrinkage
    of Ledoit & Wolf (2020), with a Cauchy kernel, so that one complex sum does the smoothing.
    """
    n_bins, rank = len(values), int(np.sum(values > 1e-12 * values[-1]))
    freedom = n_samples - 1 if rank == n_bins else min(n_samples - 1, rank)
    n_null, width = max(n_bins - freedom, 0), freedom ** (-1 / 3)
    seen = values[n_null:]
    z = seen[:, None] * (1 + 1j * width)
    stieltjes = ((z / (z - seen)).sum(axis=1) + freedom - len(seen)) / freedom
    unseen = freedom / max(n_null, 1) / np.mean(1 / seen)
    variances = np.r_[np.full(n_null, unseen), seen / np.abs(stieltjes) ** 2]
    # With about as many realisations as bins, the least eigenvalues lie too far apart to smooth.
    sparse = min(int(2 / width) - abs(freedom - n_bins), len(seen) // 2)
    if sparse > 0:
        variances[: n_null + sparse] = variances[n_null + sparse]
    return variances
