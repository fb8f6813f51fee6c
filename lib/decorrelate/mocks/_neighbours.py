"""Close pairs of haloes in a periodic box, found through a list of cells."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from ._compiled import compiled

Pairs = NDArray[np.int32]

_PER_CELL = 3  # haloes, on average


def stable_order(cells: NDArray) -> NDArray:
    """A stable ``argsort`` of cell numbers. Sorting them with the index packed in is faster."""
    packed = (cells.astype(np.uint64) << np.uint64(32)) + np.arange(len(cells), dtype=np.uint64)
    packed.sort()
    return (packed & np.uint64(2**32 - 1)).astype(np.intp)


def lighter_neighbours(position: Array, mass: Array, reach: Array, boxsize: float) -> Pairs:
    """Rows of (a halo, a lighter halo within its ``reach``). A reach of zero skips that halo."""
    n_cells = math.ceil((len(mass) / _PER_CELL) ** (1 / 3))
    scaled = position * (n_cells / boxsize)
    corner = np.floor(scaled)
    cell = np.ravel_multi_index(tuple(corner.astype(np.intp).T), (n_cells,) * 3, mode="wrap")
    order = stable_order(cell).astype(np.int32)
    starts = np.append(0, np.cumsum(np.bincount(cell, minlength=n_cells**3)))
    scaled -= n_cells * np.floor(corner / n_cells)
    reach = np.minimum(reach * (n_cells / boxsize), n_cells / 2)
    haloes = np.column_stack([scaled, mass, reach]).take(order, axis=0)
    room = 16 * len(mass)  # memory is taken only as it is filled
    while (count := _search(haloes, order, starts, pairs := np.empty((room, 2), np.int32))) > room:
        room = count
    return pairs[:count]


@compiled
def _search(haloes: Array, names: Pairs, starts: NDArray, pairs: Pairs) -> int:
    """Fill ``pairs`` as far as there is room, and return how many there are in all.

    Rows are x, y, z, mass and reach, with lengths in cells. Cell c begins at row ``starts[c]``.
    """
    n_cells, count = round((len(starts) - 1) ** (1 / 3)), 0
    for heavy in np.flatnonzero(haloes[:, 4]):
        x, y, z, mass, reach = haloes[heavy]
        for i in range(math.floor(x - reach), math.floor(x + reach) + 1):
            wrap_i = n_cells * ((i >= n_cells) - (i < 0))
            for j in range(math.floor(y - reach), math.floor(y + reach) + 1):
                wrap_j = n_cells * ((j >= n_cells) - (j < 0))
                column = ((i - wrap_i) * n_cells + j - wrap_j) * n_cells
                low, high = math.floor(z - reach), math.floor(z + reach) + 1
                # The cells of a column are adjacent in memory, except across the box's faces.
                for wrap_k in range(-n_cells * (low < 0), high, n_cells):
                    first = starts[column + max(low - wrap_k, 0)]
                    last = starts[column + min(high - wrap_k, n_cells)]
                    for light in range(first, last):
                        dx = haloes[light, 0] + wrap_i - x
                        dy = haloes[light, 1] + wrap_j - y
                        dz = haloes[light, 2] + wrap_k - z
                        if count < len(pairs):  # a pair that fails the test is overwritten
                            pairs[count, 0], pairs[count, 1] = names[heavy], names[light]
                        near = dx * dx + dy * dy + dz * dz < reach * reach
                        count += near & (haloes[light, 3] < mass)
    return count


@partial(compiled, inline="always")
def offset(position: Array, i: int, j: int, boxsize: float) -> tuple[float, float, float, float]:
    """The vector from halo i to the nearest image of halo j, and its length."""
    dx = position[j, 0] - position[i, 0]
    dy = position[j, 1] - position[i, 1]
    dz = position[j, 2] - position[i, 2]
    dx -= boxsize * np.rint(dx * (1 / boxsize))
    dy -= boxsize * np.rint(dy * (1 / boxsize))
    dz -= boxsize * np.rint(dz * (1 / boxsize))
    return dx, dy, dz, math.sqrt(dx * dx + dy * dy + dz * dz)


@compiled
def distances(position: Array, pairs: Pairs, boxsize: float) -> Array:
    """The separation of each pair."""
    found = np.empty(len(pairs))
    for n in range(len(pairs)):
        found[n] = offset(position, pairs[n, 0], pairs[n, 1], boxsize)[3]
    return found
