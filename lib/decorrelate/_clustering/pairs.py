"""Pair counts in (d⊥, d∥) for each sub-volume of a periodic box.

Within this module and its two engines, a set of n points is an array of shape (3, n).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from fractions import Fraction
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.checks import Array, real_array
from .._support.messages import listed
from .._support.parallel import processors
from .pairs_corrfunc import corrfunc_counter, corrfunc_is_usable
from .pairs_scipy import count_with_scipy

Counts = NDArray[np.int64]
# Counts the ordered pairs between two sets of points, which may be one, without wrapping.
Counter = Callable[[Array, Array], Counts]

_MAX_DIVISIONS = 100
_MAX_MULTIPLE = 1000  # of the length in which the edges along the line of sight are measured
_FEW_NEIGHBOURS = 10  # for each galaxy, below which a catalogue counts as sparse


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

    The line of sight is z. The partner may be anywhere in the periodic box. A galaxy does not
    pair with itself, but coincident galaxies do. Bins include their lower edge, and a separation
    within rounding error of an edge counts as on it.

    Parameters
    ----------
    positions : array_like of shape (n, 3)
        The galaxies. They are wrapped into ``[0, boxsize)``; the array is not modified.
    boxsize : float
        The side of the box, in the units of the positions.
    rp_edges : array_like
        Increasing bin edges across the line of sight, below half the box.
    pi_edges : array_like
        Increasing bin edges along the line of sight, below half the box.
    divisions : int
        Sub-volumes along each axis. They are numbered with z fastest.
    engine : {'corrfunc', 'scipy'}, optional
        By default Corrfunc where it is installed. The two give the same counts.
    threads : int, optional
        Threads for Corrfunc; by default one for each processor. Give 1 on a busy machine.

    Returns
    -------
    ndarray of int, of shape (divisions**3, n_rp, n_pi)
        The pairs in each sub-volume and bin. Two galaxies make two ordered pairs, one from each.

    Examples
    --------
    Two galaxies lie 1.5 apart across the line of sight, through a face of the box:

    >>> import decorrelate as dc
    >>> positions = [[0.5, 5, 5], [9, 5, 5]]
    >>> counts = dc.count_pairs(positions, 10, [0, 1, 2], [0, 4], divisions=1)
    >>> counts[0, :, 0].tolist()
    [0, 2]
    """
    if engine not in (None, "corrfunc", "scipy"):
        raise ValueError(f"engine must be 'corrfunc', 'scipy' or None, not {engine!r}")
    points = _checked_points(positions, boxsize, divisions)
    rp = _checked_edges(rp_edges, "rp_edges", boxsize)
    pi = _checked_edges(pi_edges, "pi_edges", boxsize)
    if engine is None:
        engine = default_engine()
    if not threads:
        threads = processors()

    # Lowering the edges by the rounding error of a coordinate settles ties alike in both engines.
    slack = 16 * np.finfo(float).eps * boxsize
    rp = np.maximum(rp - slack, 0)
    multiples = _as_multiples(pi)
    if multiples is None:
        pi = np.maximum(pi - slack, 0)
    else:
        unit = pi[-1] / multiples[-1]
        pi = multiples * (unit - slack)
    reach = np.array([rp[-1], rp[-1], pi[-1]]) + 4 * slack

    counter: AbstractContextManager[Counter]
    if engine == "corrfunc":
        n_neighbours = points.shape[1] * 2 * np.pi * np.prod(reach / boxsize)  # if unclustered
        sparse = n_neighbours < _FEW_NEIGHBOURS
        counter = corrfunc_counter(rp, pi, multiples, threads=threads, sparse=sparse)
    else:
        counter = nullcontext(partial(count_with_scipy, rp=rp, pi=pi))

    counts = np.zeros((divisions**3, len(rp) - 1, len(pi) - 1), dtype=np.int64)
    has_self_pairs = rp[0] == 0 and pi[0] == 0
    with counter as count:
        for index, (own, near) in enumerate(_subvolumes(points, boxsize, divisions, reach)):
            if own.size == 0:
                continue
            counts[index] = count(own, own)
            if has_self_pairs:
                counts[index, 0, 0] -= own.shape[1]
            if near.size > 0:
                counts[index] += count(_near_a_face(own, reach), near)
    return counts


def count_members(positions: ArrayLike, boxsize: float, divisions: int) -> Counts:
    """The number of galaxies in each sub-volume, in the order of `count_pairs`."""
    points = _checked_points(positions, boxsize, divisions)
    slices = _slice_of(points, boxsize, divisions)
    subvolume = np.ravel_multi_index(tuple(slices), (divisions, divisions, divisions))
    return np.bincount(subvolume, minlength=divisions**3)


def default_engine() -> str:
    """Corrfunc if it is installed at this moment, or else SciPy."""
    if corrfunc_is_usable():
        return "corrfunc"
    return "scipy"


def _checked_points(positions: ArrayLike, boxsize: float, divisions: int) -> Array:
    """A copy of the positions, of shape (3, n) and wrapped into the box."""
    points = real_array(positions, "positions")
    if points.ndim != 2 or points.shape[1] != 3:
        raise ValueError(f"positions must have shape (n, 3), not {points.shape}")
    is_finite = np.isfinite(points)
    if not is_finite.all():
        rows = np.flatnonzero(~is_finite.all(axis=1))
        raise ValueError(f"positions are NaN or infinite in rows {listed(rows)}; drop those rows")
    _check_box_and_divisions(boxsize, divisions)

    points = np.array(points.T, order="C")
    outside = (points < 0) | (points >= boxsize)
    # Twice, because a tiny negative number wraps to boxsize itself.
    points[outside] = points[outside] % boxsize % boxsize
    return points


def _check_box_and_divisions(boxsize: float, divisions: int) -> None:
    is_one_number = real_array(boxsize, "boxsize").ndim == 0
    if not is_one_number or not 0 < float(boxsize) < math.inf:
        raise ValueError(f"boxsize must be one positive number, the cube's side, not {boxsize!r}")
    is_whole = isinstance(divisions, int | np.integer)
    if not is_whole or not 1 <= divisions <= _MAX_DIVISIONS:
        raise ValueError(f"divisions must be an integer from 1 to {_MAX_DIVISIONS}: {divisions!r}")


def _checked_edges(values: ArrayLike, name: str, boxsize: float) -> Array:
    edges = real_array(values, name)
    if not _rise_from_zero(edges):
        raise ValueError(f"{name} must be at least two increasing numbers from 0 up, not {edges}")
    if edges[-1] >= boxsize / 2:
        raise ValueError(
            f"{name} reach {edges[-1]:g}, but in a periodic box of {boxsize:g} they must stay "
            f"below half its side, {boxsize / 2:g}; use smaller bins, or check the units"
        )
    return edges


def _rise_from_zero(edges: Array) -> bool:
    """Whether these are two or more increasing numbers, none of them negative or NaN."""
    if edges.ndim != 1 or len(edges) < 2:
        return False
    return bool(edges[0] >= 0 and np.all(np.diff(edges) > 0))


def _as_multiples(edges: Array) -> NDArray[np.int64] | None:
    """The edges as small multiples of one length, or None if there is no such length."""
    ratios = [Fraction(edge / edges[-1]).limit_denominator(_MAX_MULTIPLE) for edge in edges]
    denominators = [ratio.denominator for ratio in ratios]
    largest = math.lcm(*denominators)
    if largest > _MAX_MULTIPLE:
        return None
    multiples = np.array([int(ratio * largest) for ratio in ratios])
    unit = edges[-1] / largest
    if not np.allclose(multiples * unit, edges, rtol=1e-15, atol=0):
        return None
    return multiples


def _slice_of(coordinate: Array, boxsize: float, divisions: int) -> NDArray[np.intp]:
    """Which of the equal slices of an axis holds each coordinate."""
    index = (coordinate * divisions / boxsize).astype(np.intp)
    return np.minimum(index, divisions - 1)


def _subvolumes(
    points: Array, boxsize: float, divisions: int, reach: Array
) -> Iterator[tuple[Array, Array]]:
    """Each sub-volume's galaxies, and all others within reach of it, periodic images included.

    The box is cut into slabs along x, each slab into columns along y, and each column along z.
    """
    cut = partial(_cut_along, boxsize=boxsize, divisions=divisions, reach=reach)
    no_points = np.empty((3, 0))
    for slab, near_slab in cut(points, no_points, axis=0):
        for column, near_column in cut(slab, near_slab, axis=1):
            yield from cut(column, near_column, axis=2)


def _cut_along(
    own: Array, near: Array, axis: int, boxsize: float, divisions: int, reach: Array
) -> Iterator[tuple[Array, Array]]:
    """Cut a region into slices. Yields the points in each, and the others within reach of it."""
    own_slice = _slice_of(own[axis], boxsize, divisions)
    every = np.hstack([own, near])
    coordinate = every[axis]
    for index in range(divisions):
        in_slice = own_slice == index
        low = index * boxsize / divisions - reach[axis]
        high = (index + 1) * boxsize / divisions + reach[axis]

        shifts = [0.0]
        if low < 0:
            shifts.append(-boxsize)
        if high > boxsize:
            shifts.append(boxsize)

        images = []
        for shift in shifts:
            within = (coordinate >= low - shift) & (coordinate <= high - shift)
            if shift == 0:
                within[: len(in_slice)] &= ~in_slice
            image = every.compress(within, axis=1)
            image[axis] += shift
            images.append(image)
        yield own.compress(in_slice, axis=1), np.hstack(images)


def _near_a_face(points: Array, reach: Array) -> Array:
    """The points that are within reach of a face of the box that bounds them."""
    above_lowest = points.T - points.min(axis=1)
    below_highest = points.max(axis=1) - points.T
    depth = np.minimum(above_lowest, below_highest)
    is_near = (depth <= reach).any(axis=1)
    return points.compress(is_near, axis=1)
