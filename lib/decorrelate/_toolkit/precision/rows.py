"""The rows that were given, as realisations of one measurement, in independent groups."""

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._support.checks import Array, as_samples

_MIN_ROWS, _MIN_GROUPS = 10, 5


class Rows(NamedTuple):
    """Realisations, the number of each one's group, and a name for each in a warning."""

    table: Array
    group: NDArray[np.intp]
    kind: str
    names: Sequence[str] | None = None

    def worth(self) -> float:
        """How many independent rows would give as good a mean: from one per group to one each."""
        count, n_groups = len(self.table), self.group.max() + 1
        if n_groups == count:
            return count
        scaled = (self.table - self.table.mean(axis=0)) / self.table.std(axis=0, ddof=1)
        sums = np.array([scaled[self.group == group].sum(axis=0) for group in range(n_groups)])
        variance_of_mean = n_groups * sums.var(axis=0, ddof=1).mean() / count**2
        return float(np.clip(1 / variance_of_mean, n_groups, count))


def as_rows(
    samples: ArrayLike | Rows, kind: str = "independent", groups: Iterable[Hashable] | None = None
) -> Rows:
    """Checked rows. A jackknife's become its patches, each with the scatter of the whole survey."""
    if isinstance(samples, Rows):
        return samples
    if kind not in ("independent", "jackknife"):
        raise ValueError(
            f"the rows must be independent mocks or a delete-one jackknife, not {kind!r}; bootstrap"
            " resamplings share their patches, so none can be held out to test the others"
        )
    table = as_samples(samples, at_least=_MIN_ROWS)
    count, mean = len(table), table.mean(axis=0)
    if kind == "jackknife":
        # Leaving out a patch moves the measurement by -1 / (N - 1) of that patch's deviation,
        # and N patches together scatter √N times less than one.
        table = mean - (table - mean) * (count - 1) / np.sqrt(count)
    return Rows(table, np.arange(count) if groups is None else _numbered(groups, count), kind)


def _numbered(groups: Iterable[Hashable], count: int) -> NDArray[np.intp]:
    """Labels as numbers, in the order of their first appearance."""
    numbers: dict[Hashable, int] = {}
    try:
        group = np.array([numbers.setdefault(label, len(numbers)) for label in groups])
    except TypeError:
        group = np.empty(0)
    if len(group) != count or any(label != label for label in numbers):
        raise ValueError(f"`groups=` needs one number or name, not NaN, for each of {count} rows")
    if len(numbers) < _MIN_GROUPS:
        raise ValueError(f"this needs at least {_MIN_GROUPS} groups, but got {len(numbers)}")
    return group
