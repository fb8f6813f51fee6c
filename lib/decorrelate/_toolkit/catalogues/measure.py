"""From catalogues to one measurement, box by box on any executor."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from ..._support.files import PathLike
from ..._support.messages import Summary
from ..._support.parallel import as_finished, workers
from ..._support.progress import progress
from ..dataset.dataset import Dataset
from ..files.measurement import density_bias, statistic, write_measurement
from ..files.options import paths_in
from .box import Recipe
from .catalogue import read_catalogue
from .units import ASSUMED


class Measurement(Summary):
    """What `measure` returns: the sub-volumes of all the boxes, in order."""

    def __init__(self, boxes: dict[str, dict[str, Any]], recipe: Recipe) -> None:
        first = next(iter(boxes.values()))
        self.w = np.concatenate([box["w"] for box in boxes.values()])
        self.xi = np.concatenate([box["xi"] for box in boxes.values()])
        self._contents = recipe.record() | {
            "w": self.w,
            "xi": self.xi,
            "w_box": np.mean([box["w_box"] for box in boxes.values()], axis=0),
            "boxsize": first["boxsize"],
            "units": first["units"],
        }
        self.notes = [
            f"{name}: {box['count']} galaxies in {_size(box)}" for name, box in boxes.items()
        ]
        self.notes += density_bias(self._contents)

    def dataset(self, key: str = "w", **options: Any) -> Dataset:
        """The sub-volumes as realisations of w or of ξ, with any other options of `Dataset`."""
        return Dataset(samples=statistic(self._contents, key, "a measurement"), **options)

    def fit(self, *arguments: Any, key: str = "w", **options: Any) -> Any:
        return self.dataset(key).fit(*arguments, **options)

    def save(self, path: PathLike) -> None:
        write_measurement(path, self._contents)

    def _lines(self) -> list[str]:
        count, n_rp, n_pi = self.xi.shape
        sizes = f"{count} sub-volumes, w in {self.w.shape[1]} bins and xi in {n_rp}x{n_pi}"
        return [*self.notes, f"{sizes}, with all lengths in {self._contents['units']}."]


def measure(
    positions: Any,
    boxsize: float | None = None,
    *,
    rp: Any = None,
    pi: Any = None,
    rebin: tuple[int, int] | None = None,
    sphere: bool = False,
    divisions: int = 5,
    density: str = "own",
    engine: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    **options: Any,
) -> Measurement:
    """Measure w and ξ in the sub-volumes of periodic boxes, as ``decorrelate measure`` does.

    ``positions`` is an ``(n, 3)`` array, a table or a file; or a list of them, for several boxes.
    Every option of the command is a keyword, such as ``units='Mpc/h'`` and ``rsd=(0.5, 0.31)``.
    ``rp`` and ``pi`` may be arrays of edges, and ``velocity`` an array in km/s.

    The result has ``w`` and ``xi``, with a row for each sub-volume, and ``save(path)``. Its
    ``dataset(key='w')`` is a `Dataset` of either, and ``fit(key='w')`` fits that.
    """
    recipe = Recipe(rp, pi, rebin, sphere, divisions, density, engine)
    work = partial(_measure_box, recipe=recipe, boxsize=boxsize, **options)
    tasks = _catalogues(positions, remote=bool(scheduler))
    boxes: dict[str, dict[str, Any]] = {}
    with workers(jobs, scheduler) as executor:
        for (name, _), box in progress(as_finished(work, tasks, executor), "counting", len(tasks)):
            boxes[name], first = box, next(iter(boxes.values()), box)
            same_side = math.isclose(box["boxsize"], first["boxsize"], rel_tol=1e-5)
            if not same_side or box["units"] != first["units"]:
                raise ValueError(
                    f"{name} has {_size(box)}, but another has {_size(first)}; measure them apart"
                )
            for doubt in box["doubts"]:  # ASSUMED is shown once, however many boxes it is true of
                warnings.warn(doubt if doubt == ASSUMED else f"{name}: {doubt}", stacklevel=2)
    return Measurement({name: boxes[name] for name, _ in tasks}, recipe)


def _catalogues(positions: Any, remote: bool) -> list[tuple[str, Any]]:
    """Each catalogue with its name. A cluster has folders of its own, and may see other files."""
    if not (paths := paths_in(positions)):
        many = isinstance(positions, list | tuple) and positions and np.shape(positions[0]) != (3,)
        return [(f"box {n}", each) for n, each in enumerate(positions if many else [positions])]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a catalogue is named twice, so its sub-volumes would not be independent")
    if not remote and (absent := [path for path in paths if not path.exists()]):
        raise ValueError(f"{absent[0]}: No such file or directory; check the path")
    return [(str(path), path.absolute() if remote else path) for path in paths]


def _measure_box(task: tuple, recipe: Recipe, threads: int | None, **options: Any) -> dict:
    """One catalogue's statistics. Its doubts come along, since a worker's warnings are lost."""
    name, catalogue = task
    positions, boxsize, units, doubts = read_catalogue(catalogue, **options)
    try:
        statistics = recipe.measure(positions, boxsize, threads)
    except ValueError as error:
        raise ValueError(". ".join([f"{name}: {error}", *doubts])) from error
    return statistics | {
        "count": len(positions),
        "boxsize": boxsize,
        "units": units,
        "doubts": doubts,
    }


def _size(box: dict[str, Any]) -> str:
    return f"a box of {box['boxsize']:g} {box['units']}"
