"""The haloes of one box as plain arrays, simulated or read, in the form that the cache keeps."""

import ctypes
import gc
import platform

from .._support.optional import require
from . import _nbody
from ._cache import Arrays
from ._haloes import Haloes, wrap
from ._suite import Suite


def make_columns(suite: Suite, box: int) -> Arrays:
    """The fields of `Haloes`. Simulated haloes also get ``fallen``, the positions after infall."""
    if suite.haloes:
        haloes = _nbody.read(suite.haloes[box], suite)
        return haloes._asdict()

    require("numba", "mocks")
    from ._infall import fall
    from ._peaks import simulate

    _release_memory()
    haloes = simulate(suite, suite.seed + box)
    fallen = fall(haloes.position, haloes.mass, suite)
    columns = haloes._asdict()
    columns["fallen"] = wrap(fallen, suite.boxsize)
    return columns


def as_haloes(columns: Arrays, suite: Suite) -> Haloes:
    """The haloes, after infall if the suite has it. Those of an N-body catalogue need none."""
    fields = {name: columns[name] for name in Haloes._fields}
    if suite.infall and "fallen" in columns:
        fields["position"] = columns["fallen"]
    return Haloes(**fields)


def _release_memory() -> None:
    """Return what earlier boxes left behind, which would add to a simulation's peak."""
    gc.collect()  # compiling leaves cycles that hold the first box's meshes
    library, _ = platform.libc_ver()
    if library == "glibc":
        ctypes.CDLL(None).malloc_trim(0)
