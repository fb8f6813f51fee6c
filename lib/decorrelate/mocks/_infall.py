"""Neighbouring haloes fall toward each other, which perturbation theory on a mesh leaves out.

A pair at separation r closes by R·u(r/R), where R is the radius that held their summed mass in the
early universe. The two share the move so that their centre of mass stays put. The profile is

    u = u₀ + (4 m₁m₂ / (m₁ + m₂)² − ½) u₁ + ln(R / 5 Mpc/h) u₂,

and each term is linear between `KNOTS`. Their heights are fitted to N-body clustering. Below, the
factor of u₁ is called the pair's *equality*, and that of u₂ its *size*.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from ._calibration import INFALL
from ._compiled import compiled, inlined
from ._neighbours import Pairs, lighter_neighbours, separation
from ._suite import Suite
from ._theory import matter_density

# In r/R. u is zero at both ends; the first is the virial radius, within which a host cannot lie.
KNOTS = (0.17, 0.3, 0.45, 0.65, 0.9, 1.25, 1.7)
_STEP = 0.01  # of the tabulated u, in r/R
_N_SUBSTEPS = 4

# R in Mpc/h. u₂ is not extrapolated beyond the range of the fit.
_PIVOT = 5.0
_SMALLEST = 2.4
_LARGEST = 15.0

# The columns of the table of what stays fixed for each pair.
_RADIUS = 0  # R
_SHARE = 1  # the lighter halo's share of the mass
_SIZE = 2


def fall(position: Array, mass: Array, suite: Suite, heights: ArrayLike = INFALL) -> Array:
    """Positions after infall. ``heights`` has a row for each term, at the inner knots."""
    position = position.astype(float)
    mass = mass.astype(float)
    boxsize = suite.boxsize
    density = matter_density(suite.cosmology)
    radius_cubed = mass * (3 / (4 * np.pi * density))  # R³ of one halo alone

    # With a lighter partner, a halo's R³ is at most doubled.
    reach = KNOTS[-1] * np.cbrt(2 * radius_cubed)
    pairs = lighter_neighbours(position, mass, reach, boxsize)
    pairs, terms = _pairs_in_reach(position, radius_cubed, pairs, boxsize, suite.cosmology.h)

    profiles = _tabulate(heights) / _N_SUBSTEPS
    for _ in range(_N_SUBSTEPS):
        position = _substep(position, pairs, terms, profiles, boxsize)
    return position


def _tabulate(heights: ArrayLike) -> Array:
    """u₀, u₁ and u₂ as columns, at every `_STEP` of r/R from zero to just past the last knot."""
    x = np.arange(0, KNOTS[-1] + 2 * _STEP, _STEP)
    columns = []
    for inner_heights in np.asarray(heights):
        columns.append(np.interp(x, KNOTS, [0, *inner_heights, 0]))
    return np.column_stack(columns)


@compiled
def _pairs_in_reach(
    position: Array, radius_cubed: Array, pairs: Pairs, boxsize: float, h: float
) -> tuple[Pairs, Array]:
    """The pairs that feel each other, and a table of their terms. ``pairs`` is overwritten."""
    terms = np.empty((len(pairs), 3), dtype=np.float32)
    count = 0
    for n in range(len(pairs)):
        heavy = pairs[n, 0]
        light = pairs[n, 1]
        summed = radius_cubed[heavy] + radius_cubed[light]
        _, _, _, distance = separation(position, heavy, light, boxsize)
        if distance**3 >= KNOTS[-1] ** 3 * summed:
            continue

        log_radius = math.log(summed) / 3
        log_size = log_radius + math.log(h)
        log_size = max(log_size, math.log(_SMALLEST))
        log_size = min(log_size, math.log(_LARGEST))

        pairs[count, 0] = heavy
        pairs[count, 1] = light
        terms[count, _RADIUS] = math.exp(log_radius)
        terms[count, _SHARE] = radius_cubed[light] / summed
        terms[count, _SIZE] = log_size - math.log(_PIVOT)
        count += 1
    return pairs[:count], terms[:count]


@compiled
def _substep(position: Array, pairs: Pairs, terms: Array, profiles: Array, boxsize: float) -> Array:
    """The positions after every pair has closed by its share of the way."""
    moved = position.copy()
    for n in range(len(pairs)):
        heavy = pairs[n, 0]
        light = pairs[n, 1]
        radius = terms[n, _RADIUS]
        share = terms[n, _SHARE]
        size = terms[n, _SIZE]
        equality = 4 * share * (1 - share) - 0.5

        dx, dy, dz, distance = separation(position, heavy, light, boxsize)
        u = _profile_at(profiles, distance / (radius * _STEP), equality, size)
        closing = radius * u / max(distance, 1e-9)  # as a fraction of the distance
        for axis, length in enumerate((dx, dy, dz)):
            moved[heavy, axis] += share * closing * length
            moved[light, axis] -= (1 - share) * closing * length
    return moved


@inlined
def _profile_at(profiles: Array, steps: float, equality: float, size: float) -> float:
    """u at a separation of this many `_STEP`, interpolated between two rows of the table."""
    within_table = min(steps, len(profiles) - 2)
    k = int(within_table)
    below = profiles[k, 0] + equality * profiles[k, 1] + size * profiles[k, 2]
    above = profiles[k + 1, 0] + equality * profiles[k + 1, 1] + size * profiles[k + 1, 2]
    return below + (within_table - k) * (above - below)
