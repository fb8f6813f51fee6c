"""What every reader returns."""

from typing import NamedTuple

import numpy as np

from ..._support.checks import Array


class Vectors(NamedTuple):
    """Values with bins on the last axis, and what their file says about those bins."""

    values: Array
    origin: str = "an array"  # which file, array and columns were taken, in words
    x: Array | None = None
    x_name: str = ""
    units: str = ""
    errors: Array | None = None
    blocks: tuple[int, ...] | None = None
    block_names: tuple[str, ...] = ()
    shape: tuple[int, ...] | None = None
    axes: tuple[Array, Array] | None = None  # the bin centres along each axis of a grid
    order: np.ndarray | None = None  # each bin's place in its file, if they have been sorted
    files: tuple[str, ...] | None = None  # of each realisation, if it has its own
    flipped: bool | None = False  # inverted or transposed on reading; None if it could not be
    called_inverse: str = ""  # "name" or "header", if either speaks of an inverse
    notes: tuple[str, ...] = ()
    guesses: tuple[str, ...] = ()  # what the reader assumed, and the user must be warned of

    def with_blocks(self, grid: bool = False) -> "Vectors":
        """Stacked statistics start again from small separations. A single block counts as none."""
        blocks, x = self.blocks or self.values.shape[-1:], None if grid else self.x
        if x is not None:
            if not np.isfinite(x).all():
                raise ValueError(f"there are NaN separations in {self.origin}; repair them")
            starts = np.union1d(np.cumsum((0, *blocks)), np.flatnonzero(np.diff(x) < 0) + 1)
            lengths = np.diff(starts)
            blocks = tuple(lengths.tolist()) if lengths.min() > 1 else blocks
        names = self.block_names if len(self.block_names) == len(blocks) else ()
        return self._replace(x=x, blocks=blocks if len(blocks) > 1 else None, block_names=names)

    def differs_from(self, x: Array | None, tolerance: float) -> bool:
        """Whether both have separations, and these disagree where both are known."""
        if x is None or self.x is None:
            return False
        return bool((np.abs(self.x - x) > tolerance * np.abs(x)).any())
