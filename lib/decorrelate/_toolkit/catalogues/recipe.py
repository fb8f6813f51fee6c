"""w and ξ in the sub-volumes of any periodic box."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._clustering import statistics
from ..._clustering.pairs import count_members, count_pairs
from ..._support.checks import Array, check_size, real_array
from ..files.options import parsed
from .units import KPC_PER_MPC, unit_of_quantity

Edges = ArrayLike | str | None  # of bins; a text is as the command takes it
Rebin = tuple[int, int] | str | None  # the cells in a bin of ξ, across and along the line of sight


class BoxStatistics(NamedTuple):
    """What is measured in one box."""

    w: Array  # a row for each sub-volume
    xi: Array  # a grid for each sub-volume
    w_box: Array  # of the whole box


class Recipe:
    """How a box is measured: between the edges ``rp`` and ``pi``, or else in the paper's cells."""

    def __init__(
        self,
        rp: Edges,
        pi: Edges,
        rebin: Rebin,
        sphere: bool,
        divisions: int,
        density: str,
        engine: str | None,
    ) -> None:
        paper = statistics.Bins()
        self.rp = _as_edges(rp, "rp", default=paper.perp_edges)
        self.pi = _as_edges(pi, "pi", default=paper.par_edges)
        self._units = {"rp": unit_of_quantity(rp, "rp"), "pi": unit_of_quantity(pi, "pi")}

        if rebin:
            self.rebin = parsed("rebin", rebin)
        elif rp is None and pi is None:
            self.rebin = paper.xi_group
        else:
            self.rebin = (1, 1)

        self.sphere = sphere
        self.divisions = divisions
        self.density = density
        self.engine = engine
        self._check_bins()

    def _check_bins(self) -> None:
        n_rp = len(self.rp) - 1
        n_pi = len(self.pi) - 1
        if n_rp < 1 or n_pi < 1:
            raise ValueError("`rp=` and `pi=` each need at least two edges")

        is_pair = np.shape(self.rebin) == (2,) and min(self.rebin) >= 1
        if not is_pair or n_rp % self.rebin[0] or n_pi % self.rebin[1]:
            raise ValueError(f"`rebin={self.rebin}` does not divide {n_rp} by {n_pi} cells")
        check_size(n_rp * n_pi // math.prod(self.rebin))

        leaves_sphere = self.sphere and self.rp[-1] > self.pi[-1]
        if self.pi[0] != 0 or leaves_sphere:
            raise ValueError("`pi=` must start at 0 and, with `sphere=True`, reach as far as `rp=`")

    def warnings_about_unit(self, unit: str) -> list[str]:
        """A warning for edges that differ by a factor of h from galaxies in this unit."""
        messages = []
        for name, own in self._units.items():
            if own and own.endswith("/h") != unit.endswith("/h"):
                messages.append(
                    f"`{name}=` is in {own}, but is used as if in {unit}, like the galaxies; "
                    "check for a factor of h"
                )
        return messages

    def record(self) -> dict[str, object]:
        """What a measurement's file says of how it was made."""
        return {
            "rp_edges": self.rp,
            "xi_rp_edges": self.rp[:: self.rebin[0]],
            "xi_pi_edges": self.pi[:: self.rebin[1]],
            "divisions": self.divisions,
            "density": self.density,
            "sphere": int(self.sphere),
        }

    def measure(self, positions: Array, boxsize: float, threads: int | None) -> BoxStatistics:
        """Count the pairs of one box, and compare them with those of unclustered galaxies."""
        members = count_members(positions, boxsize, self.divisions)
        # This comes before the long count, since it refuses an empty sub-volume.
        randoms = statistics.random_counts(members, boxsize, self.rp, self.pi, self.density)
        counts = count_pairs(
            positions, boxsize, self.rp, self.pi, self.divisions, self.engine, threads=threads
        )
        if not counts.any():
            raise ValueError(
                f"no pair of galaxies falls in the bins, in a box of {boxsize:g}; widen the bins "
                "or, if the positions are in kpc/h, give `units='kpc/h'`"
            )

        box_randoms = statistics.random_counts(members, boxsize, self.rp, self.pi, "global")
        return BoxStatistics(
            w=self._projected(counts, randoms),
            xi=statistics.anisotropic(counts, randoms, self.rebin),
            w_box=self._projected(counts, box_randoms).mean(axis=0),
        )

    def _projected(self, counts: NDArray, randoms: Array) -> Array:
        xi = statistics.anisotropic(counts, randoms)
        return statistics.projected(xi, self.rp, self.pi, sphere=self.sphere)


def _as_edges(given: Edges, name: str, default: Array) -> Array:
    if given is None:
        return default
    edges = real_array(parsed(name, given), name).ravel()
    if unit_of_quantity(given, name).startswith("kpc"):
        return edges / KPC_PER_MPC
    return edges
