"""Whether the galaxies fill the periodic box that they are said to be in."""

import math

import numpy as np

from ..._support.checks import Array

_VAST = 20_000  # a side that is more likely in kpc than in Mpc
_RICH_CLUSTER = 100  # galaxies, which one halo on a face could add


def warnings_about_box(positions: Array, boxsize: float) -> list[str]:
    """A warning, if the galaxies plainly belong to another box than this."""
    if not np.isfinite(positions).all() or not 0 < boxsize < math.inf:
        return []  # the count refuses these

    if any(_axis_misfits(np.sort(coordinate), boxsize) for coordinate in positions.T):
        spans = ", ".join(f"{span:.4g}" for span in np.ptp(positions, axis=0))
        return [
            f"The galaxies span {spans}, so they do not fill one periodic cube of {boxsize:g}; "
            "check `boxsize=`, Mpc against Mpc/h, and whether an axis was stretched"
        ]
    if boxsize > _VAST:
        return [f"A box of {boxsize:g} is vast; if that is in kpc/h, give `units='kpc/h'`"]
    return []


def _axis_misfits(ordered: Array, boxsize: float) -> bool:
    """Whether the sorted coordinates along one axis leave a gap, or overlap, where the box wraps.

    The rest of the axis shows what chance and clustering can do.
    """
    overhang = ordered[-1] - ordered[0] - boxsize
    if overhang < 0:
        return _is_wide_gap(-overhang, ordered, boxsize)
    if overhang < boxsize / 100:
        return False
    if overhang <= boxsize / 5:
        return _is_dense_overlap(overhang, ordered, boxsize)
    if overhang > boxsize / 2:
        return True

    # A few fast satellites can spill this far, but the bulk cannot.
    low, high = np.quantile(ordered, [0.05, 0.95])
    return high - low > boxsize


def _is_wide_gap(gap: float, ordered: Array, boxsize: float) -> bool:
    widest_inside = np.diff(ordered).max(initial=0)
    mean_spacing = boxsize / len(ordered)
    return gap > max(3 * widest_inside, 10 * mean_spacing, boxsize / 200)


def _is_dense_overlap(overhang: float, ordered: Array, boxsize: float) -> bool:
    """Galaxies that merely spill over a face leave the density even. A long axis doubles it."""
    start = ordered[0]
    slab_edges = np.arange(start, start + boxsize, overhang)
    in_slabs = np.diff(np.searchsorted(ordered, slab_edges))
    wrapped = np.sum(ordered >= start + boxsize)  # these fall into the first slab

    inside = in_slabs[1:]
    usual = inside.mean()
    scatter = max(inside.std(), np.sqrt(usual))
    excess = in_slabs[0] + wrapped - usual
    return excess > max(5 * scatter, usual / 2, _RICH_CLUSTER)
