"""The bins that a fit works on, once they are selected and their covariance is checked."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array, as_covariance, as_square, selected_vector
from .._support.progress import progress
from .layout import Selection, partition
from .stencil import Shape


class Bins(NamedTuple):
    """The selected bins: which they are, their covariance, and the shape of each block."""

    selected: NDArray[np.bool_]
    cov: Array
    shapes: list[Shape]

    @property
    def grid(self) -> Shape:
        return self.shapes[0] if len(self.shapes) == 1 else (len(self.cov),)

    @property
    def sigma(self) -> Array:
        return np.sqrt(np.diag(self.cov))

    def vector(self, values: ArrayLike, name: str) -> Array:
        return selected_vector(values, self.selected, name)

    def blocks(self, doing: str = "") -> Iterator[tuple[Shape, slice]]:
        """Each block's shape and place. Work that is named shows its progress, if it is large."""
        start = 0
        for shape in progress(self.shapes, doing) if doing and len(self.cov) > 100 else self.shapes:
            yield shape, slice(start, start := start + math.prod(shape))


def select_bins(
    cov: ArrayLike,
    shape: Sequence[int] | None,
    blocks: int | Sequence[int] | None,
    select: Selection,
) -> Bins:
    whole = as_square(cov)
    selected, shapes = partition(len(whole), shape, blocks, select)
    # Unselected bins become harmless placeholders, so that errors keep the caller's numbering.
    kept = np.outer(selected, selected)
    whole = as_covariance(np.where(kept, whole, np.eye(len(whole))))
    return Bins(selected, whole[np.ix_(selected, selected)], shapes)
