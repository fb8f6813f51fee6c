"""Host haloes from N-body catalogues: AbacusCosmos HDF5 folders and Rockstar ASCII files.

Both readers give a header and a table under AbacusCosmos's names, in M☉/h, comoving Mpc/h, km/s
and, for radii, comoving kpc/h.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

import numpy as np

from .._support.checks import Array
from . import _nbody_abacus, _nbody_rockstar
from ._cache import Arrays, not_finite
from ._cosmology import Cosmology
from ._haloes import Haloes
from ._random import child
from ._suite import Suite

_REQUIRED = {"BoxSize", "H0", "Omega_M", "Redshift"}
# What a header may also give, with the name that each has in `Cosmology`.
_OPTIONAL = {"ombh2": "omega_b_h2", "ns": "n_s", "sigma_8": "sigma8", "HubbleNow": "hubble_ratio"}
_TOLERANCE = 1e-3  # within which two boxes count as alike
_KPC_PER_MPC = 1000
_MAX_CONCENTRATION = 100

# In the search for a part of the box that has no haloes:
_EXCERPT = 1000  # a catalogue of fewer haloes is not meant to fill its box
_HALOES_PER_CELL = 200  # on average, so that no cell is empty by chance
_WIDEST_VOID = 50  # Mpc/h
_MAX_BLOCKS = 8  # along each axis
_MAX_SLABS = 128


def signature(path: str) -> str:
    """Changes whenever a catalogue's files do."""
    files = [Path(path)]
    if Path(path).is_dir():
        files = sorted(Path(path).glob("*.h5"))
    facts = []
    for file in files:
        status = file.stat()
        facts.append((file.name, status.st_size, status.st_mtime_ns))
    return repr(facts)


def read_header(path: str) -> tuple[float, Cosmology]:
    """The box size in Mpc, and the cosmology. What a header lacks keeps the paper's value."""
    header = _header(path)
    h = header["H0"] / 100
    optional = {name: header[key] for key, name in _OPTIONAL.items() if key in header}
    cosmology = Cosmology(
        h=h, omega_m_h2=header["Omega_M"] * h**2, redshift=header["Redshift"], **optional
    )
    return header["BoxSize"] / h, cosmology


def check_boxes(paths: Sequence[str]) -> None:
    """From their headers alone, refuse boxes that lack a file or are not of one simulation."""
    first = _header(paths[0])
    for path in paths[1:]:
        for key, value in _header(path).items():
            expected = first.get(key, value)
            if not math.isclose(value, expected, rel_tol=_TOLERANCE, abs_tol=1e-5):
                raise ValueError(
                    f"{path} has {key} = {value:g}, but {paths[0]} has {expected:g}; all boxes "
                    "must share their size, redshift and cosmology, so choose fewer"
                )


def read(path: str, suite: Suite) -> Haloes:
    """The hosts above the suite's minimum mass, in Mpc and M☉."""
    if suite.haloes:
        check_boxes([suite.haloes[0], path])
    boxsize, cosmology = read_header(path)
    _check_against_suite(path, boxsize, cosmology, suite)

    h = cosmology.h
    reader = _choose_reader(path)
    table = reader.hosts(Path(path), min_mass=suite.min_mass * h, boxsize=boxsize * h)
    if len(table["m"]) == 0:
        raise ValueError(f"{path} has no host halo above {suite.min_mass:.3g} M☉; lower min_mass")
    bad = not_finite(table)
    if bad:
        raise ValueError(
            f"{path} has NaN or infinite values in {', '.join(bad)}; drop those haloes"
        )
    if _has_hole(table["pos"], boxsize * h):
        raise ValueError(f"{path} leaves part of its box without haloes; a file or part is missing")
    return _without_h(table, h)


def _check_against_suite(path: str, boxsize: float, cosmology: Cosmology, suite: Suite) -> None:
    found = (boxsize, cosmology.h, cosmology.kms_per_mpc)
    expected = (suite.boxsize, suite.cosmology.h, suite.cosmology.kms_per_mpc)
    if not np.allclose(found, expected, rtol=_TOLERANCE):
        raise ValueError(
            f"{path} has a box of {boxsize:g} Mpc and {cosmology}, but the suite has "
            f"{suite.boxsize:g} Mpc and {suite.cosmology}; make it with suite_from_haloes"
        )


def _choose_reader(path: str) -> ModuleType:
    """The module whose ``header`` and ``hosts`` read this catalogue."""
    if path.endswith((".tar.gz", ".h5")):
        raise ValueError(f"name the folder that holds {path}, with its archives unpacked")
    if Path(path).is_dir():
        return _nbody_abacus
    return _nbody_rockstar


def _header(path: str) -> dict[str, float]:
    reader = _choose_reader(str(path))
    header = reader.header(Path(path))
    missing = sorted(_REQUIRED - set(header))
    if missing:
        raise ValueError(
            f"the header of {path} does not give {', '.join(missing)}; "
            "use the catalogue as the halo finder wrote it"
        )
    return header


def _has_hole(position: Array, boxsize: float) -> bool:
    """Whether a block or slab is empty that is too large to be a void, or empty by chance."""
    if len(position) < _EXCERPT:
        return False
    most_by_number = len(position) / _HALOES_PER_CELL
    most_by_volume = (boxsize / _WIDEST_VOID) ** 3
    most_cells = max(1, int(min(most_by_number, most_by_volume)))
    blocks = min(_MAX_BLOCKS, int(np.cbrt(most_cells)))
    slabs = min(_MAX_SLABS, most_cells)

    wrapped = position % boxsize
    whole_box = [(0, boxsize)] * 3
    for grid in (blocks, blocks, blocks), (slabs, 1, 1), (1, slabs, 1), (1, 1, slabs):
        counts, _ = np.histogramdd(wrapped, grid, whole_box)
        if not counts.all():
            return True
    return False


def _without_h(table: Arrays, h: float) -> Haloes:
    """A reader's table as haloes, in single precision and without h in their units."""
    position = (table["pos"] / h).astype(np.float32)
    # Identifiers repeat from box to box, so the position joins the key.
    key = child(table["id"], position[:, 0].view(np.uint32))

    radius = table["r"]
    # Unrelaxed haloes have fitted scale radii of zero, or beyond the virial radius.
    scale_radius = np.clip(table["klypin_rs"], radius / _MAX_CONCENTRATION, radius)
    dispersion = table["vrms"] / math.sqrt(3)  # along one axis
    haloes = Haloes(
        key=key,
        position=position,
        velocity=table["vel"].astype(np.float32),
        mass=(table["m"] / h).astype(np.float32),
        radius=(radius / (_KPC_PER_MPC * h)).astype(np.float32),
        concentration=(radius / scale_radius).astype(np.float32),
        dispersion=dispersion.astype(np.float32),
    )
    if "n_particles" not in table:
        return haloes
    return haloes._replace(
        n_particles=table["n_particles"],
        particle_position=(table["particle_pos"] / h).astype(np.float32),
        particle_velocity=table["particle_vel"].astype(np.float32),
    )
