"""Checks that a matrix is a covariance. Each error names the cause and the way out."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .checks import Array, check_finite, check_size, leave_out
from .conversion import Converted, Warn, are_row_numbers, convert
from .messages import listed, warn

# In units of correlation. Published matrices are often printed to four or five digits, and
# numerical integration leaves the two triangles of some a few per cent apart.
_ROUNDING = 1e-3
_SLIGHT_ASYMMETRY = 0.05
NEARLY_SINGULAR = 1e6  # the ratio of the greatest eigenvalue to the least

# In seeking the bins that make a matrix indefinite.
_MOST_BLAMED = 8
_LARGEST_SEARCH = 2000  # bins
_MOST_OF_THE_WEIGHT = 0.9


def unit_diagonal(cov: Array) -> Array:
    """The correlation matrix of a covariance, which is not checked."""
    sigma = np.sqrt(np.diag(cov))
    return cov / np.outer(sigma, sigma)


def is_symmetric(table: Array, least: int = 3) -> bool:
    """Whether a table is a symmetric matrix, as a table of other things never is by chance."""
    if table.ndim != 2 or len(table) < least or table.shape[1] != len(table):
        return False
    largest = np.abs(table).max()
    if not np.isfinite(largest):
        return False
    return np.allclose(table, table.T, rtol=1e-6, atol=1e-12 * largest)


def convert_covariance(
    given: ArrayLike, name: str = "the covariance", report: Warn = warn
) -> Converted:
    """A square matrix within the size limit, with the labels of its bins and its errors' unit."""
    matrix = convert(given, name)
    shape = matrix.values.shape
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 2:
        raise ValueError(
            f"a covariance must be a square matrix of at least 2 bins, not of shape {shape}; "
            "for a table of realisations, pass np.cov(samples, rowvar=False)"
        )
    check_size(shape[0])

    # A table whose rows alone were sorted still says which row belongs to which column.
    if not are_row_numbers(matrix.row_labels):
        rows = replace(matrix, labels=matrix.row_labels, name=f"the index of {name}")
        matrix = matrix.in_order_of(rows, report)
        if are_row_numbers(matrix.labels):
            matrix = replace(matrix, labels=matrix.row_labels)

    unit = None
    if matrix.unit is not None:
        unit = matrix.unit**0.5
    return Converted(matrix.values, name, matrix.labels, unit=unit, is_covariance=True)


def as_square(values: ArrayLike) -> Array:
    """A square matrix within the size limit."""
    return convert_covariance(values).values


def as_covariance(values: ArrayLike) -> Array:
    """A finite, symmetric matrix with positive variances. Slight asymmetry is averaged out."""
    cov = as_square(values)
    bad = ~np.isfinite(cov)
    if bad.any():
        # One bad bin spoils an entry of every row, so blame bad variances before bad entries.
        check_finite(np.diag(cov), "the covariance")
        check_finite(np.where(bad | bad.T, np.nan, 0.0), "the covariance")

    empty = np.flatnonzero(np.diag(cov) <= 0)
    if empty.size:
        raise ValueError(
            f"the covariance is not positive definite: bins {listed(empty)} have zero or negative "
            f"variance (smallest eigenvalue {np.linalg.eigvalsh(cov)[0]:.3g}); "
            f"if they are empty, {leave_out(empty)}"
        )

    remark = asymmetry(cov)
    if remark:
        warn(remark)
    return (cov + cov.T) / 2


def asymmetry(cov: Array) -> str:
    """A remark if the two triangles differ slightly; an error if by more. Bad bins are skipped."""
    with np.errstate(all="ignore"):
        corr = unit_diagonal(cov)
        skew = np.nan_to_num(np.abs(corr - corr.T), posinf=0)
    if skew.max() <= _ROUNDING:
        return ""

    # In a misread layout the triangles are unrelated, however weak the correlations are.
    off_diagonal = np.nan_to_num(corr - np.diag(np.diag(corr)), posinf=0, neginf=0)
    triangles_are_alike = np.linalg.norm(skew) < np.linalg.norm(off_diagonal) / 5
    if skew.max() <= _SLIGHT_ASYMMETRY and triangles_are_alike:
        return (
            f"the covariance is asymmetric by up to {skew.max():.2g} in correlation, "
            "so it is averaged with its transpose"
        )

    i, j = np.unravel_index(skew.argmax(), skew.shape)
    raise ValueError(
        f"the covariance is not symmetric: entry ({i}, {j}) is {cov[i, j]:.6g} but "
        f"({j}, {i}) is {cov[j, i]:.6g}; check that this is a covariance, read in its layout"
    )


def check_definite(corr: Array, *, singular_ok: bool = False, can_drop: bool = True) -> None:
    """Refuse a correlation matrix that is not positive definite; warn if it barely is."""
    if _is_safely_definite(corr):
        return

    eigenvalues = np.linalg.eigvalsh(corr)
    least = eigenvalues[0]
    greatest = eigenvalues[-1]
    rounding = 10 * len(corr) * np.finfo(float).eps * greatest
    if singular_ok and least > -rounding:
        return

    if least <= -_ROUNDING:
        raise _indefinite_error(corr, can_drop)
    if least <= rounding:
        raise ValueError(
            "the covariance is not positive definite: the smallest eigenvalue of its correlation "
            f"matrix is {least:.3g}. The likely cause is fewer realisations than bins, a repeated "
            "bin, or too few printed digits; use fewer bins, or fit the realisations themselves "
            "with the method 'auto'"
        )
    if greatest > NEARLY_SINGULAR * least:
        warn(
            f"the covariance is nearly singular (its correlation matrix has eigenvalues from "
            f"{least:.2g} to {greatest:.2g}), so whatever rests on its inverse is unreliable"
        )


def check_not_indefinite(corr: Array) -> None:
    """Refuse a correlation matrix with an eigenvalue that is negative beyond all rounding."""
    if not _has_eigenvalues_above(corr, -_ROUNDING):
        raise _indefinite_error(corr, can_drop=True)


def _is_safely_definite(corr: Array) -> bool:
    bound_on_greatest = np.abs(corr).sum(axis=1).max()
    return _has_eigenvalues_above(corr, bound_on_greatest / NEARLY_SINGULAR)


def _has_eigenvalues_above(corr: Array, floor: float) -> bool:
    """Whether all of them are, by a test that is much quicker than finding them."""
    try:
        np.linalg.cholesky(corr - floor * np.eye(len(corr)))
    except np.linalg.LinAlgError:
        return False
    return True


def _indefinite_error(corr: Array, can_drop: bool) -> ValueError:
    """Name the bins whose combination has a negative variance, and those to leave out."""
    least, weights = _least_mode(corr)
    heaviest = np.argsort(-weights)
    count = np.searchsorted(np.cumsum(weights[heaviest]), _MOST_OF_THE_WEIGHT) + 1
    at_fault = np.sort(heaviest[:count])

    way_out = "use fewer bins, or fit the realisations themselves with the method 'auto'"
    if not can_drop:
        way_out = "repair the file"
    elif len(corr) <= _LARGEST_SEARCH:
        cure = _bins_to_drop(corr)
        if cure:
            way_out = f"the rest is valid without {len(cure)} of the bins, so {leave_out(cure)}"
    return ValueError(
        "the covariance is not positive definite: the smallest eigenvalue of its correlation "
        f"matrix is {least:.3g}, and bins {listed(at_fault)} (counted from 0) hold "
        f"{weights[at_fault].sum():.0%} of its eigenvector. The likely cause is smoothing, "
        f"entries estimated separately, or a misread layout; {way_out}"
    )


def _least_mode(corr: Array) -> tuple[float, Array]:
    """The least eigenvalue, and each bin's share of its eigenvector."""
    values, vectors = linalg.eigh(corr, subset_by_index=(0, 0))
    return float(values[0]), vectors[:, 0] ** 2


def _bins_to_drop(corr: Array) -> list[int]:
    """A few bins without which the matrix is positive definite, or none if a few will not do."""
    kept = list(range(len(corr)))
    dropped = []
    for _ in range(min(_MOST_BLAMED, len(corr) // 2)):
        _, weights = _least_mode(corr[np.ix_(kept, kept)])
        dropped.append(kept.pop(int(weights.argmax())))
        if _is_safely_definite(corr[np.ix_(kept, kept)]):
            return sorted(dropped)
    return []
