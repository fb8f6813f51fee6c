"""A dataset's covariance: from realisations, or from a correlation matrix and errors."""

import numpy as np

from ..._clustering.statistics import sample_covariance
from ..._support.checks import Array, check_size, check_whole_realisations
from ..files.reading import Reading

_UNIT_TOLERANCE = 0.01  # on the diagonal of a printed correlation matrix


def covariance_of_samples(table: Reading, kind: str, of_mean: bool) -> Reading:
    """The covariance of realisations, with NaN for bad bins, which may yet be left out."""
    samples = table.values
    n_samples, n_bins = samples.shape
    check_size(n_bins)

    is_finite = np.isfinite(samples).all(axis=0)
    varies = (samples != samples[0]).any(axis=0)
    good = is_finite & varies
    if good.any():
        samples = samples[:, good]
    else:  # this, or else `sample_covariance`, says what is wrong
        check_whole_realisations(samples, table.files)
    cov = np.full((n_bins, n_bins), np.nan)
    cov[np.ix_(good, good)] = sample_covariance(samples, kind)

    notes = [f"Read {n_samples} {kind} realisations of {n_bins} bins from {table.origin}."]
    if of_mean:
        cov /= n_samples
        notes.append("Errors are for their mean.")
    elif kind == "independent":
        notes.append("Errors are for one of them.")
    return Reading(cov, origin="", notes=(*notes, *table.notes))


def is_correlation(matrix: Array) -> bool:
    """Whether the diagonal is all ones, empty bins aside."""
    diagonal = np.diag(matrix)
    filled = diagonal[diagonal > 0]
    return len(filled) > 0 and np.allclose(filled, 1, rtol=0, atol=_UNIT_TOLERANCE)


def covariance_of_correlations(corr: Array, errors: Reading) -> Array:
    """The covariance that has these correlations and errors."""
    if not is_correlation(corr):
        raise ValueError("`sigma=` is for a correlation matrix, but this diagonal is not all ones")
    if (errors.values < 0).any():
        raise ValueError(f"there are negative errors in {errors.origin}; check `sigma=`")
    diagonal = np.diag(corr).clip(min=0.5)  # it is 1, or 0 in an empty bin
    factors = errors.values / np.sqrt(diagonal)
    return corr * np.outer(factors, factors)


def errors_of(cov: Array) -> Array:
    """Each bin's error, or NaN if the matrix does not say."""
    if is_correlation(cov):
        return np.full(len(cov), np.nan)
    return np.sqrt(np.abs(np.diag(cov)))
