"""A search for faulty mocks, which lie far from the others when they are held out."""

import numpy as np

from ..._support.checks import Array
from ..._support.messages import listed, printable
from .folds import row_chi2
from .parameters import best_fit_weights
from .realisations import Realisations
from .steps import CrossValidated

_TINY = 1e-300  # keeps a divisor above zero

# Half of a Gaussian's draws lie within this many σ of its centre, and nine tenths within this.
_HALF_WITHIN = 0.674
_NINE_TENTHS_WITHIN = 1.645


def faulty_mock_warning(realisations: Realisations, estimate: CrossValidated) -> str:
    """Held-out rows whose χ², amplitude or fitted parameters lie far from the others'."""
    mean = realisations.table[:, estimate.order.columns].mean(axis=0)
    slopes = estimate.slopes
    scores = np.empty((len(realisations.table), 2 + len(slopes)))
    for fold, precision in zip(estimate.folds, estimate.by_fold, strict=True):
        scores[fold.held_out_rows] = _scores(fold.held_out, precision, mean, slopes)
    distance = _distance_from_others(scores, n_bins=len(mean))

    limit = 5 + 25 / realisations.effective_count()  # few rows give a noisy σ
    worst_first = np.argsort(-distance)
    outliers = worst_first[distance[worst_first] > limit]
    if not outliers.size:
        return ""

    if realisations.names:
        which = listed([printable(realisations.names[row]) for row in outliers])
    else:
        which = listed([f"row {row}" for row in outliers]) + " (counted from 0)"
    return (
        f"a mock may be faulty: {which}, up to {distance.max():.0f}σ from the others. One fault "
        "can inflate an error many times, so look at it. Nothing was dropped, since real tails "
        "can be heavy too"
    )


def _scores(deviations: Array, precision: Array, mean: Array, slopes: Array) -> Array:
    """For each row: ∛(χ² per bin), which is nearly Gaussian; its amplitude; and its parameters."""
    chi2_per_bin = row_chi2(deviations, precision) / len(mean)
    amplitude = deviations @ precision @ mean / (mean @ precision @ mean + _TINY)
    parameters = deviations @ best_fit_weights(precision, slopes)
    return np.column_stack([np.cbrt(chi2_per_bin), amplitude, parameters])


def _distance_from_others(scores: Array, n_bins: int) -> Array:
    """How far each row lies from the median, in robust σ, by the score in which it is farthest."""
    deviations = scores - np.median(scores, axis=0)

    # σ is what half of the rows show, or nine tenths of them if that is more.
    half, nine_tenths = np.quantile(np.abs(deviations), (0.5, 0.9), axis=0)
    sigma = np.maximum(half / _HALF_WITHIN, nine_tenths / _NINE_TENTHS_WITHIN)
    sigma = np.maximum(sigma, _TINY)
    sigma[0] = max(sigma[0], np.sqrt(2 / 9 / n_bins))  # that of ∛(χ² per bin) for Gaussian rows

    distances = deviations / sigma
    in_chi2 = distances[:, 0]  # which keeps its sign, since a small χ² is no fault
    in_others = np.abs(distances[:, 1:]).max(axis=1)
    return np.maximum(in_chi2, in_others)
