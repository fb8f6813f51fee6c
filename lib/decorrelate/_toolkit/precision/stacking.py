"""A search for stacked statistics that were not declared."""

import numpy as np

from ..._support.checks import Array
from ..._support.matrices import unit_diagonal
from ..._support.messages import listed


def stacking_warning(cov: Array, n_samples: int | None, selected: np.ndarray | None = None) -> str:
    """A warning of a seam or a stripe among the selected bins. One statistic has neither."""
    total, bins = len(cov), np.arange(len(cov)) if selected is None else np.flatnonzero(selected)
    cov = cov[np.ix_(bins, bins)]
    if not (np.isfinite(cov).all() and (np.diag(cov) > 0).all()):
        return ""  # whatever uses it will refuse it
    n_bins, sigma, corr = len(cov), np.sqrt(np.diag(cov)), unit_diagonal(cov)
    noise = 1 / np.sqrt(n_samples or np.inf)
    # At a seam σ jumps and does not jump straight back, or the neighbours' correlation dips.
    rises = np.diff(np.log(sigma))
    jumps = [i for i in _spikes(rises, 1 + noise) if abs(rises[i - 1 : i + 2].sum()) > 1 + noise]
    adjacent = np.arctanh(0.999 * np.diag(corr, 1).clip(-1, 1))
    usual = np.median(adjacent)
    dips = _spikes(adjacent - usual, max(0.6, 5 * noise)) if usual > 0.3 else []
    # A stripe is Σ_i r(i, i + lag) / √(number of terms). It is sharper in the differences of
    # neighbours, which lose their broad correlations.
    steps = np.diff(np.diff(corr, axis=0), axis=1)
    scatter = np.sqrt(np.diag(steps).clip(1e-24))
    steps /= np.outer(scatter, scatter)
    stripes = [np.trace(steps, lag) / np.sqrt(n_bins - 1 - lag) for lag in range(n_bins - 1)]

    if starts := [bins[place + 1] for place in jumps or dips]:
        lengths = np.diff([0, *starts, total]).tolist()
        equal = np.gcd.reduce(lengths) == min(lengths)  # though a seam or two may have been missed
        blocks = total // min(lengths) if equal else lengths
        sign = f"new ones begin at bins {listed(starts)} (counted from 0)"
    elif lags := _spikes(np.array(stripes), max(0.5, 6 * noise)):
        blocks = [] if n_bins % lags[0] else n_bins // lags[0]
        sign = f"bins that are {lags[0]} apart are correlated far more than their neighbours"
    else:
        return ""
    return (
        f"the bins seem to hold stacked statistics: {sign}. If so, try `blocks={blocks or ''}`, "
        "or `shape=` for a grid; for one statistic, give `blocks=1`"
    )


def _spikes(values: Array, at_least: float) -> list[int]:
    """Places, away from the ends, that stand far out from both their surroundings and the rest."""
    size, reach = np.abs(values), 4
    return [
        place
        for place in np.flatnonzero(size > max(at_least, 6 * np.median(size))).tolist()
        if reach <= place < len(size) - reach
        and size[place] > 3 * np.median(size[place - reach : place + reach + 1])
        and size[place] == size[place - 1 : place + 2].max()
    ]
