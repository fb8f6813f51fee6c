"""Where in its halo a satellite sits, and how it moves: an NFW profile, stretched to an ellipsoid.

Every function takes a row for each satellite, so its host's properties are repeated.
"""

import numpy as np
from scipy.special import elliprd, lambertw

from .._support.checks import Array
from ._random import Keys, normal, normal_vectors

# A friends-of-friends group ends where the density is this over b³, times the mean: 81.62 for
# b = 0.2 (More et al. 2011).
_PERCOLATION = 81.62 * 0.2**3

# The minor-to-major axis ratio, against mass over the nonlinear mass (Allgood et al. 2006).
_FLATTENING = 0.54
_FLATTENING_SLOPE = -0.05
_FLATTENING_SCATTER = 0.1
# The commonest cluster has ratios of 0.64 and 0.76 (Kasun & Evrard 2005). We keep that power law.
_INTERMEDIATE_POWER = np.log(0.76) / np.log(0.64)

# The minor ratios, and the logs of the radii, at which dispersions are tabulated.
_RATIOS = np.linspace(0.1, 1, 91)
_LOG_RADII = np.linspace(-12, 12, 2401)

# Random streams of the key of a halo's shape.
_FLATTENING_STREAM = 0
_ROTATION_STREAMS = (1, 2, 3, 4)


def nfw_mass(x: Array) -> Array:
    """The mass within x scale radii, in units of 4π ρ_s r_s³."""
    return np.log1p(x) - x / (1 + x)


def nfw_radius(mass: Array) -> Array:
    """The inverse of `nfw_mass`."""
    w = lambertw(-np.exp(-1 - mass)).real
    return -1 / w - 1


def jeans_dispersion(x: Array, concentration: Array) -> Array:
    """The velocity dispersion along one axis at x scale radii, over the virial velocity.

    For isotropic orbits, the Jeans equation makes ρσ² the weight of all that lies further out.
    """
    from scipy.integrate import cumulative_trapezoid

    radii = np.exp(_LOG_RADII)
    density = 1 / (radii * (1 + radii) ** 2)
    weight = density * nfw_mass(radii) / radii  # ρ m / r², for each step in ln r
    inward_sum = cumulative_trapezoid(weight[::-1], -_LOG_RADII[::-1], initial=0)
    pressure = inward_sum[::-1]

    log_x = np.log(np.maximum(x, radii[0]))
    variance = np.interp(log_x, _LOG_RADII, pressure / density)
    return np.sqrt(variance * concentration / nfw_mass(concentration))


def group_edge(overdensity: Array, concentration: Array, linking_length: float) -> Array:
    """The edge of a friends-of-friends group, in scale radii.

    ``overdensity`` is the mean density within the virial radius, over that of the universe.
    """
    scale_density = overdensity * concentration**3 / (3 * nfw_mass(concentration))
    edge_density = _PERCOLATION / linking_length**3
    contrast = scale_density / edge_density
    # The density is ρ_s / (x (1 + x)²), so x is the one real root of x (1 + x)² = contrast.
    angle = np.arccosh(1 + 13.5 * contrast) / 3
    return (2 * np.cosh(angle) - 2) / 3


def minor_ratio(relative_mass: Array, key: Keys) -> Array:
    """Each halo's shortest axis over its longest."""
    mean = _FLATTENING * relative_mass**_FLATTENING_SLOPE
    scatter = _FLATTENING_SCATTER * normal(key, _FLATTENING_STREAM)
    return np.clip(mean + scatter, _RATIOS[0], _RATIOS[-1])


def axis_lengths(minor: Array) -> Array:
    """Each ellipsoid's three semi-axes, longest first, with the volume of a unit sphere."""
    powers = np.array([0, _INTERMEDIATE_POWER, 1])
    return minor[:, None] ** (powers - powers.mean())


def axis_dispersions(minor: Array) -> Array:
    """The velocity dispersion along each axis that holds the shape up, with a mean square of one.

    By the tensor virial theorem σᵢ² goes as the potential energy along axis i. For any density
    that is constant on similar ellipsoids, that is aᵢ² R_D(aⱼ², aₖ², aᵢ²), with Carlson's integral.
    """
    square_i = axis_lengths(_RATIOS) ** 2
    square_j = np.roll(square_i, 1, axis=1)
    square_k = np.roll(square_i, 2, axis=1)
    energy = square_i * elliprd(square_j, square_k, square_i)
    table = np.sqrt(energy / energy.mean(axis=1, keepdims=True))

    columns = [np.interp(minor, _RATIOS, column) for column in table.T]
    return np.column_stack(columns)


def orientations(key: Keys) -> Array:
    """A uniformly random rotation matrix for each key."""
    from scipy.spatial.transform import Rotation

    if len(key) == 0:
        return np.zeros((0, 3, 3))
    quaternions = normal_vectors(key, _ROTATION_STREAMS)
    return Rotation.from_quat(quaternions).as_matrix()
