"""Corrfunc as a pair counter.

Its ``DDrppi`` takes any edges across the line of sight, but along it only cells of length 1. So z
is stretched until our edges fall on the edges of those cells.
"""

import importlib
import importlib.util
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._support.checks import Array
from .._support.files import scratch
from .._support.messages import warn
from .._support.optional import MissingExtra
from .pairs_corrfunc_call import Arguments, Rows, import_extension, safe_caller

Counts = NDArray[np.int64]

_MAX_CELLS = 10_000  # in one call, which keeps arrays of the grid's size on the stack
_PAIRS_COLUMN = 4  # of Corrfunc's result, which has a row for each cell

# Where a galaxy has few neighbours, the kernel without vector instructions is the fastest.
_SPARSE_OPTIONS = {"isa": 0, "xbin_refine_factor": 1, "ybin_refine_factor": 1}
# For fewer sparse points, starting threads costs more than they save, and far more on a busy
# machine.
_WORTH_THREADS = 20_000
# Corrfunc's default mesh is far too fine for sparse tracers, so we size it by these.
_POINTS_PER_CELL = 20
_SPARSE_POINTS_PER_CELL = 5
_SMALLEST_MESH = 4
_LARGEST_MESH = 100


def corrfunc_is_usable() -> bool:
    """Whether Corrfunc can be imported now.

    The answer is never remembered, as Corrfunc may be compiling while this process runs.
    """
    if importlib.util.find_spec("Corrfunc") is None:
        importlib.invalidate_caches()  # Python keeps the listing of each folder that it searches
        if importlib.util.find_spec("Corrfunc") is None:
            return False
    try:
        import_extension()
    except MissingExtra as error:  # it is broken, or its files are only now being copied in
        cause = error.__cause__
        warn(
            f"Corrfunc is there but could not be imported ({cause}), so SciPy counts the pairs: "
            "the same counts, more slowly. If this lasts, install Corrfunc again"
        )
        return False
    return True


@contextmanager
def corrfunc_counter(
    rp: Array, pi: Array, multiples: NDArray | None, *, threads: int, sparse: bool
) -> Iterator[Callable[[Array, Array], Counts]]:
    """A counter of pairs. ``multiples`` are the edges ``pi`` in units of one length, if any."""
    n_cells = 1
    if multiples is not None:
        n_cells = int(multiples[-1])
    with scratch() as folder, safe_caller() as call:
        bin_files = _write_bin_files(rp, folder, bins_per_file=_MAX_CELLS // n_cells)
        counter = _Counter(call, bin_files, len(rp) - 1, pi, multiples, n_cells, threads, sparse)
        yield counter.count


def _write_bin_files(rp: Array, folder: Path, bins_per_file: int) -> list[str]:
    """Corrfunc reads its bins from a file, with a line for each. One file serves one call."""
    bins = np.column_stack([rp[:-1], rp[1:]])
    paths = []
    for start in range(0, len(bins), bins_per_file):
        path = str(folder / str(start))
        np.savetxt(path, bins[start : start + bins_per_file])
        paths.append(path)
    return paths


@dataclass(frozen=True)
class _Counter:
    """Corrfunc, set up for one choice of bins."""

    call: Callable[[Arguments], Rows]
    bin_files: list[str]
    n_rp: int
    pi: Array
    multiples: NDArray | None
    n_cells: int  # along the line of sight, in one call
    threads: int
    sparse: bool

    def count(self, own: Array, near: Array) -> Counts:
        """The ordered pairs between two (3, n) sets of points, by bin, without wrapping."""
        if self.multiples is None:
            # No cells fit all of the edges, so each edge is counted up to as a single cell.
            columns = [self._cumulative(own, near, edge)[:, -1] for edge in self.pi]
            below_edges = np.column_stack(columns)
        else:
            below_edges = self._cumulative(own, near, self.pi[-1])[:, self.multiples]
        return np.diff(below_edges)

    def _cumulative(self, own: Array, near: Array, reach: float) -> Counts:
        """For each bin in rp, the pairs below each multiple of reach / n_cells, from zero up."""
        below = np.zeros((self.n_rp, self.n_cells + 1), dtype=np.int64)
        if reach == 0:
            return below

        arguments = self._options(own.shape[1])
        arguments |= _point_arguments(own, near, stretch=self.n_cells / reach)
        rows = []
        for path in self.bin_files:
            rows += self.call(arguments | {"binfile": path})

        pairs = np.array([row[_PAIRS_COLUMN] for row in rows], dtype=np.int64)
        below[:, 1:] = pairs.reshape(self.n_rp, self.n_cells).cumsum(axis=1)
        return below

    def _options(self, n_points: int) -> Arguments:
        """The arguments that do not hold points or bins."""
        options: Arguments = {
            "periodic": False,
            "pimax": float(self.n_cells),
            "nthreads": self.threads,
        }
        points_per_cell = _POINTS_PER_CELL
        if self.sparse:
            options.update(_SPARSE_OPTIONS)
            points_per_cell = _SPARSE_POINTS_PER_CELL
            if n_points < _WORTH_THREADS:
                options["nthreads"] = 1
        mesh = np.cbrt(n_points / points_per_cell)
        options["max_cells_per_dim"] = int(np.clip(mesh, _SMALLEST_MESH, _LARGEST_MESH))
        return options


def _point_arguments(own: Array, near: Array, stretch: float) -> Arguments:
    arguments: Arguments = {"X1": own[0], "Y1": own[1], "Z1": own[2] * stretch}
    if near is own:
        arguments["autocorr"] = 1  # which visits each pair once, and counts it twice
    else:
        arguments["autocorr"] = 0
        arguments["X2"] = near[0]
        arguments["Y2"] = near[1]
        arguments["Z2"] = near[2] * stretch
    return arguments
