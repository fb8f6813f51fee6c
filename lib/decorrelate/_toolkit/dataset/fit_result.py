"""What `Dataset.fit` returns, and how it is shown, drawn and saved."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._support.checks import Array
from ..._support.files import PathLike, scratch
from ..._support.messages import Summary, text_table
from ..._support.progress import progress
from ..._transforms.transform import Transform
from ..kernels.ranking import Report

if TYPE_CHECKING:  # Matplotlib is slow to import, so it waits until a figure is drawn
    from matplotlib.figure import Figure

_TRANSFORM = "transform.npz"
_TABLE = "transformed.txt"
_IMAGES = ("before_after.pdf", "before_after.png")
OUTPUTS = (_TRANSFORM, _TABLE, *_IMAGES)

# Journals ask for TrueType fonts, and a user's settings must not hand labels to TeX.
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True}


class FigureAxes(NamedTuple):
    """Where a figure draws the bins, and its labels as far as the input gives them."""

    x: Array | tuple[Array, Array] | None  # each bin's separation, or a grid's two axes
    xlabel: str
    ylabel: list[str]  # the name of each block in use, or of a grid's second axis


class Fit(Summary):
    """A fitted transform, with the points to draw and a report. `Dataset.fit` makes one.

    Printing it shows how the methods rank, and the notes.

    Attributes
    ----------
    transform : Transform
        The fitted transform.
    reference : array or None
        The curve f that the points are drawn about, in the selected bins. None without data.
    points : array or None
        The decorrelated points f + T (d − f), in the selected bins. None without data.
    errors : array
        Their error bars.
    notes : list of str
        How the input was understood, and whatever the figure may hide.
    report : dict
        The scores, in types that JSON can hold. The main keys are ``method``, ``n_bins``,
        ``residual_before``, ``residual_after`` and the ranked ``variants``. Given a model,
        ``chi2`` holds its χ² three ways: ``true``, ``original_bars`` and ``decorrelated_bars``.
    """

    def __init__(
        self,
        transform: Transform,
        report: Report,
        cov: Array,
        data: Array | None,
        reference: Array | None,
        model: Array | None,
        axes: FigureAxes,
    ) -> None:
        self.transform = transform
        self.report = report
        self.notes: list[str] = report["notes"]
        self.reference = reference
        self.errors = transform.errors
        self.points = None
        if data is not None:
            self.points = transform.apply(data, about=reference)

        self._cov = cov
        self._data = data
        self._model = model
        self._axes = axes

    def figure(
        self,
        xlabel: str | None = None,
        ylabel: str | Sequence[str] | None = None,
        power: float | None = None,
    ) -> Figure:
        """Draw the points before and after the transform, above the correlations between bins.

        Each block has a panel, and a grid is drawn as maps.

        Parameters
        ----------
        xlabel : str, optional
            The name of the separation, or of a grid's first axis. It may hold mathematics between
            dollar signs. By default, it is taken from the data's file.
        ylabel : str or sequence of str, optional
            Likewise, the name of the statistic, of each block, or of a grid's second axis.
        power : float, optional
            Values and error bars are both multiplied by the separation to this power. By default
            it is the one of 0, 1 and 2 that shows the bars best.

        Returns
        -------
        Figure
            A new Matplotlib figure.
        """
        import matplotlib.pyplot as plt

        from ..figures.summary import summary

        with plt.rc_context(_SETTINGS):
            figure = summary(
                self.transform,
                self._cov,
                self._data,
                x=self._axes.x,
                xlabel=xlabel if xlabel else self._axes.xlabel,
                ylabel=self._names(ylabel),
                power=power,
                about=self.reference,
                model=self._model,
                about_label="reference: a smooth fit to the data",
            )
        if "inline" in plt.get_backend():
            _close_once_shown(figure)
        return figure

    def save(
        self,
        folder: PathLike,
        *,
        xlabel: str | None = None,
        ylabel: str | Sequence[str] | None = None,
        power: float | None = None,
    ) -> None:
        """Write the transform, a table of the points, and the figure.

        The files are ``transform.npz``, ``transformed.txt``, ``before_after.pdf`` and
        ``before_after.png``. If anything fails, earlier files of those names are spared.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be.
        xlabel : str, optional
            The name of the separation, or of a grid's first axis.
        ylabel : str or sequence of str, optional
            The name of the statistic, of each block, or of a grid's second axis.
        power : float, optional
            The power of the separation by which the figure's values and bars are multiplied.
        """
        import matplotlib.pyplot as plt

        columns = self._columns()
        table = np.transpose(list(columns.values()))
        with plt.ioff():
            figure = self.figure(xlabel, ylabel, power)
            plt.close(figure)  # it can still be saved

        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        with plt.rc_context(_SETTINGS), scratch(folder) as draft:
            self.transform.save(draft / _TRANSFORM)
            np.savetxt(draft / _TABLE, table, "%.10g", header=" ".join(columns))
            for name in progress(_IMAGES, "drawing"):
                figure.savefig(draft / name, dpi=figure.dpi)
            for name in OUTPUTS:
                (draft / name).replace(folder / name)

    def _names(self, ylabel: str | Sequence[str] | None) -> str | list[str]:
        """One name for all of the blocks, or one for each."""
        if isinstance(ylabel, str):
            return ylabel
        names = self._axes.ylabel
        if ylabel is not None and len(ylabel) > 0:
            names = list(ylabel)
        if len(names) == 1:
            return names[0]
        return names

    def _columns(self) -> dict[str, Any]:
        """The table of points, by the name of each column."""
        keep = self.transform.selected
        columns: dict[str, Any] = {"bin": np.flatnonzero(keep)}
        if isinstance(self._axes.x, np.ndarray):  # a grid may have a pair of axes instead
            columns["separation"] = self._axes.x[keep]
        if self._data is not None:
            columns["value"] = self._data[keep]
            columns["transformed"] = self.transform.apply(self._data)
        columns["error"] = np.sqrt(np.diag(self._cov)[keep])
        columns["transformed_error"] = self.errors
        if self._data is not None:
            columns["reference"] = self.reference
            columns["curve"] = self.points
        return columns

    def _lines(self) -> list[str]:
        lines = _ranking_table(self.report).splitlines()
        n_bins = self.report["n_bins"]
        lines += ["", f"* chosen. {n_bins} bins, judged on the covariance that was fitted."]
        lines += self.notes
        if "chi2" in self.report:
            lines += ["", *_chi2_table(self.report).splitlines()]
        return lines


def _close_once_shown(figure: Figure) -> None:
    """A notebook shows a cell's last value and then its open figures, which would make two."""
    import matplotlib.pyplot as plt

    def close(**_: object) -> None:
        plt.close(figure)

    vars(figure)["_repr_mimebundle_"] = close


def _ranking_table(report: Report) -> str:
    before = f"{report['residual_before']:.3f}"
    rows = []
    for score in report["variants"]:
        name = score["method"]
        if name == report["method"]:
            name += " *"
        after = f"{score['residual_after']:.3f}"
        bounds = _bounds_text(score["chi2_bounds_after"])
        rows.append([name, str(score["n_params"]), before, after, bounds])
    rows.append(["none", "0", before, before, _bounds_text(report["chi2_bounds_before"])])

    header = ("method", "parameters", "residual before", "after", "diagonal/true chi2")
    return text_table(header, rows)


def _bounds_text(bounds: tuple[float, float]) -> str:
    least, greatest = bounds
    return f"{max(least, 0):.2f} to {greatest:.2f}"


def _chi2_table(report: Report) -> str:
    chi2 = report["chi2"]
    true = "singular"
    if chi2["true"] is not None:
        true = f"{chi2['true']:.2f}"
    rows = [
        ("true", true),
        ("from the original bars", f"{chi2['original_bars']:.2f}"),
        ("from the decorrelated bars", f"{chi2['decorrelated_bars']:.2f}"),
    ]
    return text_table(("the model's chi2", ""), rows)
