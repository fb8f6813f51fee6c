"""Whatever suggests that the rows are not what they were said to be. Nothing here raises."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array, Blocks
from .dependence import dependence_warning
from .jackknife import jackknife_warning
from .order import BinOrder, bins_by_scale
from .outliers import faulty_mock_warning
from .realisations import GroupLabels, Realisations, as_realisations, group_numbers
from .stacking import stacking_warning
from .steps import CrossValidated, Settings, cross_validated_estimate

# The time of an estimate grows with the numbers of bins and of blocks. Beyond these, a search for
# a faulty mock that has no estimate to hand makes one from fewer, wider bins.
_MOST_BINS = 200
_MOST_BLOCKS = 6


def warnings_about_estimate(
    estimate: CrossValidated, realisations: Realisations, settings: Settings
) -> list[str]:
    """Whatever suggests that the rows, or their bins, are not what they were said to be."""
    table = realisations.table
    count, n_bins = table.shape

    messages = []
    if settings.shape is None and settings.blocks is None and n_bins > 1:
        messages.append(stacking_warning(np.cov(table.T), count))
    if realisations.kind != "jackknife":
        messages.append(jackknife_warning(table, estimate.order))
    if not realisations.is_grouped:
        messages.append(dependence_warning(table[:, estimate.order.columns]))
    messages.append(faulty_mock_warning(realisations, estimate))
    return [message for message in messages if message]


def warnings_about_rows(
    samples: ArrayLike,
    *,
    shape: Sequence[int] | None = None,
    blocks: Blocks = None,
    x: ArrayLike | None = None,
    kind: str | None = None,
    groups: GroupLabels | None = None,
    names: Sequence[str] | None = None,
) -> list[str]:
    """The warnings of an undeclared jackknife and of a faulty mock, where no precision is wanted.

    The arguments are those of `estimate_precision`, but the rows may also be a bootstrap, and
    ``names`` says what to call each. Rows that cannot be tested, as if too few, draw no warning.
    """
    if shape is not None and len(shape) == 2:
        x = None  # a grid has neighbours of its own
    try:
        # Bootstrap rows scatter as mocks do, so a faulty one stands out in the same way.
        treated_as = "jackknife" if kind == "jackknife" else "independent"
        realisations = as_realisations(samples, treated_as, names=names)
        count, n_bins = realisations.table.shape
        order = bins_by_scale(n_bins, shape, blocks, x)
    except ValueError:
        return []

    if groups is not None:
        with suppress(ValueError):  # too few groups to hold out, so single rows are
            realisations = realisations._replace(group=group_numbers(groups, count))

    messages = []
    if kind in (None, "independent"):
        messages.append(jackknife_warning(realisations.table, order))

    settings = Settings(shape, blocks, x)
    if n_bins > _MOST_BINS or len(order.blocks) > _MOST_BLOCKS:
        realisations = realisations._replace(table=_in_wider_bins(realisations.table, order))
        settings = Settings()
    with suppress(ValueError), np.errstate(all="ignore"):  # as when a bin repeats another
        estimate = cross_validated_estimate(realisations, settings)
        messages.append(faulty_mock_warning(realisations, estimate))
    return [message for message in messages if message]


def _in_wider_bins(table: Array, order: BinOrder) -> Array:
    """The rows as one statistic of at most `_MOST_BINS`, each a sum of neighbours in units of σ."""
    scaled = (table / table.std(axis=0))[:, order.columns]
    n_bins = scaled.shape[1]
    width = math.ceil(n_bins / _MOST_BINS)
    starts = np.arange(0, n_bins, width)
    return np.add.reduceat(scaled, starts, axis=1)
