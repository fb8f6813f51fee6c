"""A suite whose haloes come from N-body catalogues."""

from __future__ import annotations

from collections.abc import Iterable

from .._clustering.statistics import Bins
from .._support.files import PathLike
from . import _nbody
from ._cosmology import Cosmology
from ._hod import HOD
from ._suite import Suite

_DEFAULT = Suite()


def suite_from_haloes(
    paths: Iterable[PathLike],
    *,
    n_boxes: int | None = None,
    min_mass: float = _DEFAULT.min_mass,
    hod: HOD | None = None,
    bins: Bins | None = None,
    outskirts: bool = _DEFAULT.outskirts,
    shapes: bool = _DEFAULT.shapes,
    linking_length: float = _DEFAULT.linking_length,
    jeans: bool = _DEFAULT.jeans,
    boxsize: float | None = None,
    cosmology: Cosmology | None = None,
    haloes: tuple[str, ...] | None = None,
    grid: int = _DEFAULT.grid,
    seed: int = _DEFAULT.seed,
    infall: bool = _DEFAULT.infall,
) -> Suite:
    """A suite of N-body boxes, with the box size and cosmology of the first one's header.

    Only the headers are read here. Boxes that differ in size, redshift or cosmology are refused.

    Parameters
    ----------
    paths : iterable of str or path
        One catalogue for each box: an AbacusCosmos folder of ``halos_M.N.h5`` files, or a Rockstar
        text file.
    n_boxes : int, optional
        Use only the first so many boxes. By default all are used.
    min_mass : float
        The mass of the lightest halo that is kept, in M☉.
    hod : HOD, optional
        How many galaxies a halo holds. By default ``HOD()``.
    bins : Bins, optional
        The bins of w and ξ, and the number of sub-volumes in a box. By default ``Bins()``.
    outskirts : bool
        For catalogues without particles: whether satellites reach the edge of a friends-of-friends
        group.
    shapes : bool
        For catalogues without particles: whether haloes are triaxial.
    jeans : bool
        For catalogues without particles: whether satellites' speeds follow the Jeans equation.
    linking_length : float
        The linking length of those friends-of-friends groups, over the mean spacing of particles.
    boxsize : float, optional
        The side of a box in Mpc, in place of the header's. The two must agree to 0.1%.
    cosmology : Cosmology, optional
        In place of the header's, for a header that lacks a parameter such as σ₈. The two must
        agree to 0.1% in h and in H(z)/(1+z).
    haloes : tuple of str, optional
        Catalogues to read in place of ``paths``, which then give only the header.
    grid : int
        The mesh of simulated haloes. It is kept in the suite, but has no effect.
    seed : int
        The seed of simulated haloes. It has no effect either.
    infall : bool
        The infall of simulated haloes. It has no effect either.

    Returns
    -------
    Suite
        A suite to pass to `run`, `haloes` or `galaxies`.
    """
    names = tuple(str(path) for path in paths)
    if not names:
        raise ValueError("no halo catalogues were given")
    _nbody.check_boxes(names)
    stated_boxsize, stated_cosmology = _nbody.read_header(names[0])

    if n_boxes is None:
        n_boxes = len(names)
    if hod is None:
        hod = HOD()
    if bins is None:
        bins = Bins()
    if boxsize is None:
        boxsize = stated_boxsize
    if cosmology is None:
        cosmology = stated_cosmology
    if haloes is None:
        haloes = names
    return Suite(
        n_boxes=n_boxes,
        boxsize=boxsize,
        grid=grid,
        seed=seed,
        min_mass=min_mass,
        cosmology=cosmology,
        hod=hod,
        bins=bins,
        haloes=haloes,
        infall=infall,
        outskirts=outskirts,
        shapes=shapes,
        linking_length=linking_length,
        jeans=jeans,
    )
