"""A transform fitted to a dataset, with its report, its figure and its files."""

import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._io.data import read_data
from .._io.options import paths_in, several
from .._io.samples import differ
from .._support.checks import Array, real_array
from .._support.files import PathLike, scratch
from .._support.messages import Summary, literal, text_table
from .._support.progress import progress
from .._transforms.fit import Problem
from .._transforms.ranking import assess
from .._transforms.transform import Transform
from .arrangement import errors_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .dataset import Dataset

OUTPUTS = "transform.npz", "transformed.txt", "before_after.pdf", "before_after.png"

# Journals ask for TrueType fonts, and a user's settings must not hand labels to TeX.
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True}
_SLOW = 4000  # bins


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Summary):
    """What `Dataset.fit` returns."""

    dataset: "Dataset"
    transform: Transform
    reference: Array | None
    points: Array | None
    errors: Array
    model: Array | None
    report: dict
    notes: list[str]  # the report's own list

    def figure(self, xlabel: str | None = None, ylabel: Any = None, power: Any = None) -> "Figure":
        """The curves or maps, above the correlations. The options are those of `plots.summary`."""
        import matplotlib.pyplot as plt

        from .. import plots

        x, x_name, names = _axes(self.dataset)
        names = several(ylabel) or names
        with plt.rc_context(_SETTINGS):
            figure = plots.summary(
                self.transform,
                self.dataset.cov,
                self.dataset.data,
                x=x,
                xlabel=xlabel or x_name,
                ylabel=names[0] if len(names) == 1 else names,
                power=power,
                about=self.reference,
                model=self.model,
                about_label="reference: a smooth fit to the data",
            )
        if "inline" in plt.get_backend():  # or a cell that ends with the figure would show it twice
            vars(figure)["_repr_mimebundle_"] = lambda **_: plt.close(figure)
        return figure

    def save(self, folder: PathLike, **labels: Any) -> None:
        """Write the transform, the table of points and the `figure`. A failure spares old ones."""
        import matplotlib.pyplot as plt

        dataset, transform, keep = self.dataset, self.transform, self.transform.selected
        columns: dict[str, Any] = {
            "bin": np.flatnonzero(keep),
            "separation": None if dataset.x is None else dataset.x[keep],
            "value": None if dataset.data is None else dataset.data[keep],
            "transformed": None if dataset.data is None else transform.apply(dataset.data),
            "error": np.sqrt(np.diag(dataset.cov)[keep]),
            "transformed_error": self.errors,
            "reference": self.reference,
            "curve": self.points,
        }
        columns = {name: values for name, values in columns.items() if values is not None}
        with plt.ioff():
            plt.close(figure := self.figure(**labels))  # it can still be saved
        Path(folder).mkdir(parents=True, exist_ok=True)
        with plt.rc_context(_SETTINGS), scratch(Path(folder)) as draft:
            saved, table, *images = (draft / name for name in OUTPUTS)
            transform.save(saved)
            np.savetxt(table, np.transpose([*columns.values()]), "%.10g", header=" ".join(columns))
            for image in progress(images, "drawing"):
                figure.savefig(image, dpi=figure.dpi)
            for name in OUTPUTS:
                Path(draft, name).replace(Path(folder, name))

    def _lines(self) -> list[str]:
        report, before = self.report, self.report["residual_before"]

        def row(method: str, n_params: int, residual_after: float, chi2_bounds_after: Any) -> list:
            name = method + " *" * (method == report["method"])
            span = f"{max(chi2_bounds_after[0], 0):.2f} to {chi2_bounds_after[1]:.2f}"
            return [name, str(n_params), f"{before:.3f}", f"{residual_after:.3f}", span]

        rows = [row(**score) for score in report["variants"]]
        rows.append(row("none", 0, before, report["chi2_bounds_before"]))
        header = "method", "parameters", "residual before", "after", "diagonal/true chi2"
        closing = f"* chosen. {report['n_bins']} bins, judged on the covariance that was fitted."
        lines = [*text_table(header, rows).splitlines(), "", closing, *self.notes]
        if "chi2" in report:
            ways = "true", "from the original bars", "from the decorrelated bars"
            values = ["singular" if v is None else f"{v:.2f}" for v in report["chi2"].values()]
            table = text_table(("the model's chi2", ""), [*zip(ways, values, strict=True)])
            lines += ["", *table.splitlines()]
        return lines


def fit(
    self: "Dataset",
    method: str | None = None,
    model: Any = None,
    *,
    scale: Any = "sigma",
    direction: str = "forward",
) -> Fit:
    """Fit a transform and rank it among the methods, as ``decorrelate fit`` does.

    The default ``method`` is ``'symmetric'`` for a curve, and otherwise ``'auto'``. ``model`` is
    an array or a file, over every bin or the selected ones. ``scale`` may also be ``'data'``.

    The result has the ``transform``; the ``reference``, ``points`` and ``errors`` to draw, in the
    selected bins; its ``notes``; and the ``report`` that ``--json`` prints. Its
    ``figure(xlabel=None, ylabel=None, power=None)`` draws them, and ``save(folder)``, with the same
    keywords, writes what ``--out`` does.
    """
    data, notes = self.data, [*self.notes]
    named = scale if isinstance(scale, str) else ""
    if data is None and (model is not None or named == "data"):
        option = "`scale='data'`" if model is None else "`model=`"
        raise ValueError(f"{option} needs a data vector; give one with `data=`")
    if paths := paths_in(model):
        model = _read_model(paths, self, notes)
    elif model is not None:
        model = self._bins.place(real_array(model, "the model").ravel(), "the model", sort=False)
    if (n_bins := self.selected.sum()) > _SLOW:
        warnings.warn(
            f"{n_bins} bins may take many minutes and several GB, since the time grows as the cube "
            "of their number; to be quicker, keep fewer with `select=`",
            stacklevel=3,
        )

    method = method or ("auto" if data is None or self.shape else "symmetric")
    for _ in progress([method], "fitting"):  # one long step, with a clock
        problem = Problem(
            self.cov,
            shape=self.shape,
            scale={"data": data, "none": None}.get(named, scale),
            data=None if named == "data" else data,
            blocks=self.blocks,
            select=self.selected,
            samples=self.samples,
            n_samples=self.n_samples,
            direction=direction,
        )
        transform = problem.fit(method)
    reference, report = assess(transform, problem, data, model)
    report["notes"] = notes = notes + report["notes"]
    points = None if data is None else transform.apply(data, about=reference)
    return Fit(self, transform, reference, points, transform.errors, model, report, notes)


def _read_model(paths: list[Path], dataset: "Dataset", notes: list[str]) -> Array:
    """A model over every bin, laid out as the data and at its separations. Adds to the notes."""
    picks, keep = dataset._picks._replace(shape=dataset.shape), dataset.selected
    read = partial(read_data, paths, sigma=errors_of(dataset.cov))
    try:
        model = dataset._bins.lay(read(picks), "the model")
    except ValueError:  # a model's file is often plainer than the data's
        plain = read(picks._replace(keys=(), columns=()))
        model = dataset._bins.lay(plain, f"the model in {plain.origin},")
    if (
        model.x is not None
        and dataset.x is not None
        and differ(model.x[keep], dataset.x[keep], 0.01)
    ):
        raise ValueError("the model's separations are not the data's; evaluate it in the same bins")
    notes.append(f"Model: {model.origin}.")
    return model.values


def _axes(dataset: "Dataset") -> tuple[Any, str, list[str]]:
    """The separations, their name, and the name of each block in use or of a grid's second axis."""
    source, first = dataset._source, dataset._first
    unit = f" [{first.units}]" if first.units in ("Mpc", "Mpc/h") else ""
    if dataset.shape is None:
        in_use = zip(dataset.block_names, dataset._bins.split(dataset.selected), strict=False)
        names = [literal(name) for name, bins in in_use if bins.any()]
        return dataset.x, literal(source.x_name or "separation") + unit, names
    if first.axes and first.shape == dataset.shape:  # a measurement
        return first.axes, f"$r_p${unit}", [f"π{unit}"]
    return tuple(map(np.arange, dataset.shape)), "bin of the first axis", ["bin of the second axis"]
