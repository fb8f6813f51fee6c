"""From catalogues to one measurement, box by box on any executor."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.files import PathLike
from ..._support.messages import warn
from ..._support.parallel import as_finished, workers
from ..._support.progress import progress
from ..files.options import paths_in
from .catalogue import UNITS_ARE_ASSUMED, CatalogueOptions, ColumnNames, Velocity, read_catalogue
from .measurement_result import MeasuredBox, Measurement
from .recipe import Edges, Rebin, Recipe
from .units import SIDE_TOLERANCE

Galaxies = ArrayLike | Mapping[str, ArrayLike] | PathLike


class _NamedCatalogue(NamedTuple):
    name: str
    given: object  # a path, an array or a table


def measure(
    positions: Galaxies | Sequence[Galaxies],
    boxsize: float | None = None,
    *,
    rp: Edges = None,
    pi: Edges = None,
    rebin: Rebin = None,
    sphere: bool = False,
    divisions: int = 5,
    density: str = "own",
    engine: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    units: str | None = None,
    rsd: Sequence[float] | None = None,
    hubble: float | None = None,
    velocity: Velocity = "vz",
    columns: ColumnNames = None,
    key: str | None = None,
    decimal: str | None = None,
) -> Measurement:
    """Measure w and ξ in the sub-volumes of periodic boxes, whose scatter gives a covariance.

    The line of sight is z. A pair belongs to the sub-volume of its first galaxy, and the second
    may be anywhere in the box. Every galaxy counts the same, so a column of weights is refused.

    Parameters
    ----------
    positions : array of shape (n, 3), table or path, or a list of them
        The galaxies of one box, or of several boxes of one size. A table is astropy's, pandas',
        a structured array or a dict of columns. A file is text, npy, npz, FITS, HDF5 or ECSV, and
        its name may be a pattern with ``*``. Positions are wrapped into the box.
    boxsize : float or astropy quantity, optional
        The side of the cube. It is needed unless the file or table holds it. Positions that have
        no unit take the box's.
    rp : array or str, optional
        The edges of the counting cells across the line of sight, in Mpc/h or Mpc: an array,
        ``'LOW:HIGH:N'`` or ``'LOW:HIGH:N:log'``. The default is the paper's, ``'0:10:30'``.
        w has a bin for each of these cells.
    pi : array or str, optional
        Their edges along the line of sight, in the same forms, starting at 0. The default is the
        paper's, ``'0:30:30'``.
    rebin : (int, int), optional
        How many cells along each axis make a bin of ξ. The default is ``(2, 3)`` with the default
        edges, and otherwise ``(1, 1)``.
    sphere : bool
        Whether w ends at a total separation of the last edge of ``pi``, as in the paper, and not
        at that separation along the line of sight.
    divisions : int
        How many sub-volumes there are along each side of a box.
    density : {'own', 'mixed', 'global'}
        Which two densities set the random counts: the sub-volume's twice, the sub-volume's and
        the box's, or the box's twice. Only ``'global'`` leaves the mean w unbiased.
    engine : {'corrfunc', 'scipy'}, optional
        What counts the pairs. The default is Corrfunc, if it is installed.
    jobs : int
        How many local processes share the boxes.
    scheduler : str, optional
        The address of a Dask cluster that is to count the boxes instead.
    units : {'Mpc/h', 'Mpc', 'kpc/h', 'kpc'}, optional
        The unit of the positions, if they do not state it. If nothing does, they are taken to be
        in Mpc/h, with a warning. Kiloparsecs are converted to megaparsecs.
    rsd : (float, float), optional
        The redshift and Ω_m of a flat ΛCDM cosmology. With them, each galaxy is moved along z by
        its velocity, into redshift space.
    hubble : float, optional
        h = H0 / 100, which ``rsd`` needs if the positions are in Mpc or kpc.
    velocity : str, int or array
        For ``rsd``, the velocities along z: a column's name or number, or the values. They are in
        km/s, unless they state another unit.
    columns : sequence of three str or int, optional
        The columns of the positions, by name or by number from 0. By default they are ``x``,
        ``y`` and ``z``, an array such as ``pos``, or a table's only three.
    key : str, optional
        The table or group to read, in a file that has several.
    decimal : {'.', ','}, optional
        The decimal mark of a text file, if it cannot be told.

    Returns
    -------
    Measurement
        ``w`` and ``xi`` with a row for each sub-volume, and methods to fit and to save them.

    Examples
    --------
    A thousand clumps of five galaxies, in a box that is cut into 27 sub-volumes:

    >>> import numpy as np
    >>> import decorrelate as dc
    >>> rng = np.random.default_rng(0)
    >>> centres = rng.uniform(0, 100, (1000, 3))
    >>> galaxies = np.repeat(centres, 5, axis=0) + rng.normal(0, 1, (5000, 3))
    >>> result = dc.measure(
    ...     galaxies, 100, units="Mpc/h", rp="0:4:4", pi="0:10:2", divisions=3
    ... )
    >>> result.w.shape, result.xi.shape
    ((27, 4), (27, 4, 2))

    They are clustered, most of all at small separations:

    >>> w = result.w.mean(axis=0)
    >>> print(w[0] > w[1] > w[2] > 0)
    True
    """
    recipe = Recipe(rp, pi, rebin, sphere, divisions, density, engine)
    options = CatalogueOptions(boxsize, units, rsd, hubble, velocity, columns, key, decimal)
    catalogues = _named_catalogues(positions, is_remote=bool(scheduler))
    measure_box = partial(_measure_box, recipe=recipe, options=options)

    boxes: dict[str, MeasuredBox] = {}
    warnings = []
    with workers(jobs, scheduler) as executor:
        finished = as_finished(measure_box, catalogues, executor)
        for _, box in progress(finished, "counting", len(catalogues)):
            boxes[box.name] = box
            first = next(iter(boxes.values()))
            _check_same_size(box, first)
            for message in box.warnings:
                if message not in warnings:
                    warnings.append(message)
                    warn(message)

    in_order = [boxes[catalogue.name] for catalogue in catalogues]
    return Measurement(in_order, recipe, warnings)


def _named_catalogues(positions: object, is_remote: bool) -> list[_NamedCatalogue]:
    """Each catalogue with its name. A cluster has folders of its own, and may see other files."""
    if isinstance(positions, Mapping):  # whose keys would pass for the names of files
        positions = [positions]
    paths = paths_in(positions)
    if not paths:
        in_memory = _catalogues_in_memory(positions)
        return [_NamedCatalogue(f"box {number}", given) for number, given in enumerate(in_memory)]

    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a catalogue is named twice, so its sub-volumes would not be independent")
    if is_remote:
        return [_NamedCatalogue(str(path), path.absolute()) for path in paths]

    for path in paths:
        if not path.exists():
            raise ValueError(f"{path}: No such file or directory; check the path")
    return [_NamedCatalogue(str(path), path) for path in paths]


def _catalogues_in_memory(positions: object) -> Sequence[object]:
    """A list holds several catalogues, unless its items are single galaxies."""
    if isinstance(positions, list | tuple) and positions and np.shape(positions[0]) != (3,):
        return positions
    return [positions]


def _measure_box(
    task: _NamedCatalogue, recipe: Recipe, options: CatalogueOptions, threads: int | None
) -> MeasuredBox:
    catalogue = read_catalogue(task.given, options)
    try:
        statistics = recipe.measure(catalogue.positions, catalogue.boxsize, threads)
    except ValueError as error:
        explanation = [f"{task.name}: {error}", *catalogue.warnings]
        raise ValueError(". ".join(explanation)) from error

    warnings = recipe.warnings_about_unit(catalogue.unit)
    for message in catalogue.warnings:
        if message == UNITS_ARE_ASSUMED:
            warnings.append(message)  # with no name, it is shown once for any number of boxes
        else:
            warnings.append(f"{task.name}: {message}")

    n_galaxies = len(catalogue.positions)
    return MeasuredBox(
        task.name, n_galaxies, catalogue.boxsize, catalogue.unit, statistics, warnings
    )


def _check_same_size(box: MeasuredBox, other: MeasuredBox) -> None:
    same_side = math.isclose(box.boxsize, other.boxsize, rel_tol=SIDE_TOLERANCE)
    if not same_side or box.unit != other.unit:
        raise ValueError(
            f"{box.name} has {box.size_in_words}, but another has {other.size_in_words}; "
            "measure them apart"
        )
