"""A search for rows that share a box or a seed, and were not given as a group."""

import numpy as np

from ..._support.checks import Array

_MOST_ROWS = 2000  # that are compared with each other


def dependence_warning(table: Array) -> str:
    """Independent rows are as often opposed as alike, however far apart they are in the table."""
    cosines = _cosines_between_rows(table[:_MOST_ROWS])
    count = len(cosines)
    noise = cosines.std() * np.sqrt(count / (count - 1))

    # In any order, partners are each other's nearest rows, and nearer than the most opposite row
    # is far.
    excess_likeness = np.mean(cosines.max(axis=1) + cosines.min(axis=1)) / noise
    has_partners = excess_likeness >= 0.1 + 2.5 / np.sqrt(count)
    if not has_partners and not _has_stripe(cosines, noise):
        return ""
    return (
        "some rows resemble each other too much to be independent, which can make errors much too "
        "small. With `groups=`, give one label to the rows that share a box or a seed"
    )


def _cosines_between_rows(table: Array) -> Array:
    """How alike each two rows are, with zeros on the diagonal."""
    from scipy.stats import rankdata  # slow to import

    # Ranks have no skew. Their steps from bin to bin are nearly white, with no model to fit.
    count = len(table)
    centred_ranks = rankdata(table, axis=0) - (count + 1) / 2
    steps = np.diff(centred_ranks, prepend=0)
    steps /= np.maximum(steps.std(axis=0), 1e-12)
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True), 1e-12)

    cosines = steps @ steps.T + 1 / (count - 1)  # centring makes all rows a little opposed
    np.fill_diagonal(cosines, 0)
    return cosines


def _has_stripe(cosines: Array, noise: float) -> bool:
    """Whether rows that are a fixed number apart in the table are alike."""
    lags = np.arange(1, len(cosines))
    lengths = len(cosines) - lags
    means = np.array([cosines.trace(lag) for lag in lags]) / lengths
    errors = noise / np.sqrt(lengths)
    return bool(np.any(means > np.maximum(0.05, 5 * errors)))
