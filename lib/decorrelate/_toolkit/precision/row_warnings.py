"""Signs that the rows are not what they were said to be. Each gives a warning, or ''."""

import numpy as np

from ..._support.checks import Array
from ..._support.messages import listed, printable
from .folds import Fold, row_chi2
from .order import BinOrder
from .parameters import best_fit_weights
from .realisations import Realisations

_TINY = 1e-300  # keeps a divisor above zero


# An undeclared jackknife

_MIN_DIFFERENCES = 6  # which one block of ten bins gives


def jackknife_warning(table: Array, order: BinOrder) -> str:
    """A mean of N mocks is smooth. A jackknife's has the survey's noise, √N times its scatter."""
    root_count = np.sqrt(len(table))
    blocks = [table[:, bins] for bins in order.blocks]
    if not _scatter_is_smooth(blocks):
        return ""  # where σ is not smooth either, as for bins in no order, nothing can be told

    roughness = np.median(np.concatenate([_roughness(block) for block in blocks]))
    if not root_count / 4 < roughness < 3 * root_count:
        return ""
    return (
        "the rows' mean is far rougher from bin to bin than they scatter, as a jackknife's is. If "
        f"they are one, give `kind='jackknife'`, or errors are {root_count:.0f} times too small"
    )


def _scatter_is_smooth(blocks: list[Array]) -> bool:
    """Whether there are enough bins, and log σ is as smooth along them as its noise allows."""
    by_block = []
    for block in blocks:
        log_sigma = np.log(block.std(axis=0, keepdims=True))
        by_block.append(_fourth_differences(log_sigma))
    differences = np.hstack(by_block)
    if differences.size < _MIN_DIFFERENCES:
        return False

    noise = 8 / np.sqrt(len(blocks[0]))
    return bool(np.median(np.abs(differences)) <= 0.3 + noise)


def _roughness(block: Array) -> Array:
    """The size of the mean's fourth differences, in units of their scatter among the rows."""
    differences = _fourth_differences(block)
    return np.abs(differences.mean(axis=0)) / (differences.std(axis=0) + _TINY)


def _fourth_differences(block: Array) -> Array:
    """Those of each row of ``(n_rows, *shape)`` along its longest axis. They remove the smooth."""
    longest_axis = 1 + int(np.argmax(block.shape[1:]))
    return np.diff(block, 4, axis=longest_axis).reshape(len(block), -1)


# Rows that depend on each other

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
    for lag in range(1, len(cosines)):
        stripe = np.diagonal(cosines, lag)
        error_of_mean = noise / np.sqrt(len(stripe))
        if stripe.mean() > max(0.05, 5 * error_of_mean):
            return True
    return False


# A faulty mock

# Half of a Gaussian's draws lie within this many σ of its centre, and nine tenths within this.
_HALF_WITHIN = 0.674
_NINE_TENTHS_WITHIN = 1.645


def faulty_mock_warning(
    realisations: Realisations, mean: Array, folds: list[Fold], by_fold: list[Array], slopes: Array
) -> str:
    """Held-out rows whose χ², amplitude or fitted parameters lie far from the others'.

    ``by_fold`` has each fold's precision. All but ``realisations`` have their bins in one order.
    """
    scores = np.empty((len(realisations.table), 2 + len(slopes)))
    for fold, precision in zip(folds, by_fold, strict=True):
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
