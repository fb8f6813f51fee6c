"""What `Dataset.fit` returns, and how it is shown, drawn and saved."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._support.files import PathLike, scratch
from ..._support.messages import Summary, text_table
from ..._support.progress import progress
from ..._transforms.transform import Transform
from ..files.options import several

OUTPUTS = "transform.npz", "transformed.txt", "before_after.pdf", "before_after.png"

# Journals ask for TrueType fonts, and a user's settings must not hand labels to TeX.
_SETTINGS: Any = {"pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True}


class Fit(Summary):
    """A transform with its report. ``drawn`` has the other arguments of `plots.summary`."""

    def __init__(self, transform: Transform, report: dict, **drawn: Any) -> None:
        self.transform, self.report, self.notes = transform, report, report["notes"]
        self.reference, self.errors = drawn["about"], transform.errors
        data, self._drawn = drawn["data"], drawn
        self.points = None if data is None else transform.apply(data, about=self.reference)

    def figure(self, xlabel: str | None = None, ylabel: Any = None, power: Any = None) -> Any:
        """The curves or maps, above the correlations."""
        import matplotlib.pyplot as plt

        from ..figures.summary import summary

        names = several(ylabel) or self._drawn["ylabel"]
        labels: dict[str, Any] = {
            "xlabel": xlabel or self._drawn["xlabel"],
            "ylabel": names[0] if len(names) == 1 else names,
            "about_label": "reference: a smooth fit to the data",
        }
        with plt.rc_context(_SETTINGS):
            figure = summary(self.transform, power=power, **self._drawn | labels)
        if "inline" in plt.get_backend():  # or a cell that ends with the figure would show it twice
            vars(figure)["_repr_mimebundle_"] = lambda **_: plt.close(figure)
        return figure

    def save(self, folder: PathLike, **labels: Any) -> None:
        """Write the transform, the table of points and the `figure`. A failure spares old ones."""
        import matplotlib.pyplot as plt

        keep, x, data = self.transform.selected, self._drawn["x"], self._drawn["data"]
        columns: dict[str, Any] = {"bin": np.flatnonzero(keep)}
        if isinstance(x, np.ndarray):  # a grid may have a pair of axes instead
            columns["separation"] = x[keep]
        if data is not None:
            columns |= {"value": data[keep], "transformed": self.transform.apply(data)}
        columns["error"] = np.sqrt(np.diag(self._drawn["cov"])[keep])
        columns["transformed_error"] = self.errors
        if data is not None:
            columns |= {"reference": self.reference, "curve": self.points}
        with plt.ioff():
            plt.close(figure := self.figure(**labels))  # it can still be saved
        Path(folder).mkdir(parents=True, exist_ok=True)
        with plt.rc_context(_SETTINGS), scratch(Path(folder)) as draft:
            saved, table, *images = (draft / name for name in OUTPUTS)
            self.transform.save(saved)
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
