"""w and ξ in the sub-volumes of any periodic box, and whether the galaxies fit that box."""

import math
from functools import partial
from typing import Any

import numpy as np

from ..._clustering import statistics
from ..._clustering.pairs import count_members, count_pairs
from ..._support.checks import Array, check_size, real_array
from ..files.options import parsed


class Recipe:
    """How a box is measured: between the edges ``rp`` and ``pi``, or else in the paper's cells."""

    def __init__(
        self, rp: Any, pi: Any, rebin: Any, sphere: bool, divisions: int, density: str, engine: Any
    ) -> None:
        paper = statistics.Bins()
        self.rp = paper.perp_edges if rp is None else real_array(parsed("rp", rp), "rp").ravel()
        self.pi = paper.par_edges if pi is None else real_array(parsed("pi", pi), "pi").ravel()
        self.group = parsed("rebin", rebin) or (paper.xi_group if rp is pi is None else (1, 1))
        self.sphere, self.divisions, self.density, self.engine = sphere, divisions, density, engine
        n_rp, n_pi = len(self.rp) - 1, len(self.pi) - 1
        if min(n_rp, n_pi) < 1:
            raise ValueError("`rp=` and `pi=` each need at least two edges")
        is_pair = np.shape(self.group) == (2,) and min(self.group) >= 1
        if not is_pair or n_rp % self.group[0] or n_pi % self.group[1]:
            raise ValueError(f"`rebin={self.group}` does not divide {n_rp} by {n_pi} cells")
        check_size(n_rp * n_pi // math.prod(self.group))
        if self.pi[0] != 0 or (sphere and self.rp[-1] > self.pi[-1]):
            raise ValueError("`pi=` must start at 0 and, with `sphere=True`, reach as far as `rp=`")

    def record(self) -> dict[str, Any]:
        """What a measurement's file says of how it was made."""
        return {
            "rp_edges": self.rp,
            "xi_rp_edges": self.rp[:: self.group[0]],
            "xi_pi_edges": self.pi[:: self.group[1]],
            "divisions": self.divisions,
            "density": self.density,
            "sphere": int(self.sphere),
        }

    def measure(self, positions: Array, boxsize: float, threads: int | None) -> dict[str, Any]:
        """w and ξ, with a row for each sub-volume; and w of the whole box."""
        rp, pi, divisions = self.rp, self.pi, self.divisions
        members = count_members(positions, boxsize, divisions)
        # First, since it refuses an empty sub-volume.
        randoms = statistics.random_counts(members, boxsize, rp, pi, self.density)
        counts = count_pairs(positions, boxsize, rp, pi, divisions, self.engine, threads=threads)
        if not counts.any():
            raise ValueError(
                f"no pair of galaxies falls in the bins, in a box of {boxsize:g}; widen the bins "
                "or, if the positions are in kpc/h, give `units='kpc/h'`"
            )
        project = partial(statistics.projected, perp_edges=rp, par_edges=pi, sphere=self.sphere)
        w = project(statistics.anisotropic(counts, randoms))
        uniform = statistics.random_counts(members, boxsize, rp, pi, "global")
        whole = project(statistics.anisotropic(counts, uniform)).mean(axis=0)
        return {"w": w, "xi": statistics.anisotropic(counts, randoms, self.group), "w_box": whole}


def doubts_about_box(positions: Array, boxsize: float) -> list[str]:
    """Remarks, if the galaxies plainly belong to another box than this."""
    if not (np.isfinite(positions).all() and 0 < boxsize < math.inf):
        return []  # the count refuses these
    if any(_misfits(np.sort(coordinate), boxsize) for coordinate in positions.T):
        spans = ", ".join(f"{span:.4g}" for span in np.ptp(positions, axis=0))
        return [
            f"The galaxies span {spans}, so they do not fill one periodic cube of {boxsize:g}; "
            "check `boxsize=`, Mpc against Mpc/h, and whether an axis was stretched"
        ]
    if boxsize > 20_000:
        return [f"A box of {boxsize:g} is vast; if that is in kpc/h, give `units='kpc/h'`"]
    return []


def _misfits(ordered: Array, boxsize: float) -> bool:
    """Whether the sorted coordinates along one axis leave a gap, or overlap, where the box wraps.

    The rest of the axis shows what chance and clustering can do.
    """
    low, high = ordered[0], ordered[-1]
    overhang = high - low - boxsize
    if overhang < 0:
        widest_inside = np.diff(ordered).max(initial=0)
        return -overhang > max(3 * widest_inside, boxsize * 10 / len(ordered), boxsize / 200)
    if overhang < boxsize / 100:
        return False
    if overhang > boxsize / 5:  # a few fast satellites can spill this far, but the bulk cannot
        bulk = float(np.ptp(np.quantile(ordered, [0.05, 0.95])))
        return overhang > boxsize / 2 or bulk > boxsize
    # Galaxies that merely spill over a face leave the wrapped density even. A long axis doubles it.
    slabs = np.diff(np.searchsorted(ordered, np.arange(low, low + boxsize, overhang)))
    seam, inside = slabs[0] + np.sum(ordered >= low + boxsize), slabs[1:]
    scatter = max(inside.std(), np.sqrt(inside.mean()))
    one_rich_cluster = 100
    return seam - inside.mean() > max(5 * scatter, inside.mean() / 2, one_rich_cluster)
