"""Neighbouring haloes fall toward each other, which perturbation theory on a mesh leaves out.

A pair at separation r closes by R·u(r/R), where R is the radius that held their summed mass in the
early universe. The two share the move so that their centre of mass stays put. The profile is

    u = u₀ + (4 m₁m₂ / (m₁ + m₂)² − ½) u₁ + ln(R / 5 Mpc/h) u₂,

and each term is linear between `KNOTS`. Their heights are fitted to N-body clustering.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._support.checks import Array
from ._calibration import INFALL
from ._compiled import compiled
from ._neighbours import Pairs, lighter_neighbours, offset
from ._suite import Suite
from ._theory import matter_density

# In r/R. u is zero at both ends; the first is the virial radius, within which a host cannot lie.
KNOTS = (0.17, 0.3, 0.45, 0.65, 0.9, 1.25, 1.7)
_STEP = 0.01  # of the tabulated u, in r/R
_N_SUBSTEPS = 4
_PIVOT, _SMALLEST, _LARGEST = 5.0, 2.4, 15.0  # R in Mpc/h: u₂ is not extrapolated beyond the fit


def fall(position: Array, mass: Array, suite: Suite, heights: ArrayLike = INFALL) -> Array:
    """Positions after infall. ``heights`` has a row for each term, at the inner knots."""
    position, mass = position.astype(float), mass.astype(float)
    volume = mass * (3 / (4 * np.pi * matter_density(suite.cosmology)))  # R³ of one halo
    pairs = lighter_neighbours(position, mass, KNOTS[-1] * np.cbrt(2 * volume), suite.boxsize)
    pairs, terms = _in_reach(position, volume, pairs, suite.boxsize, suite.cosmology.h)
    x = np.arange(0, KNOTS[-1] + 2 * _STEP, _STEP)
    profiles = np.column_stack([np.interp(x, KNOTS, [0, *row, 0]) for row in np.asarray(heights)])
    for _ in range(_N_SUBSTEPS):
        position = _substep(position, pairs, terms, profiles / _N_SUBSTEPS, suite.boxsize)
    return position


@compiled
def _in_reach(
    position: Array, volume: Array, pairs: Pairs, boxsize: float, h: float
) -> tuple[Pairs, Array]:
    """The pairs that feel each other, and their R, lighter share of the mass, and ln(R/pivot)."""
    terms, count = np.empty((len(pairs), 3), dtype=np.float32), 0
    for n in range(len(pairs)):
        heavy, light = pairs[n, 0], pairs[n, 1]
        total = volume[heavy] + volume[light]
        if offset(position, heavy, light, boxsize)[3] ** 3 < KNOTS[-1] ** 3 * total:
            log_radius = math.log(total) / 3
            size = min(max(log_radius + math.log(h), math.log(_SMALLEST)), math.log(_LARGEST))
            pairs[count, 0], pairs[count, 1] = heavy, light
            terms[count, 0], terms[count, 1] = math.exp(log_radius), volume[light] / total
            terms[count, 2] = size - math.log(_PIVOT)
            count += 1
    return pairs[:count], terms[:count]


@compiled
def _substep(position: Array, pairs: Pairs, terms: Array, profiles: Array, boxsize: float) -> Array:
    moved = position.copy()
    for n in range(len(pairs)):
        heavy, light = pairs[n, 0], pairs[n, 1]
        radius, share, size = terms[n, 0], terms[n, 1], terms[n, 2]
        dx, dy, dz, distance = offset(position, heavy, light, boxsize)
        place = min(distance / (radius * _STEP), len(profiles) - 2)
        k, equality = int(place), 4 * share * (1 - share) - 0.5
        below = profiles[k, 0] + equality * profiles[k, 1] + size * profiles[k, 2]
        above = profiles[k + 1, 0] + equality * profiles[k + 1, 1] + size * profiles[k + 1, 2]
        closing = radius * (below + (place - k) * (above - below)) / max(distance, 1e-9)
        for axis, step in enumerate((dx, dy, dz)):
            moved[heavy, axis] += share * closing * step
            moved[light, axis] -= (1 - share) * closing * step
    return moved
