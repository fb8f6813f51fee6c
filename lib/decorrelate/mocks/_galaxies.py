"""Galaxies in haloes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import pdtr

from .._support.checks import Array
from . import _profiles
from ._haloes import Haloes, members
from ._random import child, normal, uniform
from ._suite import Suite
from ._theory import matter_density, nonlinear_mass

_CENTRAL, _NUMBER, _MEMBERS, _SHAPE = range(4)  # a halo's random streams


class Galaxies(NamedTuple):
    """Centrals, then satellites, in real space. ``host`` is each one's row among the haloes."""

    position: Array
    velocity: Array
    host: NDArray[np.intp]
    n_centrals: int

    def redshift_space(self, kms_per_mpc: float) -> Array:
        """Positions as seen along z."""
        return self.position + self.velocity * [0, 0, 1 / kms_per_mpc]


def populate(haloes: Haloes, suite: Suite) -> Galaxies:
    """Fill haloes with galaxies: satellites on particles if there are any, else on NFW profiles."""
    mass = haloes.mass.astype(float)
    centrals = np.flatnonzero(uniform(haloes.key, _CENTRAL) < suite.hod.centrals(mass))
    place = _on_particles if len(haloes.n_particles) else _on_profiles
    position, velocity, host = place(haloes, suite.hod.satellites(mass), suite)
    return Galaxies(
        np.concatenate([haloes.position[centrals], position], dtype=float),
        np.concatenate([haloes.velocity[centrals], velocity], dtype=float),
        np.concatenate([centrals, host]),
        len(centrals),
    )


def _on_profiles(haloes: Haloes, mean: Array, suite: Suite) -> tuple[NDArray, NDArray, NDArray]:
    heavy = np.flatnonzero(mean)  # most haloes are too light for any satellite
    group, number = members(_poisson(mean[heavy], uniform(haloes.key[heavy], _NUMBER)))
    host = heavy[group]
    key = child(child(haloes.key[host], _MEMBERS), number)
    mass, virial_radius, concentration = (
        column[host].astype(float) for column in (haloes.mass, haloes.radius, haloes.concentration)
    )
    edge = concentration  # in scale radii
    if suite.outskirts:
        overdensity = mass / (4 * np.pi / 3 * virial_radius**3 * matter_density(suite.cosmology))
        edge = _profiles.group_edge(overdensity, concentration, suite.linking_length)

    # Invert the cumulative distribution of the enclosed mass u, whose density is 1 + s(2u - 1).
    s, quantile = suite.hod.s, uniform(key, 0)
    enclosed = 2 * quantile / (1 - s + np.sqrt((1 - s) ** 2 + 4 * s * quantile))
    scale_radius = virial_radius / concentration
    radius = scale_radius * _profiles.nfw_radius(enclosed * _profiles.nfw_mass(edge))
    direction = np.column_stack([normal(key, stream) for stream in (1, 2, 3)])
    offset = direction * (radius / np.linalg.norm(direction, axis=1))[:, None]
    motion = np.column_stack([normal(key, stream) for stream in (4, 5, 6)])
    motion *= haloes.dispersion[host, None]
    if suite.jeans:  # a halo's one dispersion is its virial velocity over √2
        motion *= 2**0.5 * _profiles.jeans_dispersion(radius / scale_radius, concentration)[:, None]

    if suite.shapes:
        shape_key = child(haloes.key[host], _SHAPE)
        minor = _profiles.minor_ratio(mass / nonlinear_mass(suite.cosmology), shape_key)
        rotation = _profiles.orientations(shape_key)
        offset = _stretched(offset, _profiles.axis_lengths(minor), rotation)
        motion = _stretched(motion, _profiles.axis_dispersions(minor), rotation)
    return haloes.position[host] + offset, haloes.velocity[host] + motion, host


def _stretched(vectors: Array, factors: Array, rotation: Array) -> Array:
    """Each vector stretched along the columns of its rotation matrix."""
    along_axes = np.einsum("nji,nj->ni", rotation, vectors)
    return np.einsum("nij,nj->ni", rotation, factors * along_axes)


def _poisson(mean: Array, quantile: Array) -> NDArray[np.intp]:
    """Poisson numbers by inversion, so that a small change of the mean changes few of them."""
    counts = np.zeros(len(mean), dtype=np.intp)
    growing = np.flatnonzero(quantile > np.exp(-mean))
    while growing.size:
        counts[growing] += 1
        growing = growing[quantile[growing] > pdtr(counts[growing], mean[growing])]
    return counts


def _on_particles(haloes: Haloes, mean: Array, suite: Suite) -> tuple[NDArray, NDArray, NDArray]:
    host, rank = members(haloes.n_particles)
    count = haloes.n_particles[host]
    chance = mean[host] / count * (1 + suite.hod.s * (2 * (rank + 0.5) / count - 1))
    chosen = uniform(child(child(haloes.key, _MEMBERS)[host], rank), 0) < chance
    return haloes.particle_position[chosen], haloes.particle_velocity[chosen], host[chosen]
