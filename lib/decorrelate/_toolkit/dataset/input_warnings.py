"""Why a dataset is probably not what it is taken for. `Dataset` warns of all that is found."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from ..._support.checks import Array
from ..._support.matrices import asymmetry
from ..._support.messages import listed
from ..files.vectors import Vectors
from ..precision.stacking import stacking_warning
from .arrangement import Arrangement, errors_of, is_correlation


def warn(doubts: Iterable[str]) -> list[str]:
    """Warn of those that are not empty, and return them."""
    raised = [doubt for doubt in doubts if doubt]
    for doubt in raised:
        warnings.warn(doubt, stacklevel=3)
    return raised


def about_source(
    matrix: Vectors, table: Vectors | None = None, has_sigma: bool = False
) -> Iterator[str]:
    """A matrix may be an inverse or hold correlations, and a table may lie on its side."""
    yield from (table or matrix).guesses
    advice = "leave out" if (table or matrix).flipped else "give"
    if matrix.origin and (sign := _sign_of_inverse(matrix)):
        yield (
            f"the matrix{', once inverted,' * bool(matrix.flipped)} looks like an inverse "
            f"covariance, since {sign}; if it is, {advice} `inverse=True` "
            "(dc.Dataset needs the covariance itself)"
        )
    if matrix.origin and not has_sigma and is_correlation(matrix.values):
        yield (
            "the diagonal is all ones, so this looks like a correlation matrix, and every error "
            "will be 1; give the errors with `sigma=`, as a column of the data file or a file of "
            "their own (dc.read and dc.Dataset take an array of them too)"
        )
    if table and table.flipped is not None:
        # Realisations resemble one another more than bins do, and are usually more in number.
        count, n_bins = table.values.shape
        finite = np.nan_to_num(table.values, posinf=0, neginf=0)
        between_rows, between_bins = (np.median(finite.std(axis=axis)) for axis in (0, 1))
        if between_rows > between_bins * (0.5 if count <= n_bins else 5):
            yield (
                f"there are {count} realisations for {n_bins} bins; if that is the wrong way "
                f"round, {advice} `transpose=True` (dc.Dataset needs a row for each)"
            )


def about_matrix(
    cov: Array, x: Array | None, bins: Arrangement, n_samples: int | None, blocks_given: bool
) -> Iterator[str]:
    """Its two triangles may differ, and a block may be no single curve."""
    yield asymmetry(np.where(np.outer(bins.selected, bins.selected), cov, np.nan))
    if not bins.blocks:
        return
    only_an_index = x is None or (np.diff(x) == 1).all()
    if doubt := _taking_turns(cov, x, n_samples) or (x is not None and _repeats(x, bins)):
        yield doubt
    elif len(bins.blocks) == 1 and only_an_index and not blocks_given:
        yield stacking_warning(cov, n_samples, bins.selected)


def about_data(data: Vectors, cov: Array, bins: Arrangement) -> Iterator[str]:
    """A block may really be errors or separations, and the file's errors may be another's."""
    sigma = errors_of(cov)
    like_errors = bins.split(np.isclose(data.values, sigma, rtol=0.05, atol=0))
    if any(len(block) > 2 and block.all() for block in like_errors):
        yield "values in the data vector equal the covariance's errors; check the columns"
    steps = [np.diff(block) for block in bins.split(data.values) if len(block) > 3]
    unnamed = data.blocks and not bins.names
    if unnamed and any(step[0] > 0 and np.allclose(step, step[0], 1e-3, 0) for step in steps):
        yield "a block of the data vector rises in even steps, like separations; check the columns"
    if data.errors is not None and (known := (data.errors > 0) & (sigma > 0)).any():
        ratios = data.errors[known] / sigma[known]
        factor = np.exp(np.median(np.abs(np.log(ratios))))
        if factor > 1.3:
            yield (
                f"the data file's errors differ from the covariance's, typically by a factor of "
                f"{factor:.3g}; the covariance's are used, so check that the files belong together"
            )


def _sign_of_inverse(matrix: Vectors) -> str:
    anticorrelated = _typical_correlation(matrix.values, 1) < -0.05
    called = "" if matrix.flipped else matrix.called_inverse
    if called == "name" or (called and anticorrelated):
        return f"its {called} says so"
    # A power spectrum freed of its window also has anticorrelated neighbours. But its inverse
    # reaches no further than them, whereas a correlation function's covariance does.
    if anticorrelated and _typical_correlation(_leading_inverse(matrix.values), 2) > 0.15:
        return "neighbouring bins are anticorrelated"
    return ""


def _taking_turns(cov: Array, x: Array | None, n_samples: int | None) -> str:
    """Bins a few apart are more alike than neighbours, or each separation comes several times."""
    n_bins = len(cov)
    lags = range(1, min(6, n_bins // 3) + 1)
    strength = np.array([_typical_correlation(cov, lag) for lag in lags])
    period = int(np.argmax(strength)) + 1 if len(lags) else 1
    margin = 0.2 + (1.5 / np.sqrt(n_samples) if n_samples else 0)
    repeats = 1 if x is None else int(np.argmax(x != x[0]))
    sign = ""
    if repeats > 1 and n_bins % repeats == 0:
        period, sign = repeats, f"each separation comes {repeats} times running"
    elif period > 1 and strength[period - 1] > np.abs(strength[: period - 1]).min() + margin:
        sign = f"bins {period} apart correlate far more than nearer ones"
    if not sign or n_bins % period:
        return ""
    return (
        f"{sign}; if {period} statistics such as multipoles take turns, give "
        f"`interleaved={period}`, or for a grid, `shape={n_bins // period, period}`"
    )


def _repeats(x: Array, bins: Arrangement) -> str:
    """Within a block, separations stand still or turn back."""
    odd: list[int] = []
    for block in bins.split(np.arange(len(x))):
        kept = block[bins.selected[block]]
        steps = np.diff(x[kept])
        odd += [] if (steps < 0).all() else kept[1:][steps <= 0].tolist()
    if not odd:
        return ""
    return (
        f"separations repeat or turn back at bins {listed(odd)}, yet are taken as one curve; if "
        "the statistics differ, give `blocks=`, `interleaved=` or `shape=`, or `drop=` some bins"
    )


def _typical_correlation(matrix: Array, lag: int) -> float:
    """The median correlation of bins ``lag`` apart, passing over bad bins."""
    with np.errstate(all="ignore"):
        sigma = np.sqrt(np.diag(matrix))
        correlations = np.diag(matrix, lag) / (sigma[lag:] * sigma[:-lag])
    usable = correlations[np.isfinite(correlations)]
    return float(np.median(usable)) if len(usable) else 0.0


def _leading_inverse(matrix: Array) -> Array:
    """The inverse, up to scaling, of as many good bins as can be inverted at once."""
    good = np.flatnonzero(np.diag(matrix) > 0)[:500]
    part = np.nan_to_num(matrix[np.ix_(good, good)], posinf=0, neginf=0)
    sigma = np.sqrt(np.diag(matrix)[good])
    return np.linalg.pinv(part / np.outer(sigma, sigma), hermitian=True)
