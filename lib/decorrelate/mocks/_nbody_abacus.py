"""One redshift slice of AbacusCosmos: Rockstar haloes and their particles, in numbered slabs."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.messages import listed
from .._support.optional import require
from ._cache import Arrays
from ._haloes import list_members, nearest_image

_HEADER = "BoxSize", "H0", "Omega_M", "Redshift", "ombh2", "ns", "sigma_8", "w0", "wa", "HubbleNow"
_COLUMNS = "id", "pos", "vel", "m", "r", "klypin_rs", "vrms"
_SLAB_NAME = re.compile(r"(?:halos|particles)_(?P<snapshot>\d+)\.(?P<slab>\d{1,4})\.h5")
_NO_PARENT = -1


def header(folder: Path) -> dict[str, float]:
    """The header that every slab repeats. Its ``HubbleNow`` is H(z)/H₀."""
    first_slab = _halo_files(folder)[0]
    with _open_table(first_slab, names=("halos",), fields=("pos",)) as table:
        attributes = {**table.file.attrs, **table.attrs}

    found = {}
    for key in _HEADER:
        if key in attributes:
            values = np.ravel(attributes[key])  # a number may be stored as an array of one
            found[key] = float(values[0])
    if "HubbleNow" not in found and {"w0", "Omega_M", "Redshift"} <= set(found):
        wa = found.get("wa", 0.0)
        found["HubbleNow"] = _hubble_ratio(found["Omega_M"], found["Redshift"], found["w0"], wa)
    return found


def hosts(folder: Path, min_mass: float, boxsize: float) -> Arrays:
    """The hosts of all the slabs, with each one's particles in order of distance."""
    slabs = [_read_slab(file, min_mass, boxsize) for file in _halo_files(folder)]
    table = {}
    for name in slabs[0]:
        table[name] = np.concatenate([slab[name] for slab in slabs])
    return table


def _hubble_ratio(omega_m: float, redshift: float, w0: float, wa: float) -> float:
    """H(z)/H₀ in a flat universe whose dark energy has w = w0 + wa (1 - a)."""
    a = 1 / (1 + redshift)
    matter = omega_m / a**3
    dark_energy = (1 - omega_m) * a ** (-3 * (1 + w0 + wa)) * math.exp(-3 * wa * (1 - a))
    return math.sqrt(matter + dark_energy)


def _halo_files(folder: Path) -> list[Path]:
    """The files of haloes, if none is missing."""
    files = sorted(folder.glob("halos_*.h5"))
    missing = _missing_files(folder)
    if files and not missing:
        return files

    if files:
        fault = f"is missing {listed(missing, 4)}"
        advice = "copy every slab of haloes, and of the particles that satellites sit on"
    else:
        fault = "holds no halos_M.N.h5 files"
        advice = "name the folder of one redshift slice, such as NAME_rockstar_halos/z0.500"
    archives = sorted(file.name for file in folder.glob("halo*.tar.gz"))
    if archives:
        advice = f"unpack each archive there with tar -xzf: {listed(archives)}"
    raise ValueError(f"{folder} {fault}; {advice}")


def _missing_files(folder: Path) -> list[str]:
    """Slabs count from 0, and each has a file of haloes and a file of particles."""
    present = {file.name for file in folder.glob("*.h5")}
    expected = set()
    for name in present:
        match = _SLAB_NAME.search(name)
        if match is None:
            continue
        snapshot = match["snapshot"]
        for slab in range(int(match["slab"]) + 1):
            expected.add(f"halos_{snapshot}.{slab}.h5")
            expected.add(f"particles_{snapshot}.{slab}.h5")
    return sorted(expected - present)


def _read_slab(path: Path, min_mass: float, boxsize: float) -> Arrays:
    fields = (*_COLUMNS, "parent_id", "subsamp_start", "subsamp_len")
    with _open_table(path, names=("halos",), fields=fields) as dataset:
        haloes = dataset[:]
    is_host = haloes["parent_id"] == _NO_PARENT
    too_light = haloes["m"] < min_mass  # which a NaN is not, so that it stays to be refused
    haloes = haloes[is_host & ~too_light]

    particles = _read_particles(path, haloes, boxsize)
    table = {name: haloes[name] for name in _COLUMNS}
    table["n_particles"] = haloes["subsamp_len"].astype(np.int64)
    table["particle_pos"] = particles["pos"]
    table["particle_vel"] = particles["vel"]
    return table


def _read_particles(halo_file: Path, haloes: NDArray, boxsize: float) -> NDArray:
    """The particles of these haloes as records: grouped by halo, and outward within each."""
    path = halo_file.with_name(halo_file.name.replace("halos_", "particles_"))
    with _open_table(path, names=("subsamples", "particles"), fields=("pos", "vel")) as dataset:
        particles = dataset[:]

    host, number_in_host = list_members(haloes["subsamp_len"].astype(np.int64))
    first_particle = haloes["subsamp_start"].astype(np.int64)
    index = first_particle[host] + number_in_host
    if (index < 0).any() or (index >= len(particles)).any():
        raise ValueError(
            f"{halo_file} refers to particle {index.max()}, but {path.name} holds "
            f"{len(particles)}; copy both files again"
        )

    offset = nearest_image(particles["pos"][index] - haloes["pos"][host], boxsize)
    distance_squared = (offset**2).sum(axis=1)
    by_host_then_distance = np.lexsort((distance_squared, host))
    return particles[index[by_host_then_distance]]


@contextmanager
def _open_table(path: Path, names: tuple[str, ...], fields: tuple[str, ...]) -> Iterator[Any]:
    """The HDF5 dataset that has one of these names, and all of these fields."""
    h5py = require("h5py", "mocks")
    try:
        with h5py.File(path) as file:
            tables = [file[name] for name in names if name in file]
            if not tables or not _has_fields(tables[0].dtype, fields):
                raise ValueError(
                    f"{path} is not in the AbacusCosmos layout: it needs a dataset named "
                    f"{' or '.join(names)} with the fields {', '.join(fields)}"
                )
            yield tables[0]
    except OSError as error:  # h5py does not say which of the many files is damaged
        raise OSError(f"{path}: {error}; unpack or copy it again") from error


def _has_fields(dtype: np.dtype, fields: tuple[str, ...]) -> bool:
    if dtype.names is None:
        return False
    return set(fields) <= set(dtype.names)
