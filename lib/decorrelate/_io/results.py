"""The files that ``decorrelate fit --out`` writes."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support.checks import Array
from .._support.files import scratch
from .._transforms.transform import Transform
from .dataset import Dataset

OUTPUTS = "transform.npz", "transformed.txt", "before_after.pdf", "before_after.png"

# Journals ask for TrueType fonts, and a user's settings must not hand labels to TeX.
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True}
_LONGEST_LABEL = 60


class Drawing(NamedTuple):
    """The reference in the selected bins, and what the user asks of the figure."""

    reference: Array | None
    model: Array | None
    xlabel: str | None
    ylabels: Sequence[str] | None
    power: int | None


def write_results(folder: Path, transform: Transform, dataset: Dataset, drawing: Drawing) -> None:
    """Make every file in a scratch folder first, so that a failure leaves the old ones alone."""
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    from .. import plots

    keep, cov, data, x = transform.selected, dataset.cov, dataset.data, dataset.x
    columns: dict[str, np.ndarray] = {"bin": np.flatnonzero(keep)}
    if x is not None:
        columns["separation"] = x[keep]
    if data is not None:
        columns |= {"value": data[keep], "transformed": transform.apply(data)}
    columns |= {"error": np.sqrt(np.diag(cov)[keep]), "transformed_error": transform.errors}
    if data is not None and drawing.reference is not None:
        columns["reference"] = drawing.reference
        columns["curve"] = transform.apply(data, about=drawing.reference)

    with plt.rc_context(_SETTINGS):
        figure = plots.summary(
            transform,
            cov,
            data,
            **_axes(dataset, drawing),
            power=drawing.power,
            about=drawing.reference,
            model=drawing.model,
            about_label="reference: a smooth fit to the data",
        )
        folder.mkdir(parents=True, exist_ok=True)
        with scratch(folder) as draft:
            saved, table, *images = (Path(draft, name) for name in OUTPUTS)
            transform.save(saved)
            np.savetxt(
                table, np.column_stack([*columns.values()]), "%.10g", header=" ".join(columns)
            )
            for image in images:
                figure.savefig(image, dpi=200)
            for name in OUTPUTS:
                Path(draft, name).replace(folder / name)
    plt.close(figure)


def _axes(dataset: Dataset, drawing: Drawing) -> dict:
    """The separations and labels for `plots.summary`. An option overrides the file's name."""
    unit = f" [{dataset.units}]" if dataset.units in ("Mpc", "Mpc/h") else ""
    x: object = dataset.x
    xlabel, names = _literal(dataset.x_name or "separation"), [*map(_literal, dataset.block_names)]
    if dataset.axes is not None:
        x, xlabel, names = dataset.axes, "$r_p$", [f"π{unit}"]
    elif dataset.shape is not None:
        x = tuple(map(np.arange, dataset.shape))
        xlabel, names = "bin of the first axis", ["bin of the second axis"]
    names = [*map(_literal, drawing.ylabels or ())] or names
    xlabel = _literal(drawing.xlabel) if drawing.xlabel else xlabel + unit
    return {"x": x, "xlabel": xlabel, "ylabel": names[0] if len(names) == 1 else names}


def _literal(label: str) -> str:
    """A user's label on one line, which Matplotlib will not take for mathematics."""
    text = "".join(c if c.isprintable() else " " for c in label)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return text.replace("$", r"\$")
