"""Approximate haloes: collapsed patches of a linear field, moved by perturbation theory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.checks import Array
from . import _field
from ._calibration import OVERLAPS, RANK_SCATTER
from ._haloes import Haloes, Indices, wrap
from ._neighbours import stable_order
from ._patches import Patches, find_patches
from ._random import Keys, child, normal, uniform
from ._suite import Suite
from ._theory import Theory, interpolate, theory

_G = 4.30091e-9  # Mpc (km/s)² / M☉
_CONCENTRATION_SCATTER = 0.13  # dex

# Random streams of the box's seed. Stream 0 draws the field.
_MASS_STREAM = 1
_HALO_STREAM = 2
# Random streams of a halo's key. The first few draw its galaxies.
_JITTER_STREAMS = (10, 11, 12)
_CONCENTRATION_STREAM = 13
_RANK_STREAM = 14


class _Smoothing(NamedTuple):
    """How the displacements are smoothed, for patches of a range of sizes."""

    largest_patch: float  # Mpc/h
    radius: float  # Mpc/h
    mesh_fraction: float  # of the suite's grid


_SMOOTHINGS = (
    _Smoothing(largest_patch=4.0, radius=2.6, mesh_fraction=2 / 3),
    _Smoothing(largest_patch=8.0, radius=5.5, mesh_fraction=1 / 2),
    _Smoothing(largest_patch=np.inf, radius=10.0, mesh_fraction=1 / 3),
)


def simulate(
    suite: Suite,
    seed: int,
    overlaps: Sequence[float] = OVERLAPS,
    rank_scatter: float = RANK_SCATTER,
) -> Haloes:
    """The host haloes of one box, before infall.

    ``overlaps`` is how much of a patch may belong to earlier ones, for each radius.
    ``rank_scatter`` is the scatter in the log of a patch's rank, by which it is given a mass.
    """
    cosmology = suite.cosmology
    tables = theory(cosmology)
    modes = _field.gaussian_modes(tables, suite.grid, suite.boxsize, seed)
    mass = _draw_masses(tables, suite, seed)
    patches = find_patches(modes, suite, len(mass), overlaps)

    # Neighbours in space become neighbours in memory. `rank` is where each patch stood before.
    rank = stable_order(patches.cell)
    patches = Patches(patches.cell[rank], patches.radius[rank], patches.step[rank])
    key = child(child(seed, _HALO_STREAM), patches.cell)
    mass = _hand_out_masses(mass, rank, key, rank_scatter)

    start = _starting_positions(patches, key, suite)
    shift, rate = _displacements(modes, suite, start, patches.radius)
    position = wrap(start + shift, suite.boxsize)
    velocity = rate * cosmology.kms_per_mpc

    radius = np.cbrt(3 * mass / (4 * np.pi * tables.virial_density))
    concentration = _draw_concentrations(tables, mass, key)
    dispersion = np.sqrt(_G * mass * (1 + cosmology.redshift) / (2 * radius))
    return Haloes(
        key=key,
        position=position,
        velocity=velocity.astype(np.float32),
        mass=mass.astype(np.float32),
        radius=radius.astype(np.float32),
        concentration=concentration.astype(np.float32),
        dispersion=dispersion.astype(np.float32),
    )


def _draw_masses(tables: Theory, suite: Suite, seed: int) -> Array:
    """A Poisson draw from the mass function, heaviest first.

    Take the expected number of heavier haloes as a coordinate. Along it, haloes arrive at unit
    rate, with exponential gaps between them.
    """
    expected_above = tables.number_above * suite.boxsize**3
    total = interpolate(np.array(suite.min_mass), tables.mass, expected_above)
    more_than_enough = int(total + 8 * np.sqrt(total)) + 20

    keys = child(child(seed, _MASS_STREAM), np.arange(more_than_enough))
    gaps = -np.log(uniform(keys, 0))
    arrivals = np.cumsum(gaps)
    arrivals = arrivals[arrivals < total]
    return interpolate(arrivals, expected_above[::-1], tables.mass[::-1])


def _hand_out_masses(heaviest_first: Array, rank: Indices, key: Keys, scatter: float) -> Array:
    """The mass of each patch, from its rank, which counts from 0.

    Ranked strictly, the haloes' clustering would jump wherever one patch radius gives way to the
    next. Scatter in the log of the rank blends them, and keeps the mass function exact.
    """
    noise = scatter * normal(key, _RANK_STREAM)
    blurred_rank = (rank + 1) * np.exp(noise)
    mass = np.empty_like(heaviest_first)
    mass[np.argsort(blurred_rank)] = heaviest_first
    return mass


def _starting_positions(patches: Patches, key: Keys, suite: Suite) -> Array:
    """The centres of the patches in Mpc, each moved at random so that the mesh leaves no mark."""
    shape = (suite.grid, suite.grid, suite.grid)
    centre = np.column_stack(np.unravel_index(patches.cell, shape))
    jitter = np.column_stack([uniform(key, stream) - 0.5 for stream in _JITTER_STREAMS])
    in_cells = centre + jitter * patches.step[:, None]
    return in_cells * (suite.boxsize / suite.grid)


def _displacements(
    modes: _field.Modes, suite: Suite, start: Array, patch_radius: Array
) -> tuple[Array, Array]:
    """Each patch's displacement, and its derivative with respect to ln a."""
    tables = theory(suite.cosmology)
    h = suite.cosmology.h
    # The usual fits to the second-order growth factor, over the square of the first, and its rate.
    second_growth = -3 / 7 * tables.omega_m ** (-1 / 143)
    second_rate = 2 * tables.omega_m ** (6 / 11)
    source = _field.second_order_source(modes, suite.grid // 2)

    limits = [smoothing.largest_patch / h for smoothing in _SMOOTHINGS]
    which_smoothing = np.searchsorted(limits, patch_radius)
    shift = np.empty_like(start)
    rate = np.empty_like(start)
    for index, smoothing in enumerate(_SMOOTHINGS):
        chosen = which_smoothing == index
        at = start[chosen]
        radius = smoothing.radius / h
        size = round(suite.grid * smoothing.mesh_fraction)
        source_size = min(size, len(source))

        first = -_field.potential_gradient(modes, size, suite.boxsize, radius, at)
        second = _field.potential_gradient(source, source_size, suite.boxsize, radius, at)
        second *= second_growth
        shift[chosen] = first + second
        rate[chosen] = tables.growth_rate * first + second_rate * second
    return shift, rate


def _draw_concentrations(tables: Theory, mass: Array, key: Keys) -> Array:
    median = interpolate(mass, tables.mass, tables.concentration)
    dex = _CONCENTRATION_SCATTER * normal(key, _CONCENTRATION_STREAM)
    return median * 10**dex
