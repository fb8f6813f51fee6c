"""One box, from haloes to counts, and the names under which its results are cached."""

import ctypes
import functools
import gc
import importlib.metadata
import platform
from pathlib import Path
from typing import NamedTuple

from .._clustering.pairs import count_members, count_pairs
from .._clustering.statistics import random_counts
from .._support.files import check_writable
from .._support.optional import require
from . import _checks, _nbody
from ._cache import Arrays, Entry, code_stamp, digest
from ._galaxies import populate
from ._haloes import Haloes, wrap
from ._suite import Suite

# The modules of this folder whose code decides each result.
_HALO_CODE = "random cosmology theory calibration field peaks neighbours infall haloes nbody*"
_GALAXY_CODE = "hod profiles galaxies box checks"


def _stamp(modules: str, *others: str) -> str:
    return code_stamp(*(f"mocks/_{name}" for name in modules.split()), *others)


class Job(NamedTuple):
    """The ``'counts'``, the ``'checks'`` or the halo ``'clustering'`` of one box."""

    kind: str
    suite: Suite
    box: int

    def halo_entry(self, folder: Path) -> Entry:
        """Where the haloes are kept. One file serves every HOD, binning and switch."""
        suite = self.suite
        if suite.haloes:
            name, version = digest(suite.haloes[self.box]), _nbody.signature(suite.haloes[self.box])
        else:
            require("colossus", "mocks")
            name = digest(int(suite.grid), int(suite.seed + self.box))
            version = importlib.metadata.version("colossus")
        name = digest(name, float(suite.boxsize), float(suite.min_mass), suite.cosmology)
        return Entry(folder / f"haloes-{name}.npz", digest(_stamp(_HALO_CODE), version))

    def entry(self, folder: Path) -> Entry:
        """Where this job's result is kept."""
        suite, haloes = self.suite, self.halo_entry(folder)
        edges = suite.bins.perp_edges.tolist(), suite.bins.par_edges.tolist()
        switches = suite.infall, suite.outskirts, suite.shapes, suite.jeans
        galaxies = suite.hod, switches, float(suite.linking_length)
        name = digest(haloes.path.name, galaxies, edges, int(suite.bins.divisions))
        stamp = digest(haloes.stamp, _stamp(_GALAXY_CODE, "_clustering/pairs*"))
        return Entry(folder / f"{self.kind}-{name}.npz", stamp)


def compute(task: list[Job], folder: Path, threads: int | None) -> list[Arrays]:
    """Do jobs that share one box of haloes."""
    stored = stored_haloes(task[0], folder)
    galaxies_of = functools.lru_cache(1)(lambda suite: populate(as_haloes(stored, suite), suite))
    done = []
    for job in task:
        suite, haloes = job.suite, as_haloes(stored, job.suite)
        arrays: Arrays
        if job.kind == "clustering":
            arrays = {"xi": _checks.halo_correlation(haloes, suite)}
        elif job.kind == "checks":
            arrays = _checks.census(haloes, galaxies_of(suite), suite)
            if not suite.haloes:
                arrays |= _checks.linear_response(haloes, suite, suite.seed + job.box)
        else:
            points = galaxies_of(suite).redshift_space(suite.cosmology.kms_per_mpc)
            edges, divisions = (suite.bins.perp_edges, suite.bins.par_edges), suite.bins.divisions
            members = count_members(points, suite.boxsize, divisions)
            random_counts(members, suite.boxsize, *edges)  # refuses an empty sub-volume
            counts = count_pairs(points, suite.boxsize, *edges, divisions, threads=threads)
            arrays = {"counts": counts, "members": members}
        done.append(arrays)
    return done


def stored_haloes(job: Job, folder: Path) -> Arrays:
    """The columns of a box's haloes: from the cache, or else read or simulated, and stored."""
    suite, entry = job.suite, job.halo_entry(folder)
    if arrays := entry.read():
        return arrays
    check_writable(folder)
    if suite.haloes:
        arrays = _nbody.read(suite.haloes[job.box], suite)._asdict()
    else:
        require("numba", "mocks")
        from ._infall import fall
        from ._peaks import simulate

        _release_memory()
        haloes = simulate(suite, suite.seed + job.box)
        fallen = wrap(fall(haloes.position, haloes.mass, suite), suite.boxsize)
        arrays = haloes._asdict() | {"fallen": fallen}
    entry.write(arrays)
    return arrays


def _release_memory() -> None:
    """Return what earlier boxes left behind, which would add to a simulation's peak."""
    gc.collect()  # compiling leaves cycles that hold the first box's meshes
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).malloc_trim(0)


def as_haloes(stored: Arrays, suite: Suite) -> Haloes:
    """The haloes, after infall if the suite has it. Those of an N-body catalogue need none."""
    haloes = Haloes(**{name: stored[name] for name in Haloes._fields})
    return (
        haloes._replace(position=stored.get("fallen", haloes.position)) if suite.infall else haloes
    )
