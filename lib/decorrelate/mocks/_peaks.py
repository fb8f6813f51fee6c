"""Approximate haloes: collapsed patches of a linear field, moved by perturbation theory."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from . import _field
from ._calibration import OVERLAPS, RANK_SCATTER
from ._compiled import compiled
from ._haloes import Haloes, wrap
from ._neighbours import stable_order
from ._random import child, normal, uniform
from ._suite import Suite
from ._theory import Theory, interpolate, theory

_G = 4.30091e-9  # Mpc (km/s)² / M☉
_RADII = np.geomspace(16, 1.9, 9)  # Mpc/h
# The linear density at which a patch collapses. With the spherical 1.686, this mesh gives haloes
# 15% more bias than Tinker et al. (2010).
_BARRIER = 1.3
_CONCENTRATION_SCATTER = 0.13  # dex
# Patches up to each radius (Mpc/h) share displacements smoothed on this radius and mesh.
_SMOOTHING = ((4.0, 2.6, 2 / 3), (8.0, 5.5, 1 / 2), (np.inf, 10.0, 1 / 3))


def simulate(
    suite: Suite,
    seed: int,
    overlaps: Sequence[float] = OVERLAPS,
    rank_scatter: float = RANK_SCATTER,
) -> Haloes:
    """The host haloes of one box, before infall.

    ``overlaps`` is how much of a patch may belong to earlier ones, for each radius.
    """
    cosmology, size, boxsize = suite.cosmology, suite.grid, suite.boxsize
    tables = theory(cosmology)
    modes = _field.gaussian_modes(tables, size, boxsize, seed)
    mass = _ranked_masses(tables, suite, seed)
    cells, patch, step = _patches(modes, suite, len(mass), overlaps)
    order = stable_order(cells)  # neighbours in space become neighbours in memory
    cells, patch, step = cells[order], patch[order], step[order]
    key = child(child(seed, 2), cells)

    # Ranked strictly, the haloes' clustering would jump wherever one patch radius gives way to
    # the next. Scatter in the log of the rank blends them, and keeps the mass function exact.
    rank = (order + 1) * np.exp(rank_scatter * normal(key, 14))
    mass[np.argsort(rank)] = mass.copy()

    jitter = np.column_stack([uniform(key, 10 + axis) - 0.5 for axis in range(3)])
    start = np.column_stack(np.unravel_index(cells, (size,) * 3)) + jitter * step[:, None]
    start *= boxsize / size
    shift, rate = _displace(modes, suite, start, patch)

    radius = np.cbrt(3 * mass / (4 * np.pi * tables.virial_density))
    concentration = interpolate(mass, tables.mass, tables.concentration)
    concentration *= 10 ** (_CONCENTRATION_SCATTER * normal(key, 13))
    dispersion = np.sqrt(_G * mass * (1 + cosmology.redshift) / (2 * radius))
    position, velocity = wrap(start + shift, boxsize), rate * cosmology.kms_per_mpc
    columns = position, velocity, mass, radius, concentration, dispersion
    return Haloes(key, *(column.astype(np.float32) for column in columns))  # type: ignore[arg-type]


def _ranked_masses(tables: Theory, suite: Suite, seed: int) -> Array:
    """A Poisson draw from the mass function, heaviest first."""
    expected = tables.number_above * suite.boxsize**3
    total = interpolate(np.array(suite.min_mass), tables.mass, expected)
    ranks = np.arange(int(total + 8 * np.sqrt(total)) + 20)
    arrivals = np.cumsum(-np.log(uniform(child(child(seed, 1), ranks), 0)))
    return interpolate(arrivals[arrivals < total], expected[::-1], tables.mass[::-1])


def _patches(
    modes: _field.Modes, suite: Suite, wanted: int, overlaps: Sequence[float]
) -> tuple[NDArray, Array, NDArray]:
    """The ``wanted`` first patches by radius, then height: cell, radius and cells per mesh step."""
    size = suite.grid
    cell = suite.boxsize / size
    k = _field.wavenumbers(size, suite.boxsize)
    claimed = np.zeros((size,) * 3, dtype=np.bool_)
    found = []
    missing = wanted
    for radius, overlap in zip(_RADII / suite.cosmology.h, overlaps, strict=True):
        step = 2 if radius > 1.9 * cell else 1
        density = _field.to_mesh(modes, size // step, _field.top_hat(k * radius))
        candidates = _highest_first(density, claimed[::step, ::step, ::step])
        del density
        reach = int(radius / cell)
        sphere = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
        sphere = sphere[(sphere**2).sum(axis=1) <= (radius / cell) ** 2]
        cells = np.empty(missing, dtype=np.intp)
        cells = cells[: _claim(claimed, candidates, step, sphere.copy(), overlap, cells)]
        found.append((cells, np.full(len(cells), radius), np.full(len(cells), step)))
        missing -= len(cells)
        if not missing:
            cells, radii, steps = map(np.concatenate, zip(*found, strict=True))
            return cells, radii, steps
    raise ValueError(
        f"a mesh of {size}³ resolves {wanted - missing} of the {wanted} haloes above "
        f"{suite.min_mass:.3g} M☉; raise grid or min_mass"
    )


def _highest_first(density: _field.Mesh, claimed: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Free cells above the barrier by falling height, and ties by cell, on every processor."""
    ranked = []
    for index, (plane, taken) in enumerate(zip(density, claimed, strict=True)):
        cells = np.flatnonzero((plane > _BARRIER) & ~taken)
        # Positive floats order as their bits do, so one integer can carry both sort keys.
        height = plane.take(cells).view(np.int32).astype(np.int64)
        ranked.append((-height << 32) + index * plane.size + cells)
    packed = np.concatenate(ranked)
    packed.sort()
    return packed & (2**32 - 1)


@compiled
def _claim(
    claimed: NDArray, candidates: NDArray, step: int, sphere: NDArray, overlap: float, out: NDArray
) -> int:
    """Accept, until ``out`` is full, each candidate whose sphere is mostly free, and claim it."""
    size = len(claimed)
    coarse = size // step
    count = 0
    for index in candidates:
        i, j, k = index // coarse**2 * step, index // coarse % coarse * step, index % coarse * step
        if claimed[i, j, k]:
            continue
        cell = (i * size + j) * size + k
        # Counting the far half from the end lets negative indices wrap around the box.
        i, j, k = i - size * (2 * i > size), j - size * (2 * j > size), k - size * (2 * k > size)
        taken = 0
        for n in range(len(sphere)):
            taken += claimed[i + sphere[n, 0], j + sphere[n, 1], k + sphere[n, 2]]
        if taken <= overlap * len(sphere):
            for n in range(len(sphere)):
                claimed[i + sphere[n, 0], j + sphere[n, 1], k + sphere[n, 2]] = True
            out[count] = cell
            count += 1
            if count == len(out):
                break
    return count


def _displace(modes: _field.Modes, suite: Suite, start: Array, patch: Array) -> tuple[Array, Array]:
    """Each patch's displacement, and its derivative with respect to ln a."""
    tables, h = theory(suite.cosmology), suite.cosmology.h
    second_growth = -3 / 7 * tables.omega_m ** (-1 / 143)
    second_rate = 2 * tables.omega_m ** (6 / 11)
    source = _field.second_order_source(modes, suite.grid // 2)
    level = np.searchsorted([limit / h for limit, _, _ in _SMOOTHING], patch)
    shift, rate = np.empty_like(start), np.empty_like(start)
    for index, (_, radius, fraction) in enumerate(_SMOOTHING):
        chosen = level == index
        size = round(suite.grid * fraction)
        where = suite.boxsize, radius / h, start[chosen]
        first = -_field.potential_gradient(modes, size, *where)
        second = second_growth * _field.potential_gradient(source, min(size, len(source)), *where)
        shift[chosen] = first + second
        rate[chosen] = tables.growth_rate * first + second_rate * second
    return shift, rate
