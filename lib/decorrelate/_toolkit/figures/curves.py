"""A measurement against separation, before and after a transform."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..._support.checks import Array, check_finite, real_array, selected_vector
from ..._support.matrices import as_square
from ..._transforms.transform import Transform
from ...plots._style import BLUE, GREY, ORANGE

_ORIGINAL: dict[str, Any] = {"marker": "s", "ms": 3, "color": ORANGE, "mfc": "white", "mew": 0.8}
_DECORRELATED: dict[str, Any] = {"marker": "o", "ms": 3.5, "color": BLUE}


class Points(NamedTuple):
    """All that is drawn, with a value for each selected bin."""

    before: Array
    sigma: Array
    after: Array
    errors: Array
    model: Array | None  # to compare with the original points
    model_after: Array | None  # to compare with the decorrelated ones
    reference: Array | None  # unless it is the model

    def part(self, bins: slice) -> "Points":
        return Points(*(None if values is None else values[bins] for values in self))  # type: ignore[arg-type]


def points(
    transform: Transform,
    data: ArrayLike,
    cov: ArrayLike,
    about: ArrayLike | None,
    model: ArrayLike | None,
) -> Points:
    """Select the bins, and transform the data and the model about the same reference."""

    def selected(values: ArrayLike, name: str) -> Array:
        vector = real_array(values, name).ravel()
        if len(vector) != len(transform.matrix):
            return selected_vector(vector, transform.selected, name)
        check_finite(vector, name)
        return vector

    before = selected(data, "the data vector")
    expected = None if model is None else selected(model, "the model")
    reference = expected if about is None else selected(about, "the reference")
    return Points(
        before=before,
        sigma=np.sqrt(selected(np.diag(as_square(cov)), "the covariance")),
        after=transform.apply(before, about=reference),
        errors=transform.errors,
        model=expected,
        model_after=None if expected is None else transform.apply(expected, about=reference),
        reference=None if np.array_equal(reference, expected) else reference,  # type: ignore[arg-type]
    )


def curve(
    transform: Transform,
    data: ArrayLike,
    cov: ArrayLike,
    *,
    x: ArrayLike | None = None,
    power: float = 0,
    block: int = 0,
    ax: Axes | None = None,
    about: ArrayLike | None = None,
    model: ArrayLike | None = None,
) -> Axes:
    """Draw one block of a measurement, before and after, each with its own error bars.

    ``data``, ``cov`` and the separations ``x`` cover all of the input's bins. Values and error
    bars are both multiplied by ``x`` to the ``power``. The decorrelated points are
    ``transform.apply(data, about)``, and ``about`` defaults to the ``model``. The model goes
    through the same transform, which leaves it as it is if it is the reference.
    """
    ax = ax or plt.gca()
    part = block_bins(transform, block)
    shown = points(transform, data, cov, about, model).part(part)
    draw_curve(ax, separations(transform, x)[part], shown, power, "reference")
    # Raise the top of the axes by the height of the legend, so that it hides no point.
    legend = ax.legend(loc="upper center", ncols=2)
    share = min(legend.get_window_extent().height / ax.bbox.height + 0.04, 0.5)
    ax.update_datalim([(ax.dataLim.x0, ax.dataLim.y0 + ax.dataLim.height / (1 - share))])
    ax.autoscale_view()
    return ax


def draw_curve(ax: Axes, x: Array, shown: Points, power: float, about_label: str) -> None:
    """Both sets of points, the reference and the model."""
    if power and x.min() <= 0 and not (power > 0 and power == round(power)):
        raise ValueError(f"the power {power} needs positive separations")
    weight = x**power
    for at, values, errors, style, label in (
        (_nudged(x), shown.before, shown.sigma, _ORIGINAL, "original"),
        (x, shown.after, shown.errors, _DECORRELATED, "decorrelated"),
    ):
        ax.errorbar(at, weight * values, weight * errors, ls="", lw=1, label=label, **style)
    if shown.reference is not None:
        ax.plot(x, weight * shown.reference, "--", color=GREY, lw=1, label=about_label)
    if shown.model_after is not None:
        label = "reference: the model" if shown.reference is None else "model, transformed"
        ax.plot(x, weight * shown.model_after, color="black", lw=1.2, label=label)
    if is_logarithmic(x):
        make_logarithmic(ax, "x", x)


def draw_residuals(ax: Axes, x: Array, shown: Points, label: str) -> None:
    """Each point's distance from the model, in its own error bars, over bands of 1σ and 2σ."""
    for width in (1, 2):
        ax.axhspan(-width, width, color=GREY, alpha=0.1, lw=0)
    ax.axhline(0, color="black", lw=0.8)
    ax.plot(_nudged(x), (shown.before - shown.model) / shown.sigma, ls="", **_ORIGINAL)  # type: ignore[operator]
    ax.plot(x, (shown.after - shown.model_after) / shown.errors, ls="", **_DECORRELATED)  # type: ignore[operator]
    limit = max(3.4, *np.abs(ax.get_ylim()) * 1.05)
    ax.set(ylabel=label, ylim=(-limit, limit))
    ax.locator_params("y", nbins=4, steps=[1, 2, 5, 10], symmetric=True)


def windows(
    transform: Transform,
    bins: Sequence[int] | None = None,
    *,
    x: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the weights that make up some transformed bins, relative to each bin's own weight."""
    ax = ax or plt.gca()
    where, rows = separations(transform, x), transform.windows
    for index in np.linspace(0, len(rows) - 1, 6).astype(int)[1:-1] if bins is None else bins:
        ax.plot(where, rows[index] / rows[index, index], marker=".")
    ax.set(xlabel="bin" if x is None else "separation", ylabel="weight")
    return ax


def block_bins(transform: Transform, block: int) -> slice:
    """Where a block lies among the selected bins."""
    if not 0 <= block < len(transform.blocks):
        raise ValueError(f"block must be from 0 to {len(transform.blocks) - 1}, not {block}")
    return slice(sum(transform.blocks[:block]), sum(transform.blocks[: block + 1]))


def separations(transform: Transform, x: ArrayLike | None) -> Array:
    """The separations of the selected bins, or else their numbers."""
    every = np.arange(transform.selected.size) if x is None else x
    return selected_vector(every, transform.selected, "x")


def is_logarithmic(x: Array) -> bool:
    """Whether a logarithmic axis would crowd these bins less than a linear one."""
    if x.min() <= 0 or x.max() < 4 * x.min():
        return False
    linear, log = (np.abs(np.diff(values)).min() / np.ptp(values) for values in (x, np.log(x)))
    return bool(log > 1.01 * linear)


def make_logarithmic(ax: Axes, which: str, values: Array) -> None:
    """A logarithmic axis labelled in plain numbers: 1, 2, 5, 10, or fewer where room is short."""
    ax.set(**{f"{which}scale": "log"})
    axis = getattr(ax, f"{which}axis")
    narrow = ax.bbox.width < 1.8 * ax.figure.dpi
    labelled = (1,) if values.max() >= 100 * values.min() else (1, 3) if narrow else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=labelled))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def linear_range(values: Array, errors: Array) -> float | None:
    """For values that span decades, the size below which a logarithmic scale should turn linear."""
    size = 10.0 ** round(np.log10(np.median(errors)))
    return size if np.abs(values).max() > 30 * max(size, np.abs(values).min()) else None


def _nudged(x: Array) -> Array:
    """A little to the left of x, so that two error bars do not hide each other."""
    log = is_logarithmic(x)
    along = np.log(x) if log else x
    shift = min(0.25 * np.median(np.abs(np.diff(along))), 0.02 * np.ptp(along))
    return x / np.exp(shift) if log else x - shift
