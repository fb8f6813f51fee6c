"""Close pairs of haloes in a periodic box, found through a list of cells."""

import math

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from ._compiled import compiled, inlined
from ._haloes import Indices

Pairs = NDArray[np.int32]

_HALOES_PER_CELL = 3  # on average
_PAIRS_PER_HALO = 16  # a generous first guess: memory is taken only as it is filled

# The columns of the table that is searched, after x, y and z.
_MASS = 3
_REACH = 4


def stable_order(cells: NDArray) -> Indices:
    """A stable ``argsort`` of cell numbers. Sorting them with the index packed in is faster."""
    packed = cells.astype(np.uint64) << np.uint64(32)
    packed += np.arange(len(cells), dtype=np.uint64)
    packed.sort()
    index = packed & np.uint64(2**32 - 1)
    return index.astype(np.intp)


def lighter_neighbours(position: Array, mass: NDArray, reach: Array, boxsize: float) -> Pairs:
    """Rows of (a halo, a lighter halo within its ``reach``). A reach of zero skips that halo."""
    n_cells = math.ceil((len(mass) / _HALOES_PER_CELL) ** (1 / 3))
    cells_per_mpc = n_cells / boxsize

    # From here on, lengths are in cells.
    reach = np.minimum(reach * cells_per_mpc, n_cells / 2)
    position = position * cells_per_mpc
    corner = np.floor(position)
    position -= n_cells * np.floor(corner / n_cells)  # into the box

    order, starts = _sort_into_cells(corner, n_cells)
    table = np.column_stack([position, mass, reach]).take(order, axis=0)

    pairs = np.empty((_PAIRS_PER_HALO * len(mass), 2), dtype=np.int32)
    count = _find_pairs(table, order, starts, pairs)
    if count > len(pairs):
        pairs = np.empty((count, 2), dtype=np.int32)
        _find_pairs(table, order, starts, pairs)
    return pairs[:count]


def _sort_into_cells(corner: Array, n_cells: int) -> tuple[NDArray[np.int32], Indices]:
    """The order that groups haloes by cell, and the place in it at which each cell begins."""
    indices = tuple(corner.astype(np.intp).T)
    cell = np.ravel_multi_index(indices, (n_cells, n_cells, n_cells), mode="wrap")
    order = stable_order(cell).astype(np.int32)
    per_cell = np.bincount(cell, minlength=n_cells**3)
    starts = np.append(0, np.cumsum(per_cell))
    return order, starts


@compiled
def _find_pairs(table: Array, names: NDArray[np.int32], starts: Indices, pairs: Pairs) -> int:
    """Fill ``pairs`` as far as there is room, and return how many there are in all.

    The rows of ``table`` are x, y, z, mass and reach, with lengths in cells. Cell c begins at row
    ``starts[c]``. A row is known in ``pairs`` by its entry in ``names``.
    """
    n_cells = round((len(starts) - 1) ** (1 / 3))
    count = 0
    for heavy in np.flatnonzero(table[:, _REACH]):
        x, y, z, mass, reach = table[heavy]
        low_i, high_i = _cells_in_reach(x, reach)
        low_j, high_j = _cells_in_reach(y, reach)
        low_k, high_k = _cells_in_reach(z, reach)
        for i in range(low_i, high_i):
            shift_i = _image_shift(i, n_cells)
            for j in range(low_j, high_j):
                shift_j = _image_shift(j, n_cells)
                column = ((i - shift_i) * n_cells + j - shift_j) * n_cells
                # The cells of a column are adjacent in memory, except across the box's faces.
                for shift_k in range(_image_shift(low_k, n_cells), high_k, n_cells):
                    first = starts[column + max(low_k - shift_k, 0)]
                    last = starts[column + min(high_k - shift_k, n_cells)]
                    for light in range(first, last):
                        dx = table[light, 0] + shift_i - x
                        dy = table[light, 1] + shift_j - y
                        dz = table[light, 2] + shift_k - z
                        # Each pair is written, and kept only if the count moves past it. An `if`
                        # here is a branch that the processor cannot predict, and is slower.
                        if count < len(pairs):
                            pairs[count, 0] = names[heavy]
                            pairs[count, 1] = names[light]
                        is_near = dx * dx + dy * dy + dz * dz < reach * reach
                        is_lighter = table[light, _MASS] < mass
                        count += int(is_near & is_lighter)
    return count


@inlined
def _cells_in_reach(coordinate: float, reach: float) -> tuple[int, int]:
    """The start and stop of a range of cells along one axis, which may run outside the box."""
    return math.floor(coordinate - reach), math.floor(coordinate + reach) + 1


@inlined
def _image_shift(cell: int, n_cells: int) -> int:
    """Where the periodic image of the box that holds this cell begins."""
    if cell < 0:
        return -n_cells
    if cell >= n_cells:
        return n_cells
    return 0


@inlined
def separation(
    position: Array, i: int, j: int, boxsize: float
) -> tuple[float, float, float, float]:
    """The vector from halo i to the nearest image of halo j, and its length."""
    dx = position[j, 0] - position[i, 0]
    dy = position[j, 1] - position[i, 1]
    dz = position[j, 2] - position[i, 2]
    dx -= boxsize * np.rint(dx * (1 / boxsize))
    dy -= boxsize * np.rint(dy * (1 / boxsize))
    dz -= boxsize * np.rint(dz * (1 / boxsize))
    distance = math.sqrt(dx * dx + dy * dy + dz * dz)
    return dx, dy, dz, distance


@compiled
def distances(position: Array, pairs: Pairs, boxsize: float) -> Array:
    """The length of the `separation` of each pair."""
    found = np.empty(len(pairs))
    for n in range(len(pairs)):
        _, _, _, distance = separation(position, pairs[n, 0], pairs[n, 1], boxsize)
        found[n] = distance
    return found
