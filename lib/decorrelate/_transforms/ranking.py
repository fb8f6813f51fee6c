"""A report on a chosen transform: its rank among the methods, and the curve that it draws."""

import warnings
from collections.abc import Callable

import numpy as np

from .._support.checks import Array
from .._support.messages import listed
from .diagnostics import chi2, chi2_bounds, mean_residual, noise_floor
from .kernels import VARIANTS
from .transform import Transform

_RANK_UP_TO = 2000  # bins; beyond this, fitting every method takes minutes
_MUCH_WORSE = 0.1  # in the mean residual
_FAR = 3  # error bars


def rank(
    chosen: Transform, fitted: Callable[[str], Transform], cov: Array, n_samples: int | None
) -> dict:
    """What ``decorrelate fit --json`` prints. ``fitted`` fits a method as ``chosen`` was fitted."""
    n_bins = len(chosen.matrix)
    scores, notes = [_score(chosen)], []
    if n_bins <= _RANK_UP_TO and (n_samples is None or n_samples > n_bins):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # they concern transforms not chosen
            scores += [_score(fitted(m)) for m in ("auto", *VARIANTS) if m != chosen.method]
    else:
        notes.append("The paper's variants are not ranked: too many bins, or too few realisations.")
    if len(chosen.blocks) > 1:
        notes.append(f"Blocks of {listed(chosen.blocks)} bins; correlations between them remain.")
    ranked = sorted(scores, key=lambda score: round(score["residual_after"], 8))
    if scores[0]["residual_after"] > ranked[0]["residual_after"] + _MUCH_WORSE:
        notes.append(f"--method {ranked[0]['method']} leaves much less correlation here.")
    if one_sided(chosen):
        notes.append("This kernel is one-sided, so it moves features; 'symmetric' does not.")
    if n_samples:
        notes.append(f"Noise alone gives a residual of {noise_floor(n_samples):.3f}.")
    before = cov[np.ix_(chosen.selected, chosen.selected)]
    return {
        **scores[0],
        "n_bins": n_bins,
        "residual_before": mean_residual(before, chosen.shape),
        "chi2_bounds_before": chi2_bounds(before),
        "variants": ranked,
        "notes": notes,
    }


def one_sided(transform: Transform) -> bool:
    """Whether bins draw on one side alone, a pedestal aside. That shifts a bump along the curve."""
    windows = transform.windows
    for bins in np.split(np.arange(len(windows)), np.cumsum(transform.blocks)[:-1]):
        kernel = windows[np.ix_(bins, bins)] / np.diag(windows)[bins, None]
        earlier = np.tri(len(bins), k=-1, dtype=bool)
        if (np.ptp(kernel[earlier]) < 1e-9) != (np.ptp(kernel[earlier.T]) < 1e-9):
            return True
    return False


def strays(transform: Transform, data: Array, reference: Array) -> list[str]:
    """A note that names the points drawn far from the original ones, if there are any."""
    moved = transform.apply(data, about=reference) - data[transform.selected]
    far = np.flatnonzero(transform.selected)[np.abs(moved) > _FAR * transform.errors]
    note = f"Bins {listed(far)} are drawn more than {_FAR} error bars from the original."
    return [note] if far.size else []


def chi2_three_ways(transform: Transform, delta: Array, cov: Array) -> dict[str, float | None]:
    """The true χ² of a difference, None if ``cov`` is singular, and what each set of bars says."""
    keep = transform.selected
    delta, cov = delta[keep], cov[np.ix_(keep, keep)]
    old_bars = chi2(delta, cov, diagonal=True)
    new_bars = chi2(transform.apply(delta), transform.covariance, diagonal=True)
    try:
        true = chi2(delta, cov)
    except ValueError:
        true = None
    return {"true": true, "original_bars": old_bars, "decorrelated_bars": new_bars}


def _score(transform: Transform) -> dict:
    return {
        "method": transform.method,
        "n_params": transform.n_params,
        "residual_after": mean_residual(transform.covariance, transform.shape),
        "chi2_bounds_after": chi2_bounds(transform.covariance),
    }
