"""A box of host haloes, whether simulated or read from an N-body catalogue."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._random import Keys

Float32 = NDArray[np.float32]
Indices = NDArray[np.intp]


class Haloes(NamedTuple):
    """The host haloes of one box, with a row for each.

    Attributes
    ----------
    key : ndarray
        The integer from which all of a halo's random numbers are made.
    position : ndarray of shape (n, 3)
        In comoving Mpc.
    velocity : ndarray of shape (n, 3)
        The peculiar velocity, in km/s.
    mass : ndarray
        The virial mass, in M☉.
    radius : ndarray
        The virial radius, in comoving Mpc.
    concentration : ndarray
        The virial radius over the scale radius of the NFW profile.
    dispersion : ndarray
        The velocity dispersion along one axis, in km/s.
    n_particles : ndarray
        How many particles of an N-body subsample each halo has. Empty if there is no subsample.
    particle_position, particle_velocity : ndarray of shape (n_particles.sum(), 3)
        Those particles, grouped by halo, and running outward within each.
    """

    key: Keys
    position: Float32
    velocity: Float32
    mass: Float32
    radius: Float32
    concentration: Float32
    dispersion: Float32
    n_particles: NDArray[np.int64] = np.zeros(0, dtype=np.int64)
    particle_position: Float32 = np.zeros((0, 3), dtype=np.float32)
    particle_velocity: Float32 = np.zeros((0, 3), dtype=np.float32)


def wrap(position: NDArray, boxsize: float) -> Float32:
    """Positions in [0, boxsize), even after rounding to single precision."""
    inside = position - boxsize * np.floor(position / boxsize)
    largest = np.nextafter(np.float32(boxsize), np.float32(0))
    return np.minimum(inside.astype(np.float32), largest)


def nearest_image(offset: NDArray, boxsize: float) -> NDArray:
    """Vectors between points of a periodic box, each taken the shortest way round."""
    return offset - boxsize * np.round(offset / boxsize)


def list_members(sizes: NDArray) -> tuple[Indices, Indices]:
    """For groups of these sizes: each member's group, and its number within the group."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    first_of_group = np.cumsum(sizes) - sizes
    number = np.arange(len(group)) - first_of_group[group]
    return group, number
