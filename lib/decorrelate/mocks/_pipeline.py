"""Haloes to galaxies to counts, box by box, cached and optionally in parallel."""

import dataclasses
import importlib.metadata
import multiprocessing
from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import _statistics
from .._files import PathLike
from .._pairs import count_members, count_pairs
from .._validate import Array, require
from . import _checks, _nbody
from ._cache import Arrays, Entry, code_stamp, default_folder, digest
from ._galaxies import populate
from ._haloes import Haloes
from ._suite import Suite

# The modules whose code decides each result.
_HALO_CODE = [
    f"mocks/_{name}" for name in ("random", "theory", "field", "peaks", "haloes", "nbody")
]
_CODE = {
    "counts": [*_HALO_CODE, "mocks/_galaxies", "mocks/_pipeline", "_pairs", "_statistics"],
    "checks": [*_HALO_CODE, "mocks/_galaxies", "mocks/_pipeline", "mocks/_checks"],
}


class Measurements(NamedTuple):
    """One row for each sub-volume, box after box. ξ is flattened with d∥ fastest."""

    w: Array
    xi: Array
    box: np.ndarray


class Job(NamedTuple):
    """The ``'counts'`` or the ``'checks'`` of one box."""

    kind: str
    suite: Suite
    box: int

    def halo_entry(self, folder: Path) -> Entry:
        """Where the haloes are kept. It does not depend on the HOD or the bins."""
        suite = self.suite
        if suite.haloes:
            name, version = digest(suite.haloes[self.box]), _nbody.signature(suite.haloes[self.box])
        else:
            require("colossus", "mocks")
            name = digest(int(suite.grid), int(suite.seed + self.box))
            version = importlib.metadata.version("colossus")
        name = digest(name, float(suite.boxsize), float(suite.min_mass), suite.cosmology)
        return Entry(folder / f"haloes-{name}.npz", digest(code_stamp(*_HALO_CODE), version))

    def entry(self, folder: Path) -> Entry:
        """Where this job's result is kept."""
        haloes = self.halo_entry(folder)
        name = digest(haloes.path.name, self.suite.hod, self.suite.bins)
        stamp = digest(haloes.stamp, code_stamp(*_CODE[self.kind]))
        return Entry(folder / f"{self.kind}-{name}.npz", stamp)


def run(
    suite: Suite | None = None,
    *,
    density: str = "own",
    executor: Executor | None = None,
    cache: PathLike | None = None,
    progress: bool = False,
) -> Measurements:
    """Measure w and ξ in every sub-volume of a suite, computing only what is not yet cached.

    Parameters
    ----------
    suite
        By default, the paper's.
    density
        Which densities set the random counts: the sub-volume's ``'own'`` squared, its own times
        the box's (``'mixed'``), or the box's squared (``'global'``).
    executor
        Any `concurrent.futures.Executor`, to run boxes in parallel. Processes must be spawned,
        not forked: Corrfunc's threads do not survive a fork.
    cache
        The folder for results; by default ``$DECORRELATE_CACHE``, or ``.cache`` in a checkout.
    progress
        Show a bar with the time remaining.
    """
    suite = suite or Suite()
    bins = suite.bins
    edges = bins.perp_edges, bins.par_edges
    w, xi = [], []
    for box in results(jobs("counts", suite), executor, cache, progress):
        randoms = _statistics.random_counts(box["members"], suite.boxsize, *edges, density)
        fine = _statistics.anisotropic(box["counts"], randoms)
        w.append(_statistics.projected(fine, *edges, sphere=True))
        coarse = _statistics.anisotropic(box["counts"], randoms, bins.xi_group)
        xi.append(coarse[:, : bins.xi_shape[0], : bins.xi_shape[1]].reshape(len(coarse), -1))
    index = np.repeat(np.arange(suite.n_boxes), bins.divisions**3)
    return Measurements(np.concatenate(w), np.concatenate(xi), index)


def jobs(kind: str, *suites: Suite) -> list[Job]:
    """One job for each box of each suite."""
    return [Job(kind, suite, box) for suite in suites for box in range(suite.n_boxes)]


def results(
    wanted: list[Job],
    executor: Executor | None = None,
    cache: PathLike | None = None,
    progress: bool = False,
) -> Iterator[Arrays]:
    """The result of each job in turn, so that only one is in memory."""
    folder = Path(cache).absolute() if cache else default_folder()
    prepare(wanted, executor, folder, progress)
    for job in wanted:
        # Computed again only if the file was lost a moment ago.
        yield job.entry(folder).read() or _compute([job], folder, None)[0][1]


def prepare(
    wanted: Iterable[Job], executor: Executor | None, folder: Path, progress: bool = False
) -> None:
    """Compute and store the results that are missing. Jobs that share haloes form one task."""
    tasks: dict[Path, list[Job]] = {}
    for job in dict.fromkeys(wanted):
        if job.entry(folder).read() is None:
            tasks.setdefault(job.halo_entry(folder).path, []).append(job)
    if not tasks:
        return
    tqdm = require("tqdm", "mocks").tqdm
    cost = {group[0]: _cost(group, folder) for group in tasks.values()}
    ordered = sorted(tasks.values(), key=lambda group: -cost[group[0]])
    with tqdm(
        desc=f"{len(tasks)} boxes",
        total=sum(cost.values()),
        bar_format="{l_bar}{bar}| {elapsed} elapsed, {remaining} remaining",
        smoothing=0,
        disable=not progress,
    ) as bar:
        # The caller stores the results, so that workers need no file system in common with it.
        for done in _execute(ordered, executor, folder):
            for job, arrays in done:
                job.entry(folder).write(arrays)
            bar.update(cost[done[0][0]])


def _cost(group: list[Job], folder: Path) -> int:
    """A task's rough duration, in arbitrary units."""
    first = group[0]
    simulating = 0 if first.halo_entry(folder).path.exists() else 6
    return (len(group) + simulating) * first.suite.grid**3


def _execute(
    tasks: list[list[Job]], executor: Executor | None, folder: Path
) -> Iterator[list[tuple[Job, Arrays]]]:
    if executor is None:
        yield from (_compute(task, folder, None) for task in tasks)
        return
    pending = {executor.submit(_compute, task, folder, 1) for task in tasks}
    try:
        for future in as_completed(pending):
            pending.discard(future)
            yield future.result()
    except BrokenExecutor as error:
        raise ChildProcessError(
            "a worker died, perhaps for lack of memory; finished boxes are cached, "
            "so run again, with fewer jobs"
        ) from error
    finally:
        for future in pending:
            future.cancel()


def _compute(task: list[Job], folder: Path, threads: int | None) -> list[tuple[Job, Arrays]]:
    haloes = load_haloes(task[0], folder)
    done = []
    for job in task:
        suite, bins = job.suite, job.suite.bins
        galaxies = populate(haloes, suite.hod)
        if job.kind == "checks":
            arrays = _checks.census(haloes, galaxies, suite)
            if not suite.haloes:
                arrays |= _checks.linear_response(haloes, suite, suite.seed + job.box)
        else:
            box = galaxies.redshift_space(suite.cosmology.kms_per_mpc), suite.boxsize
            edges = bins.perp_edges, bins.par_edges
            arrays = {
                "counts": count_pairs(*box, *edges, bins.divisions, threads=threads),
                "members": count_members(*box, bins.divisions),
            }
        done.append((job, arrays))
    return done


def load_haloes(job: Job, folder: Path) -> Haloes:
    """A box's haloes: from the cache, or else read or simulated, and stored."""
    entry = job.halo_entry(folder)
    if arrays := entry.read():
        return Haloes(**arrays)
    if job.suite.haloes:
        haloes = _nbody.read(job.suite.haloes[job.box], job.suite)
    else:
        require("numba", "mocks")
        from ._peaks import simulate

        haloes = simulate(job.suite, job.suite.seed + job.box)
    entry.write(haloes._asdict())
    return haloes


def suite_from_haloes(paths: Iterable[PathLike], **options: object) -> Suite:
    """A suite of N-body boxes, with the box size and cosmology of the first one's header.

    Each path is an AbacusCosmos folder of ``halos_M.N.h5`` files, or a Rockstar ASCII catalogue.
    ``options`` set the other fields of `Suite`.
    """
    names = tuple(str(Path(path).absolute()) for path in paths)
    if not names:
        raise ValueError("no halo catalogues were given")
    boxsize, cosmology = _nbody.read_header(names[0])
    suite = Suite(n_boxes=len(names), boxsize=boxsize, cosmology=cosmology, haloes=names)
    return dataclasses.replace(suite, **options)  # type: ignore[arg-type]


@contextmanager
def workers(n_jobs: int, scheduler: str | None = None) -> Iterator[Executor | None]:
    """A Dask cluster's executor, a pool of ``n_jobs`` processes, or None to work in this one."""
    if scheduler:
        with require("distributed", "dask").Client(scheduler) as client:
            yield client.get_executor(pure=False)
    elif n_jobs > 1:
        with ProcessPoolExecutor(n_jobs, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        yield None
