"""Pair counts in (d⊥, d∥) for each sub-volume of a periodic box."""

import importlib.util
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array, real_array
from .._support.messages import listed
from .._support.parallel import processors
from .pairs_corrfunc import corrfunc_counter

Counts = NDArray[np.int64]
# Counts the ordered pairs between two (3, n) sets of points, which may be one, without wrapping.
Counter = Callable[[Array, Array], Counts]

_MAX_DIVISIONS = 100


def count_pairs(
    positions: ArrayLike,
    boxsize: float,
    rp_edges: ArrayLike,
    pi_edges: ArrayLike,
    divisions: int = 5,
    engine: str | None = None,
    *,
    threads: int | None = None,
) -> Counts:
    """Count ordered pairs by separation and by the sub-volume of the first galaxy.

    Returns integers of shape ``(divisions**3, n_rp, n_pi)``.

    The line of sight is z. The partner may be anywhere in the periodic box. A galaxy does not
    pair with itself, but coincident galaxies do. Bins include their lower edge, and a separation
    within rounding error of an edge counts as on it.

    Parameters
    ----------
    positions
        ``(n, 3)``. They are wrapped into ``[0, boxsize)``; the array is not modified.
    boxsize
        The side of the box, in the units of the positions.
    rp_edges, pi_edges
        Increasing bin edges across and along the line of sight, below half the box.
    divisions
        Sub-volumes along each axis. They are numbered with z fastest.
    engine
        ``'corrfunc'`` or ``'scipy'``; by default Corrfunc where it is installed.
    threads
        Threads for Corrfunc; by default one for each processor. Give 1 on a busy machine.
    """
    if engine not in (None, "corrfunc", "scipy"):
        raise ValueError(f"engine must be 'corrfunc', 'scipy' or None, not {engine!r}")
    points = _wrapped(positions, boxsize, divisions)
    rp, pi = _edges(rp_edges, "rp_edges", boxsize), _edges(pi_edges, "pi_edges", boxsize)
    # Lowering the edges by the rounding error of a coordinate settles ties alike in both engines.
    slack = 16 * np.finfo(float).eps * boxsize
    rp = np.maximum(rp - slack, 0)
    unit, steps = _ruler(pi)
    pi = np.maximum(pi - slack, 0) if steps is None else steps * (unit - slack)

    counts = np.zeros((divisions**3, len(rp) - 1, len(pi) - 1), dtype=np.int64)
    reach = np.array([rp[-1], rp[-1], pi[-1]]) + 4 * slack
    if (engine or default_engine()) == "corrfunc":
        neighbours = points.shape[1] * 2 * np.pi * np.prod(reach / boxsize)  # if unclustered
        threads = threads or processors()
        counter = corrfunc_counter(rp, pi, steps, threads=threads, sparse=neighbours < 10)
    else:
        counter = _scipy(rp, pi)
    with counter as count:
        parts = _subvolumes(points, points[:, :0], boxsize, divisions, reach)
        for index, (own, near) in enumerate(parts):
            if own.size:
                counts[index] = count(own, own)
                counts[index, 0, 0] -= own.shape[1] * (rp[0] == pi[0] == 0)
            if own.size and near.size:
                counts[index] += count(_rim(own, reach), near)
    return counts


def count_members(positions: ArrayLike, boxsize: float, divisions: int) -> Counts:
    """The number of galaxies in each sub-volume, in the order of `count_pairs`."""
    cells = _cell(_wrapped(positions, boxsize, divisions), boxsize, divisions)
    return np.bincount(np.ravel_multi_index(tuple(cells), (divisions,) * 3), minlength=divisions**3)


def default_engine() -> str:
    """Corrfunc if it is installed, or else SciPy."""
    return "corrfunc" if importlib.util.find_spec("Corrfunc") else "scipy"


def _wrapped(positions: ArrayLike, boxsize: float, divisions: int) -> Array:
    points = real_array(positions, "positions")
    if points.ndim != 2 or points.shape[1] != 3:
        raise ValueError(f"positions must have shape (n, 3), not {points.shape}")
    if not np.isfinite(points).all():
        rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
        raise ValueError(f"positions are NaN or infinite in rows {listed(rows)}; drop those rows")
    if real_array(boxsize, "boxsize").ndim or not 0 < float(boxsize) < math.inf:
        raise ValueError(f"boxsize must be one positive number, the cube's side, not {boxsize!r}")
    if not isinstance(divisions, int | np.integer) or not 1 <= divisions <= _MAX_DIVISIONS:
        raise ValueError(f"divisions must be an integer from 1 to {_MAX_DIVISIONS}: {divisions!r}")
    points = np.array(points.T, order="C")
    outside = (points < 0) | (points >= boxsize)
    # Twice, because a tiny negative number wraps to boxsize itself.
    points[outside] = points[outside] % boxsize % boxsize
    return points


def _edges(values: ArrayLike, name: str, boxsize: float) -> Array:
    edges = real_array(values, name)
    if edges.ndim != 1 or len(edges) < 2 or not (edges[0] >= 0 and (np.diff(edges) > 0).all()):
        raise ValueError(f"{name} must be at least two increasing numbers from 0 up, not {edges}")
    if edges[-1] >= boxsize / 2:
        raise ValueError(
            f"{name} reach {edges[-1]:g}, but in a periodic box of {boxsize:g} they must stay "
            f"below half its side, {boxsize / 2:g}; use smaller bins, or check the units"
        )
    return edges


def _ruler(edges: Array) -> tuple[float, NDArray[np.int64] | None]:
    """A length of which every edge is a small multiple, and those multiples, if there is one."""
    ratios = [Fraction(edge / edges[-1]).limit_denominator(1000) for edge in edges]
    n_cells = math.lcm(*(ratio.denominator for ratio in ratios))
    if n_cells > 1000:
        return 0.0, None
    unit, steps = edges[-1] / n_cells, np.array([int(ratio * n_cells) for ratio in ratios])
    return unit, steps if np.allclose(steps * unit, edges, rtol=1e-15, atol=0) else None


def _cell(coordinate: Array, boxsize: float, divisions: int) -> NDArray[np.intp]:
    return np.minimum((coordinate * divisions / boxsize).astype(np.intp), divisions - 1)


def _subvolumes(
    own: Array, near: Array, boxsize: float, divisions: int, reach: Array, axis: int = 0
) -> Iterator[tuple[Array, Array]]:
    """Each sub-volume's galaxies, and all others within reach of it, periodic images included."""
    if axis == 3:
        yield own, near
        return
    cell = _cell(own[axis], boxsize, divisions)
    every = np.hstack([own, near])
    for index in range(divisions):
        low = index * boxsize / divisions - reach[axis]
        high = (index + 1) * boxsize / divisions + reach[axis]
        images = []
        for shift in [0] + [-boxsize] * bool(low < 0) + [boxsize] * bool(high > boxsize):
            within = (every[axis] >= low - shift) & (every[axis] <= high - shift)
            if not shift:
                within[: len(cell)] &= cell != index
            image = every.compress(within, axis=1)
            image[axis] += shift
            images.append(image)
        slab = own.compress(cell == index, axis=1), np.hstack(images)
        yield from _subvolumes(*slab, boxsize, divisions, reach, axis + 1)


def _rim(points: Array, reach: Array) -> Array:
    """The points that are within reach of a face of the box that bounds them."""
    depth = np.minimum(points.T - points.min(axis=1), points.max(axis=1) - points.T)
    return points.compress((depth <= reach).any(axis=1), axis=1)


@contextmanager
def _scipy(rp: Array, pi: Array) -> Iterator[Counter]:
    from scipy.spatial import KDTree

    # In these units the cylinder of pairs fits in a unit cube, with room for rounding.
    units = np.array([rp[-1], rp[-1], pi[-1]]) * (1 + 1e-6)
    shape = len(rp) + 1, len(pi) + 1

    def count(own: Array, near: Array) -> Counts:
        tree = KDTree(near.T / units, balanced_tree=False)
        total = np.zeros(math.prod(shape), dtype=np.int64)
        for part in np.array_split(own, 1 + own.shape[1] // 2000, axis=1):  # to bound the memory
            other = KDTree(part.T / units, balanced_tree=False)
            pairs = other.sparse_distance_matrix(tree, 1.0, p=np.inf, output_type="ndarray")
            dx, dy, dz = part.take(pairs["i"], axis=1) - near.take(pairs["j"], axis=1)
            row = np.searchsorted(rp**2, dx**2 + dy**2, side="right")
            column = np.searchsorted(pi, np.abs(dz), side="right")
            total += np.bincount(row * shape[1] + column, minlength=total.size)
        return total.reshape(shape)[1:-1, 1:-1]

    yield count
