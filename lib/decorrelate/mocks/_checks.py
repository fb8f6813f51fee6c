"""Measurements of one box that can be held against theory, independently of the paper."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._support.checks import Array
from ._galaxies import Galaxies
from ._haloes import Haloes, Indices, nearest_image
from ._suite import Suite
from ._theory import interpolate, theory

# A sample is all the heaviest haloes down to one of these number densities, in (h/Mpc)³.
LOG_DENSITIES = np.linspace(-3, -5, 17)
SHELLS = np.array([1, 1.4, 2, 2.8, 4, 5.6, 8, 11.3, 16, 22.6])  # Mpc/h
K_MAX = 0.025  # 1/Mpc: scales on which bias and velocities are linear

_N_CENSUS_BINS = 12
_N_BIAS_BINS = 4
_RICH_CLUSTER = 1e15  # M☉
_MESH = 48  # cells along a side, for the longest waves
_ALL_CENTRES = 80_000  # the heaviest haloes, whose pairs are all counted
_PAIRS_AT_ONCE = 100_000  # to bound the memory


def mass_edges(suite: Suite, n_bins: int) -> Array:
    """Logarithmic bins from the lightest halo to rich clusters."""
    return np.geomspace(suite.min_mass, _RICH_CLUSTER, n_bins + 1)


def census(haloes: Haloes, galaxies: Galaxies, suite: Suite) -> dict[str, NDArray]:
    """Counts by halo mass beside what they should be, and how many satellites are outliers.

    The ``totals`` are of haloes, galaxies, satellites, and satellites beyond the virial radius.
    """
    edges = mass_edges(suite, _N_CENSUS_BINS)
    mass = haloes.mass.astype(float)
    mass_bin = np.digitize(mass, edges)
    central_host = galaxies.host[: galaxies.n_centrals]
    satellite_host = galaxies.host[galaxies.n_centrals :]

    tables = theory(suite.cosmology)
    density_above = interpolate(edges, tables.mass, tables.number_above)
    number_above = density_above * suite.boxsize**3

    n_outside = _count_outlying_satellites(haloes, galaxies, suite.boxsize)
    totals = [len(mass), len(galaxies.host), len(satellite_host), n_outside]
    return {
        "mass_edges": edges,
        "haloes": _per_census_bin(mass_bin),
        "centrals": _per_census_bin(mass_bin[central_host]),
        "satellites": _per_census_bin(mass_bin[satellite_host]),
        "expected_haloes": -np.diff(number_above),
        "expected_centrals": _per_census_bin(mass_bin, suite.hod.centrals(mass)),
        "expected_satellites": _per_census_bin(mass_bin, suite.hod.satellites(mass)),
        "totals": np.array(totals),
    }


def _per_census_bin(mass_bin: Indices, weights: Array | None = None) -> NDArray:
    """The sum in each bin, without what lies below the first or above the last."""
    sums = np.bincount(mass_bin, weights, minlength=_N_CENSUS_BINS + 2)
    return sums[1:-1]


def _count_outlying_satellites(haloes: Haloes, galaxies: Galaxies, boxsize: float) -> int:
    host = galaxies.host[galaxies.n_centrals :]
    position = galaxies.position[galaxies.n_centrals :]
    offset = nearest_image(position - haloes.position[host], boxsize)
    distance = np.linalg.norm(offset, axis=1)
    return int(np.count_nonzero(distance > haloes.radius[host]))


def halo_correlation(haloes: Haloes, suite: Suite) -> Array:
    """ξ(r) between the heaviest haloes down to each two of `LOG_DENSITIES`, in `SHELLS`."""
    volume = (suite.boxsize * suite.cosmology.h) ** 3
    sizes = np.round(10**LOG_DENSITIES * volume).astype(int)
    if not 1 < sizes[-1] <= sizes[0] <= len(haloes.mass):
        raise ValueError("the box holds too few haloes for this check; lower min_mass")

    rank = np.empty(len(haloes.mass), dtype=np.intp)
    heaviest_first = np.argsort(-haloes.mass, kind="stable")
    rank[heaviest_first] = np.arange(len(rank))
    in_a_sample = rank < sizes[0]
    position = haloes.position[in_a_sample].astype(float)
    counts = _pairs_by_rarest_sample(position, rank[in_a_sample], sizes, suite)

    # Count each pair from both ends. A sample also holds the haloes of every rarer one.
    counts = counts + counts.transpose(1, 0, 2)
    rarest_first = counts[::-1, ::-1]
    counts = rarest_first.cumsum(axis=0).cumsum(axis=1)[::-1, ::-1]

    shell_volume = 4 * np.pi / 3 * np.diff(SHELLS**3)
    all_pairs = np.outer(sizes, sizes)
    by_chance = all_pairs[:, :, None] / volume * shell_volume
    return counts / by_chance - 1


def _pairs_by_rarest_sample(position: Array, rank: Indices, sizes: Indices, suite: Suite) -> Array:
    """Pairs by the rarest sample that holds the heavier halo, that of the lighter, and shell."""
    from ._neighbours import distances, lighter_neighbours

    h = suite.cosmology.h
    # Light haloes are so many that one in every few serves as a centre, with a weight to match.
    weight = 1 + rank // _ALL_CENTRES
    is_centre = rank % weight == 0
    reach = np.where(is_centre, SHELLS[-1] / h, 0.0)
    pairs = lighter_neighbours(position, -rank, reach, suite.boxsize)

    rarest = np.searchsorted(-sizes, -rank) - 1
    n_samples = len(sizes)
    n_shells = len(SHELLS)  # with one for the pairs inside the first edge
    counts = np.zeros(n_samples * n_samples * n_shells)
    for batch in np.array_split(pairs, 1 + len(pairs) // _PAIRS_AT_ONCE):
        heavy, light = batch.T
        distance = distances(position, batch, suite.boxsize)
        shell = np.searchsorted(SHELLS[:-1] / h, distance)
        cell = (rarest[heavy] * n_samples + rarest[light]) * n_shells + shell
        counts += np.bincount(cell, weight[heavy], minlength=len(counts))
    return counts.reshape(n_samples, n_samples, n_shells)[:, :, 1:]


def dark_quest() -> Array:
    """`halo_correlation` of an N-body suite. Its table is interpolated in log density."""
    from scipy.interpolate import RectBivariateSpline

    rows = np.loadtxt(Path(__file__).with_name("dark_quest.txt"))
    log_xi = np.log(rows[:, 2:])
    # A spline needs a rising coordinate, so it takes the rarity, which is minus the log density.
    rarities, index = np.unique(-rows[:, :2], return_inverse=True)
    first, second = index.reshape(-1, 2).T

    table = np.empty((len(rarities), len(rarities), len(SHELLS) - 1))
    table[first, second] = log_xi
    table[second, first] = log_xi

    shells = []
    for shell in table.T:
        spline = RectBivariateSpline(rarities, rarities, shell)
        shells.append(spline(-LOG_DENSITIES, -LOG_DENSITIES))
    return np.exp(np.dstack(shells))


class _LongWaves(NamedTuple):
    """The modes of the coarse mesh below `K_MAX`. All but ``used`` have an entry for each."""

    used: NDArray[np.bool_]  # which modes of the mesh these are
    k_z: Array
    k_squared: Array
    window: Array  # how much of a wave survives when each halo is moved to the nearest cell


def linear_response(haloes: Haloes, suite: Suite, seed: int) -> dict[str, Array]:
    """Bias in four mass bins and velocities, by regression on the box's own linear modes."""
    from ._field import gaussian_modes

    tables = theory(suite.cosmology)
    waves = _long_waves(suite.boxsize)
    density = gaussian_modes(tables, _MESH, suite.boxsize, seed)[waves.used]
    cell = _nearest_cell(haloes.position, suite.boxsize)

    mass = haloes.mass.astype(float)
    mass_bin = np.digitize(mass, mass_edges(suite, _N_BIAS_BINS))
    tinker = interpolate(mass, tables.mass, tables.bias)
    bias = []
    tinker_bias = []
    for number in range(1, _N_BIAS_BINS + 1):
        inside = mass_bin == number
        measured = _measured_modes(cell, inside.astype(float), inside.sum(), waves)
        bias.append(_slope(measured, density))
        tinker_bias.append(tinker[inside].mean())

    # Linear theory's velocity along z, from the continuity equation.
    flow = suite.cosmology.kms_per_mpc * tables.growth_rate * density
    flow *= 1j * waves.k_z / waves.k_squared
    velocity = haloes.velocity[:, 2].astype(float)
    measured = _measured_modes(cell, velocity, len(mass), waves)
    return {
        "bias": np.array(bias),
        "tinker_bias": np.array(tinker_bias),
        "velocity": np.array(_slope(measured, flow)),
    }


def _long_waves(boxsize: float) -> _LongWaves:
    wave = fft.fftfreq(_MESH, 1 / _MESH)
    wave_z = wave[: _MESH // 2 + 1]
    vector = np.array(np.meshgrid(wave, wave, wave_z, indexing="ij"))
    k = 2 * np.pi / boxsize * vector
    k_squared = (k**2).sum(axis=0)
    window = np.sinc(vector / _MESH).prod(axis=0)
    used = (k_squared < K_MAX**2) & (vector[2] > 0)
    return _LongWaves(used, k[2][used], k_squared[used], window[used])


def _nearest_cell(position: Array, boxsize: float) -> NDArray:
    """The number of each point's cell, on the flattened coarse mesh."""
    indices = np.round(position * (_MESH / boxsize)).astype(int)
    return np.ravel_multi_index(tuple(indices.T), (_MESH, _MESH, _MESH), mode="wrap")


def _measured_modes(cell: Indices, weights: Array, n_haloes: int, waves: _LongWaves) -> NDArray:
    """The long waves of a field to which each halo adds its weight, per halo."""
    mesh = np.bincount(cell, weights, minlength=_MESH**3)
    modes = fft.rfftn(mesh.reshape(_MESH, _MESH, _MESH))
    return modes[waves.used] / (n_haloes * waves.window)


def _slope(measured: NDArray, model: NDArray) -> float:
    """The real multiple of complex ``model`` that is nearest to ``measured``."""
    overlap = np.vdot(model, measured).real
    norm = np.vdot(model, model).real
    return float(overlap / norm)
