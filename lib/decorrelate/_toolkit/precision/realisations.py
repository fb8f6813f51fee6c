"""The rows that were given, as realisations of one measurement, in independent groups."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Array, as_samples
from ..._transforms.stencil import Indices

GroupLabels = Iterable[Hashable]

MIN_ROWS = 10
_MIN_GROUPS = 5  # one for each fold


class Realisations(NamedTuple):
    """A checked table, with a row for each realisation and a column for each bin."""

    table: Array
    group: Indices  # the number of each row's group, from 0
    kind: str  # what the rows were before they became realisations
    names: Sequence[str] | None = None  # what a warning calls each row

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def is_grouped(self) -> bool:
        """Whether any two rows share a group."""
        return self.n_groups < len(self.table)

    def effective_count(self) -> float:
        """How many independent rows would give as good a mean: from one per group to one each."""
        count = len(self.table)
        if not self.is_grouped:
            return count

        deviations = self.table - self.table.mean(axis=0)
        scaled = deviations / self.table.std(axis=0, ddof=1)
        sums = []
        for group in range(self.n_groups):
            sums.append(scaled[self.group == group].sum(axis=0))
        variance_of_sum = np.var(sums, axis=0, ddof=1).mean()
        variance_of_mean = self.n_groups * variance_of_sum / count**2
        return float(np.clip(1 / variance_of_mean, self.n_groups, count))


def as_realisations(
    samples: ArrayLike,
    kind: str = "independent",
    groups: GroupLabels | None = None,
    names: Sequence[str] | None = None,
) -> Realisations:
    """Checked rows. A jackknife's become its patches, each with the scatter of the whole survey."""
    if kind not in ("independent", "jackknife"):
        raise ValueError(
            f"the rows must be independent mocks or a delete-one jackknife, not {kind!r}; bootstrap"
            " resamplings share their patches, so none can be held out to test the others"
        )
    table = as_samples(samples, at_least=MIN_ROWS)
    if kind == "jackknife":
        table = _jackknife_patches(table)

    group = np.arange(len(table))
    if groups is not None:
        group = group_numbers(groups, len(table))
    return Realisations(table, group, kind, names)


def _jackknife_patches(resamplings: Array) -> Array:
    """What each patch holds, from the measurements that leave one patch out.

    Leaving out a patch moves the measurement by -1 / (N - 1) of that patch's deviation, and N
    patches together scatter √N times less than one.
    """
    count = len(resamplings)
    mean = resamplings.mean(axis=0)
    return mean - (resamplings - mean) * (count - 1) / np.sqrt(count)


def group_numbers(groups: GroupLabels, count: int) -> Indices:
    """Labels as numbers, in the order of their first appearance."""
    bad_labels = f"`groups=` needs one number or name, not NaN, for each of {count} rows"
    number_of: dict[Hashable, int] = {}
    numbers = []
    try:
        for label in groups:
            if label not in number_of:
                number_of[label] = len(number_of)
            numbers.append(number_of[label])
        has_nan = any(label != label for label in number_of)
    except TypeError:  # there is no list, or its items cannot be labels
        raise ValueError(bad_labels) from None

    if len(numbers) != count or has_nan:
        raise ValueError(bad_labels)
    if len(number_of) < _MIN_GROUPS:
        raise ValueError(f"this needs at least {_MIN_GROUPS} groups, but got {len(number_of)}")
    return np.array(numbers)
