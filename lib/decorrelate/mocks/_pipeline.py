"""Running many boxes: cached, resumable, and in parallel on any executor."""

import dataclasses
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._clustering import statistics
from .._support.checks import Array
from .._support.files import PathLike, check_writable
from .._support.optional import require
from .._support.parallel import as_finished
from . import _nbody
from ._box import Job, as_haloes, compute, stored_haloes
from ._cache import Arrays, cache_folder
from ._galaxies import Galaxies, populate
from ._haloes import Haloes
from ._suite import Suite
from ._theory import theory


class Measurements(NamedTuple):
    """One row for each sub-volume, box after box. ξ is flattened with d∥ fastest."""

    w: Array
    xi: Array
    box: np.ndarray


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
        By default ``Suite()``, with the paper's volume and bins.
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
    wanted = jobs("counts", suite or Suite())
    folder = cache_folder(cache)
    prepare(wanted, executor, folder, progress)
    return measurements(wanted, folder, density)


def linear_field(suite: Suite, box: int, radius: float) -> np.ndarray:
    """The linear density contrast from which a box is simulated, on its whole mesh.

    It is grown to the boxes' redshift, and averaged in spheres of this ``radius``, in Mpc.
    """
    _check_box(suite, box)
    if suite.haloes or not radius > 0:
        raise ValueError("a linear field needs a positive radius, and a suite of simulated haloes")
    require("numba", "mocks")
    from . import _field

    modes = _field.gaussian_modes(
        theory(suite.cosmology), suite.grid, suite.boxsize, suite.seed + box
    )
    window = _field.top_hat(radius * _field.wavenumbers(suite.grid, suite.boxsize))
    return _field.to_mesh(modes, suite.grid, window)


def haloes(suite: Suite, box: int, *, cache: PathLike | None = None) -> Haloes:
    """The host haloes of one box, numbered from 0, computed only if they are not yet cached.

    The result has the arrays ``position`` (Mpc), ``velocity`` (km/s), ``mass`` (M☉), the virial
    ``radius`` (Mpc) and ``concentration``, with a row for each halo.
    """
    _check_box(suite, box)
    return as_haloes(stored_haloes(Job("counts", suite, box), cache_folder(cache)), suite)


def galaxies(suite: Suite, box: int, *, cache: PathLike | None = None) -> Galaxies:
    """The galaxies of one box: its ``n_centrals`` centrals, and then its satellites.

    The result has the arrays ``position`` (Mpc, in real space), ``velocity`` (km/s) and ``host``,
    a row of `haloes`. Its ``redshift_space(suite.cosmology.kms_per_mpc)`` gives the positions as
    they are seen along z.
    """
    found = populate(haloes(suite, box, cache=cache), suite)
    # Twice, because a tiny negative number wraps to the box size itself.
    return found._replace(position=found.position % suite.boxsize % suite.boxsize)


def _check_box(suite: Suite, box: int) -> None:
    if not isinstance(box, int | np.integer) or not 0 <= box < suite.n_boxes:
        raise ValueError(f"box must be a whole number from 0 to {suite.n_boxes - 1}, not {box!r}")


def measurements(wanted: list[Job], folder: Path, density: str = "own") -> Measurements:
    """The statistics of prepared jobs. Only one box's counts are in memory at a time."""
    w, xi, index = [], [], []
    for job in wanted:
        box, bins = result(job, folder), job.suite.bins
        edges = bins.perp_edges, bins.par_edges
        randoms = statistics.random_counts(box["members"], job.suite.boxsize, *edges, density)
        fine = statistics.anisotropic(box["counts"], randoms)
        w.append(statistics.projected(fine, *edges, sphere=True))
        coarse = statistics.anisotropic(box["counts"], randoms, bins.xi_group)
        xi.append(coarse[:, : bins.xi_shape[0], : bins.xi_shape[1]].reshape(len(coarse), -1))
        index.append(np.full(len(coarse), job.box))
    return Measurements(*map(np.concatenate, (w, xi, index)))


def jobs(kind: str, *suites: Suite) -> list[Job]:
    """One job for each box of each suite."""
    return [Job(kind, suite, box) for suite in suites for box in range(suite.n_boxes)]


def result(job: Job, folder: Path) -> Arrays:
    """A prepared job's arrays, computed again if the file has since been lost."""
    return job.entry(folder).read() or compute([job], folder, None)[0]


def missing(wanted: Iterable[Job], folder: Path) -> list[Job]:
    """The jobs whose results are absent, stale or damaged, each once."""
    return [job for job in dict.fromkeys(wanted) if job.entry(folder).read() is None]


def prepare(
    wanted: Iterable[Job], executor: Executor | None, folder: Path, progress: bool = False
) -> None:
    """Compute and store the results that are missing. Jobs that share haloes form one task."""
    tasks: dict[Path, list[Job]] = {}
    for job in missing(wanted, folder):
        tasks.setdefault(job.halo_entry(folder).path, []).append(job)
    if not tasks:
        return
    check_writable(folder)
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
        for task, done in as_finished(partial(compute, folder=folder), ordered, executor):
            for job, arrays in zip(task, done, strict=True):
                job.entry(folder).write(arrays)
            bar.update(cost[task[0]])


def _cost(group: list[Job], folder: Path) -> int:
    """A task's rough duration, in arbitrary units."""
    first = group[0]
    simulating = 0 if first.halo_entry(folder).path.exists() else 6
    return (len(group) + simulating) * first.suite.grid**3


def suite_from_haloes(paths: Iterable[PathLike], **options: object) -> Suite:
    """A suite of N-body boxes, with the box size and cosmology of the first one's header.

    Each path is an AbacusCosmos folder of ``halos_M.N.h5`` files, or a Rockstar ASCII catalogue.
    ``options`` set the other fields of `Suite`.
    """
    names = tuple(map(str, paths))
    if not names:
        raise ValueError("no halo catalogues were given")
    _nbody.check_boxes(names)
    boxsize, cosmology = _nbody.read_header(names[0])
    suite = Suite(n_boxes=len(names), boxsize=boxsize, cosmology=cosmology, haloes=names)
    return dataclasses.replace(suite, **options)  # type: ignore[arg-type]
