"""Whitening what a transform leaves, within its blocks and between them.

With e the transformed errors and R the correlations that remain, T becomes e R^-½ e⁻¹ T. Of all
the matrices that whiten R, the symmetric root changes each bin least, so blocks keep their meaning.
"""

import numpy as np

from ..._support.checks import Array
from ..._support.matrices import unit_diagonal


def whiten_remainder(
    matrix: Array, cov: Array, n_samples: int | None, n_params: int
) -> tuple[Array, Array]:
    """A new T and the covariance that it leaves, given the old pair and its number of weights.

    The errors stay e, which is what fresh data will show, whatever the fitted realisations do.
    """
    errors = np.sqrt(np.diag(cov))
    eigenvalues, axes = np.linalg.eigh(unit_diagonal(cov))

    variances = eigenvalues
    if n_samples is not None:
        correction = optimism(n_params, len(cov), n_samples)
        variances = correction * shrunk_eigenvalues(eigenvalues, n_samples)

    inverse_root = (axes / np.sqrt(variances)) @ axes.T
    whitener = errors[:, None] * inverse_root / errors
    remaining = unit_diagonal((axes * eigenvalues / variances) @ axes.T)
    return whitener @ matrix, remaining * np.outer(errors, errors)


def optimism(n_params: int, n_bins: int, n_samples: int) -> float:
    """The variance of fresh data, over that of the realisations to which T and e were fitted.

    This is Akaike's correction. Each bin has its own error, and a share of the weights.
    """
    params_per_bin = n_params / n_bins + 1
    return 1 + 2 * params_per_bin / n_samples


def shrunk_eigenvalues(eigenvalues: Array, n_samples: int) -> Array:
    """The variance of fresh data along each eigenvector of a sample matrix, from its eigenvalues.

    Noise spreads the eigenvalues, which are given in rising order. This is the nonlinear shrinkage
    of Ledoit & Wolf (2020), with a Cauchy kernel, so that one complex sum does the smoothing.
    """
    n_bins = len(eigenvalues)
    rank = int(np.count_nonzero(eigenvalues > 1e-12 * eigenvalues[-1]))
    freedom = n_samples - 1
    if rank < n_bins:
        freedom = min(freedom, rank)
    n_null = max(n_bins - freedom, 0)
    seen = eigenvalues[n_null:]

    # Along the directions in which the realisations vary.
    width = freedom ** (-1 / 3)
    z = seen[:, None] * (1 + 1j * width)
    sums = (z / (z - seen)).sum(axis=1)
    stieltjes = (sums + freedom - len(seen)) / freedom
    along_seen = seen / np.abs(stieltjes) ** 2

    # The directions in which they do not vary all get one variance.
    along_unseen = freedom / max(n_null, 1) / np.mean(1 / seen)
    variances = np.concatenate([np.full(n_null, along_unseen), along_seen])

    # With about as many realisations as bins, the least eigenvalues lie too far apart to smooth.
    n_sparse = min(int(2 / width) - abs(freedom - n_bins), len(seen) // 2)
    if n_sparse > 0:
        first_reliable = n_null + n_sparse
        variances[:first_reliable] = variances[first_reliable]
    return variances
