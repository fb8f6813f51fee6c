"""Every mock that the book uses, so that one command can compute them all in advance."""

import functools
import glob
import os
from dataclasses import replace

import numpy as np

from .._support.checks import Array
from .._support.files import PathLike
from .._support.parallel import workers
from ..mocks import HOD, Suite, _checks, _pipeline, suite_from_haloes
from ..mocks._box import Job
from ..mocks._cache import Arrays, cache_folder
from . import paper
from ._matching import Family
from ._statistic import Statistic

STATISTICS = ("projected", "anisotropic")
QUICK_BOXES = 4
MATCHED_BOXES = 6
TILT = 0.2
# The change in each HOD parameter that serves as a perturbation, and as a derivative.
STEPS = {"log_m_cut": 0.05, "log_m1": 0.05, "sigma": 0.1, "alpha": 0.05, "kappa": 0.2}

# A difference of two HODs shares its haloes and random numbers, so a few boxes are enough.
_PERTURBED_BOXES = 4
_CLUSTERING_BOXES = 4
_LONGER_LINK = 0.35


def chosen_suite(
    scale: str | None = None, haloes: str | None = None, boxes: int | None = None
) -> Suite:
    """The suite that the arguments, or else $DECORRELATE_SCALE and $DECORRELATE_HALOES, ask for."""
    scale = scale or os.environ.get("DECORRELATE_SCALE") or "full"
    if scale not in ("full", "quick"):
        raise ValueError(f"the scale must be full or quick, not {scale!r}")
    suite = Suite()
    if pattern := haloes or os.environ.get("DECORRELATE_HALOES"):
        if not (paths := sorted(glob.glob(os.path.expanduser(pattern)))):
            raise ValueError(f"no halo catalogue matches {pattern!r}; check the pattern")
        suite = suite_from_haloes(paths)
    usual = min(suite.n_boxes, QUICK_BOXES) if scale == "quick" else suite.n_boxes
    return replace(suite, n_boxes=boxes or usual, jeans=True)


class Study:
    """The book's mocks. Whatever is not cached is computed when first asked for.

    Parameters
    ----------
    suite
        By default the book's, ``Suite(jeans=True)``, or what ``make book`` was asked for.
    cache
        The folder for results, as in `decorrelate.mocks.run`.
    n_jobs, scheduler
        The number of local processes, or the address of a Dask cluster.
    """

    def __init__(
        self,
        suite: Suite | None = None,
        cache: PathLike | None = None,
        n_jobs: int = 1,
        scheduler: str | None = None,
    ) -> None:
        self.suite = suite or chosen_suite()
        self._folder = cache_folder(cache)
        self._workers = n_jobs, scheduler
        few = min(_PERTURBED_BOXES, max(self.suite.n_boxes // 2, 1))
        #: The boxes in which a `difference` is measured, unless others are named.
        self.perturbed_boxes = range(few)
        self._fresh_boxes = range(self.suite.n_boxes)[few : 2 * few] or range(few)

    @property
    def label(self) -> str:
        """What the numbers rest on, in a sentence."""
        suite = self.suite
        kind = "N-body haloes" if suite.haloes else "approximate haloes, not AbacusCosmos"
        preview = "Preview: " if suite.n_boxes < Suite().n_boxes else ""
        side = suite.boxsize * suite.cosmology.h
        count = suite.n_boxes * suite.bins.divisions**3
        return f"{preview}{suite.n_boxes} boxes of {side:.0f} Mpc/h, {count} sub-volumes; {kind}."

    def prepare(self, everything: bool = False) -> None:
        """Compute the mocks for the two tables or, with ``everything``, for the whole book."""
        wanted = _pipeline.jobs("counts", self.suite)
        if everything:
            if self.suite.n_boxes < QUICK_BOXES:
                raise ValueError(
                    f"the book needs {QUICK_BOXES} boxes or more, not {self.suite.n_boxes}"
                )
            wanted += _pipeline.jobs("checks", self.suite)
            for suite in self.ingredients.values():
                wanted += _pipeline.jobs("counts", suite)[:QUICK_BOXES]
            if not self.suite.haloes:
                wanted += self._clustering_jobs(True) + self._clustering_jobs(False)
        for hod in self.tilted, *self.stepped.values():
            wanted += self._jobs(hod, range(self.suite.n_boxes)[:MATCHED_BOXES])
        self._ensure(wanted)

    def statistic(self, name: str, density: str = "own", suite: Suite | None = None) -> Statistic:
        """``'projected'`` or ``'anisotropic'`` in every sub-volume, of this suite or another.

        ``density`` is as in `decorrelate.mocks.run`.
        """
        _check_name(name)
        return self._statistic(name, _pipeline.jobs("counts", suite or self.suite), density)

    def checks(self) -> Arrays:
        """Counts of haloes and galaxies, bias and velocities, beside theory; a row for each box."""
        return self._results(_pipeline.jobs("checks", self.suite))

    def halo_clustering(self, infall: bool = True) -> Arrays:
        """The real-space ξ of simulated haloes in a few boxes, and in the Dark Quest suite.

        ``ours`` is by box, two samples and shell; ``dark_quest`` likewise, without the box. The
        samples reach down to ``log_densities`` in (h/Mpc)³, and ``shells`` are edges in Mpc/h.
        """
        return {
            "ours": self._results(self._clustering_jobs(infall))["xi"],
            "dark_quest": _checks.dark_quest(),
            "log_densities": _checks.LOG_DENSITIES,
            "shells": _checks.SHELLS,
        }

    @property
    def tilted(self) -> HOD:
        """The HOD with its satellites moved outward."""
        return replace(self.suite.hod, s=TILT)

    @property
    def stepped(self) -> dict[str, HOD]:
        """The HOD with each of its five parameters raised in turn."""
        hod = self.suite.hod
        return {key: replace(hod, **{key: getattr(hod, key) + step}) for key, step in STEPS.items()}

    @property
    def ingredients(self) -> dict[str, Suite]:
        """The same boxes with each ingredient added in turn, and last with a wider halo edge."""
        full = replace(self.suite, infall=True, shapes=True, outskirts=True, jeans=True)
        ladder = {
            "plain": replace(full, infall=False, shapes=False, outskirts=False, jeans=False),
            "infall": replace(full, shapes=False, outskirts=False, jeans=False),
            "shapes": replace(full, outskirts=False, jeans=False),
            "outskirts": replace(full, jeans=False),
            "jeans": full,
            "wider": replace(full, linking_length=_LONGER_LINK),
        }
        return {} if full.haloes else ladder

    def difference(self, name: str, hod: HOD, boxes: range | None = None) -> Array:
        """The change in the mean of a statistic when the same haloes get another HOD."""
        boxes = boxes or self.perturbed_boxes
        after, before = (self._statistic(name, self._jobs(h, boxes)) for h in (hod, self.suite.hod))
        return after.mean - before.mean

    def tilt(self, name: str) -> Array:
        """The `difference` that s = 0.2 makes."""
        return self.difference(name, self.tilted)

    def derivatives(self, name: str) -> dict[str, Array]:
        """The derivative of a statistic with respect to each HOD parameter."""
        return {key: self.difference(name, hod) / STEPS[key] for key, hod in self.stepped.items()}

    def refitted(self) -> HOD:
        """The tilted HOD, with the other five parameters moved to undo its change in w.

        Two Gauss-Newton steps minimise the χ² of a whole box. The slopes hold only nearby, so
        each parameter has a Gaussian prior as wide as its entry in `STEPS`.
        """
        w = self.statistic("projected")
        root = np.linalg.cholesky(w.cov / self.suite.bins.divisions**3)
        changes = [self.difference(w.name, hod) for hod in self.stepped.values()]
        design = np.linalg.solve(root, np.column_stack(changes))
        hod, steps = self.tilted, np.zeros(len(STEPS))
        for _ in range(2):
            target = design @ steps - np.linalg.solve(root, self.difference(w.name, hod))
            steps = np.linalg.solve(design.T @ design + np.eye(len(STEPS)), design.T @ target)
            values = {
                key: round(float(getattr(self.suite.hod, key) + step * STEPS[key]), 3)
                for key, step in zip(STEPS, steps, strict=True)
            }
            hod = replace(hod, **values | {"kappa": max(values["kappa"], 0.0)})
        return hod

    def refit(self, name: str) -> Array:
        """The `difference` that the `refitted` HOD makes, in boxes that took no part in the fit."""
        return self.difference(name, self.refitted(), self._fresh_boxes)

    def matched(self, name: str) -> Array:
        """The change in a statistic under a perturbation like the paper's, as in our tables.

        It is the `tilt` plus some amount of each of the `stepped` changes. Many such sums give
        the paper's untransformed ratios of diagonal to true χ², and in one box its true χ² of w.
        This is the one whose transformed ratios are nearest to the median of them all.
        """
        _check_name(name)
        return family(self).delta(name)

    def _jobs(self, hod: HOD, boxes: range) -> list[Job]:
        return [Job("counts", replace(self.suite, hod=hod), box) for box in boxes]

    def _clustering_jobs(self, infall: bool) -> list[Job]:
        suite = replace(self.suite, infall=infall)
        return _pipeline.jobs("clustering", suite)[: _CLUSTERING_BOXES if infall else 2]

    def _results(self, wanted: list[Job]) -> Arrays:
        self._ensure(wanted)
        boxes = [_pipeline.result(job, self._folder) for job in wanted]
        return {name: np.array([box[name] for box in boxes]) for name in boxes[0]}

    def _ensure(self, wanted: list[Job]) -> None:
        if missing := _pipeline.missing(wanted, self._folder):
            with workers(*self._workers) as executor:
                _pipeline.prepare(missing, executor, self._folder, progress=True)

    def _statistic(self, name: str, wanted: list[Job], density: str = "own") -> Statistic:
        self._ensure(wanted)
        w, xi, box = _pipeline.measurements(wanted, self._folder, density)
        if name == "projected":
            return Statistic(name, w, box, w.shape[1:])
        return Statistic(name, xi, box, self.suite.bins.xi_shape)


@functools.lru_cache(1)
def family(study: Study) -> Family:
    """The family in a study's mocks."""
    few = replace(study.suite, n_boxes=min(MATCHED_BOXES, study.suite.n_boxes))
    hods = few.hod, study.tilted, *study.stepped.values()
    statistics, changes = {}, {}
    for name in paper.CHI2:
        statistics[name] = study.statistic(name)
        if len(statistics[name].samples) <= len(statistics[name].mean):
            raise ValueError("a true χ² needs more sub-volumes than bins; add boxes")
        samples = np.array([study.statistic(name, suite=replace(few, hod=h)).samples for h in hods])
        means = samples.reshape(len(hods), few.n_boxes, -1, samples.shape[-1]).mean(axis=2)
        changes[name] = (means[1:] - means[0]).swapaxes(0, 1)
    return Family(statistics, changes, few.bins.divisions**3)


def _check_name(name: str) -> None:
    if name not in STATISTICS:
        raise ValueError(f"the statistic must be {' or '.join(STATISTICS)}, not {name!r}")
