"""Checks on what callers pass in. Each error names the cause and the way out."""

import math
import warnings
from contextlib import suppress
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .messages import listed

Array = NDArray[np.floating]

MAX_BINS = 10_000

# In units of correlation. Published matrices are often printed to four or five digits, and
# numerical integration leaves the two triangles of some a few per cent apart.
_ROUNDING, _SLIGHT = 1e-3, 0.05
_NEARLY_SINGULAR = 1e6


def spans(bins: ArrayLike) -> str:
    """Rising bin numbers as the command takes them, such as 0:3,7."""
    runs = np.split(np.asarray(bins), np.flatnonzero(np.diff(bins) > 1) + 1)
    return ",".join(
        f"{run[0]}:{run[-1] + 1}" if len(run) > 2 else ",".join(map(str, run)) for run in runs
    )


def leave_out(bins: ArrayLike) -> str:
    """The way round bad bins."""
    return f"leave them out with `drop={spans(bins)!r}` (dc.fit takes a mask as select)"


def check_size(n_bins: int) -> None:
    """Refuse a problem whose dense matrices would not fit in memory."""
    if n_bins > MAX_BINS:
        raise ValueError(f"{n_bins} bins is above the limit of {MAX_BINS}; rebin or split the data")


def check_positive(record: object, *names: str) -> None:
    """Named fields must be above zero, and whole numbers if they are declared so."""
    types = {item.name: item.type for item in fields(record)}  # type: ignore[arg-type]
    for name in names:
        value = getattr(record, name)
        if types[name] is int and not isinstance(value, int | np.integer):
            raise ValueError(f"{name} must be a whole number, not {value!r}")
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value!r}")


def real_array(values: ArrayLike, name: str) -> Array:
    """Native float64, refusing whatever the conversion would silently change."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them or drop those bins")
    if np.iscomplexobj(values):
        raise ValueError(f"{name} is complex; pass real numbers")
    try:
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers ({error})") from error


def check_finite(values: Array, name: str) -> None:
    """Refuse NaN and infinity, naming the bins (the last axis) that hold them."""
    bad = np.flatnonzero(~np.isfinite(np.atleast_2d(values)).reshape(-1, values.shape[-1]).all(0))
    if bad.size:
        raise ValueError(
            f"{name} has NaN or infinite values in bins {listed(bad)} (counted from 0); "
            f"repair them, or {leave_out(bad)}"
        )


def as_vector(values: ArrayLike, n_bins: int, name: str) -> Array:
    """One finite value per bin. A grid is flattened with its last axis fastest."""
    vector = real_array(values, name).ravel()
    if vector.size != n_bins:
        raise ValueError(f"{name} has {vector.size} values, but there are {n_bins} bins")
    check_finite(vector, name)
    return vector


def selected_vector(values: ArrayLike, selected: NDArray[np.bool_], name: str) -> Array:
    """The selected values of a vector over all bins. The others may be anything."""
    vector = real_array(values, name).ravel()
    if vector.size == selected.size:
        vector = np.where(selected, vector, 1.0)
    return as_vector(vector, selected.size, name)[selected]


def as_samples(values: ArrayLike, at_least: int = 2) -> Array:
    """A finite (n_realisations, n_bins) table in which every bin varies."""
    if np.ndim(values) != 2 or 0 in np.shape(values):
        raise ValueError(
            f"the realisations must have shape (n_realisations, n_bins), not {np.shape(values)}; "
            "flatten a grid with samples.reshape(len(samples), -1)"
        )
    check_size(np.shape(values)[1])
    samples = real_array(values, "the table of realisations")
    if len(samples) < at_least:
        raise ValueError(f"this needs at least {at_least} realisations, but got {len(samples)}")
    check_finite(samples, "the table of realisations")
    constant = np.flatnonzero(np.ptp(samples, axis=0) == 0)
    if constant.size:
        raise ValueError(
            f"bins {listed(constant)} are the same in every realisation; {leave_out(constant)}"
        )
    return samples


def selected_samples(table: Array, selected: NDArray[np.bool_]) -> Array:
    """`as_samples` of the selected bins. Placeholders keep the caller's numbering in an error."""
    return as_samples(np.where(selected, table, np.arange(len(table))[:, None]))[:, selected]


def is_symmetric(table: Array, least: int = 3) -> bool:
    """Whether a table is a symmetric matrix, as a table of other things never is by chance."""
    if table.ndim != 2 or len(table) < least or table.shape[1] != len(table):
        return False
    largest = np.abs(table).max()
    return bool(np.isfinite(largest)) and np.allclose(table, table.T, 1e-6, atol=1e-12 * largest)


def as_square(values: ArrayLike) -> Array:
    """A square matrix within the size limit."""
    shape = np.shape(values)
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise ValueError(
            f"a covariance must be a square matrix of at least 2 bins, not of shape {shape}; "
            "for a table of realisations, pass np.cov(samples, rowvar=False)"
        )
    check_size(shape[0])
    return real_array(values, "the covariance")


def as_covariance(values: ArrayLike) -> Array:
    """A finite, symmetric matrix with positive variances. Slight asymmetry is averaged out."""
    cov = as_square(values)
    bad = ~np.isfinite(cov)
    if bad.any():
        # One bad bin spoils an entry of every row, so blame bad variances before bad entries.
        check_finite(np.diag(cov), "the covariance")
        check_finite(np.where(bad | bad.T, np.nan, 0.0), "the covariance")
    flat = np.flatnonzero(np.diag(cov) <= 0)
    if flat.size:
        raise ValueError(
            f"the covariance is not positive definite: bins {listed(flat)} have zero or negative "
            f"variance (smallest eigenvalue {np.linalg.eigvalsh(cov)[0]:.3g}); "
            f"if they are empty, {leave_out(flat)}"
        )
    if remark := asymmetry(cov):
        warnings.warn(remark, stacklevel=3)
    return (cov + cov.T) / 2


def unit_diagonal(cov: Array) -> Array:
    """The correlation matrix of a covariance, which is not checked."""
    sigma = np.sqrt(np.diag(cov))
    return cov / np.outer(sigma, sigma)


def asymmetry(cov: Array) -> str:
    """A remark if the two triangles differ slightly; an error if by more. Bad bins are skipped."""
    with np.errstate(all="ignore"):
        corr = unit_diagonal(cov)
        skew = np.nan_to_num(np.abs(corr - corr.T), posinf=0)
    if skew.max() <= _ROUNDING:
        return ""
    # In a misread layout the triangles are unrelated, however weak the correlations are.
    strength = np.linalg.norm(np.nan_to_num(corr - np.diag(np.diag(corr)), posinf=0, neginf=0))
    if skew.max() <= _SLIGHT and np.linalg.norm(skew) < strength / 5:
        return (
            f"the covariance is asymmetric by up to {skew.max():.2g} in correlation, "
            "so it is averaged with its transpose"
        )
    i, j = np.unravel_index(skew.argmax(), skew.shape)
    raise ValueError(
        f"the covariance is not symmetric: entry ({i}, {j}) is {cov[i, j]:.6g} but "
        f"({j}, {i}) is {cov[j, i]:.6g}; check that this is a covariance, read in its layout"
    )


def check_definite(corr: Array, *, singular_ok: bool = False) -> None:
    """Refuse a correlation matrix that is not positive definite; warn if it barely is."""
    margin = np.abs(corr).sum(axis=1).max() / _NEARLY_SINGULAR  # a row's sum bounds the eigenvalues
    with suppress(np.linalg.LinAlgError):  # much quicker than finding them
        np.linalg.cholesky(corr - margin * np.eye(len(corr)))
        return
    values = np.linalg.eigvalsh(corr)
    rounding = 10 * len(corr) * np.finfo(float).eps * values[-1]
    if singular_ok and values[0] > -rounding:
        return
    if values[0] <= rounding:
        if values[0] > -_ROUNDING:
            cause = "fewer realisations than bins, a repeated bin, or too few printed digits"
        else:
            cause = "smoothing, entries estimated separately, or a misread layout"
        raise ValueError(
            "the covariance is not positive definite: the smallest eigenvalue of its correlation "
            f"matrix is {values[0]:.3g}. The likely cause is {cause}; use fewer bins, "
            "or fit the realisations themselves with the method 'auto'"
        )
    if values[-1] > _NEARLY_SINGULAR * values[0]:
        warnings.warn(
            f"the covariance is nearly singular (its correlation matrix has eigenvalues from "
            f"{values[0]:.2g} to {values[-1]:.2g}), so whatever rests on its inverse is unreliable",
            stacklevel=3,
        )
