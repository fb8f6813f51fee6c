"""What `measure` returns, and how it is fitted, shown and saved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._support.checks import Blocks, Selection
from ..._support.files import PathLike
from ..._support.messages import Summary
from ..dataset.dataset import BinNumbers, Dataset, Groups, Paths
from ..dataset.fit_result import Fit
from ..dataset.input_warnings import as_note
from ..files.measurement import density_bias, statistic, write_measurement
from .recipe import BoxStatistics, Recipe


class MeasuredBox(NamedTuple):
    """One catalogue's statistics. Its warnings come along, since a worker's own would be lost."""

    name: str
    n_galaxies: int
    boxsize: float
    unit: str
    statistics: BoxStatistics
    warnings: list[str]

    @property
    def size_in_words(self) -> str:
        return f"a box of {self.boxsize:g} {self.unit}"


class Measurement(Summary):
    """w and ξ in the sub-volumes of periodic boxes, as `measure` returns them.

    Attributes
    ----------
    w : array of shape (n_sub_volumes, n_rp)
        The projected correlation function, in Mpc/h or Mpc. The rows of one box are together,
        and the boxes are in the order given.
    xi : array of shape (n_sub_volumes, n_rp_bins, n_pi_bins)
        The correlation function across and along the line of sight, in the same sub-volumes.
    notes : list of str
        What each box holds, how far the choice of ``density`` biases the mean w, and any warnings.

    Examples
    --------
    >>> import numpy as np
    >>> import decorrelate as dc
    >>> galaxies = np.random.default_rng(0).uniform(0, 100, (5000, 3))
    >>> result = dc.measure(
    ...     galaxies, 100, units="Mpc/h", rp="1:9:8", pi="0:12:3", divisions=3
    ... )
    >>> result.dataset().samples.shape
    (27, 8)
    >>> result.dataset("xi").shape
    (8, 3)

    A model is tested against the errors of one sub-volume, or of the mean of all 27:

    >>> model = np.zeros(8)
    >>> of_one = result.fit(model=model).report["chi2"]
    >>> of_mean = result.fit(model=model, error_of_mean=True).report["chi2"]
    >>> round(of_mean["true"] / of_one["true"])
    27
    """

    def __init__(self, boxes: list[MeasuredBox], recipe: Recipe, warnings: list[str]) -> None:
        self.w = np.concatenate([box.statistics.w for box in boxes])
        self.xi = np.concatenate([box.statistics.xi for box in boxes])
        self._contents = recipe.record() | {
            "w": self.w,
            "xi": self.xi,
            "w_box": np.mean([box.statistics.w_box for box in boxes], axis=0),
            "boxsize": boxes[0].boxsize,
            "units": boxes[0].unit,
        }

        self.notes = []
        for box in boxes:
            self.notes.append(f"{box.name}: {box.n_galaxies} galaxies in {box.size_in_words}")
        self.notes += density_bias(self._contents)
        self._warning_notes = [as_note(message) for message in warnings]
        self.notes += self._warning_notes

    def dataset(
        self,
        key: str = "w",
        *,
        error_of_mean: bool = False,
        data: ArrayLike | None = None,
        select: Selection | str = None,
        drop: BinNumbers | None = None,
        groups: Groups | None = None,
        cov: ArrayLike | None = None,
        sigma: ArrayLike | None = None,
        n_samples: int | None = None,
        kind: str = "independent",
        x: ArrayLike | None = None,
        shape: Sequence[int] | str | None = None,
        blocks: Blocks | str = None,
        block_names: Sequence[str] | None = None,
        interleaved: int | None = None,
    ) -> Dataset:
        """The sub-volumes as the realisations of a `Dataset`, to fit or to invert.

        Parameters
        ----------
        key : {'w', 'xi'}
            Which statistic.
        error_of_mean : bool
            Whether the errors are those of the mean of all the sub-volumes. By default they are
            those of one sub-volume, which are √n_sub_volumes times as large.
        data : array, optional
            The vector to draw and test, in place of the mean of the sub-volumes.
        select : slice, sequence of slices, boolean mask or str, optional
            The bins to keep, such as ``'2:20'``. For ξ there may be a range for each axis.
        drop : int, slice, sequence of them or str, optional
            The bins to leave out, counted from 0.
        groups : sequence or path, optional
            A label for each sub-volume. Those that share one are held out together.
        cov : array of shape (n_bins, n_bins), optional
            A covariance to use in place of the sub-volumes' own.
        sigma : array, optional
            The error of each bin, if ``cov`` is a correlation matrix.
        n_samples : int, optional
            The number of realisations behind ``cov``.
        kind : str
            What the rows are. Sub-volumes are ``'independent'``.
        x : array, path or pair of these, optional
            The separations, in place of the centres of the measured bins.
        shape : (int, int), optional
            A grid on which to lay the bins, in place of the measured one.
        blocks : int or sequence of int, optional
            Blocks into which to cut the bins: their number if they are equal, or their lengths.
        block_names : sequence of str, optional
            A name for each block, which labels its panel.
        interleaved : int, optional
            The number of statistics that take turns along the bins, to be sorted into blocks.

        Returns
        -------
        Dataset
            With a realisation for each sub-volume.
        """
        samples = statistic(self._contents, key, "a measurement")
        samples = samples._replace(notes=(*samples.notes, *self._warning_notes))
        return Dataset(
            cov,
            data,
            samples=samples,
            x=x,
            blocks=blocks,
            block_names=block_names,
            shape=shape,
            select=select,
            drop=drop,
            interleaved=interleaved,
            sigma=sigma,
            kind=kind,
            groups=groups,
            error_of_mean=error_of_mean,
            n_samples=n_samples,
        )

    def fit(
        self,
        method: str | None = None,
        model: ArrayLike | Paths | None = None,
        *,
        key: str = "w",
        error_of_mean: bool = False,
        scale: ArrayLike | str | None = "sigma",
        direction: str = "forward",
        reference: str = "smooth",
    ) -> Fit:
        """Fit a transform to w or ξ, and draw the mean of the sub-volumes with its errors.

        Parameters
        ----------
        method : str, optional
            One of the methods of `decorrelate.fit`. The default is ``'symmetric'`` for w, and
            ``'auto'`` for ξ.
        model : array or path, optional
            A prediction for every bin, about which the points are drawn and whose χ² is reported.
        key : {'w', 'xi'}
            Which statistic.
        error_of_mean : bool
            Whether the bars and χ² are those of the mean that is drawn. By default they are those
            of one sub-volume: the bars are then √n_sub_volumes times as long.
        scale : 'sigma', 'data', array or None
            What each bin is divided by before the kernel acts.
        direction : {'forward', 'backward'}
            Whether a one-sided kernel draws on later bins, or on earlier ones.
        reference : str
            Without a model, the curve about which the points are drawn: ``'smooth'`` keeps the
            shape of the data, and ``'trend'`` gives points that scatter as their bars say.

        Returns
        -------
        Fit
            The transform, the points and their errors, a report, and a figure.
        """
        dataset = self.dataset(key, error_of_mean=error_of_mean)
        return dataset.fit(method, model, scale=scale, direction=direction, reference=reference)

    def save(self, path: PathLike) -> None:
        """Write the measurement, for `read` or for the commands ``fit`` and ``precision``.

        Parameters
        ----------
        path : str or path
            The file, which is in NumPy's npz format whatever its name.
        """
        write_measurement(path, self._contents)

    def _contents_in_words(self) -> str:
        count, n_rp, n_pi = self.xi.shape
        sizes = f"{count} sub-volumes, w in {self.w.shape[1]} bins and xi in {n_rp}x{n_pi}"
        return f"{sizes}, with all lengths in {self._contents['units']}."

    def _lines(self) -> list[str]:
        return [*self.notes, self._contents_in_words()]
