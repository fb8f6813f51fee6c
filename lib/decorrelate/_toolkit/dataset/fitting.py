"""From a dataset's arrays to a fitted transform, with its report and its figure."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from ..._support.checks import Array, Mask
from ..._support.messages import warn
from ..._transforms.stencil import Shape
from ..kernels import ranking
from ..kernels.fit import Problem
from .fit_result import FigureAxes, Fit

__all__ = ["FigureAxes", "FitInput", "fit_dataset"]

_SLOW = 4000  # bins


@dataclass(frozen=True)
class FitInput:
    """What a dataset knows. Its arrays cover every bin, selected or not, sorted into blocks."""

    cov: Array
    data: Array | None
    shape: Shape | None
    blocks: tuple[int, ...] | None
    selected: Mask
    axes: FigureAxes
    notes: list[str]  # how the input was understood

    samples: Array | None
    n_samples: int | None
    kind: str  # of the realisations
    groups: list | None  # a label for each realisation
    sample_names: tuple[str, ...] | None  # each realisation's file
    error_of_mean: bool
    data_is_mean: bool  # whether no data were given, so that the realisations' mean stands in


def fit_dataset(
    given: FitInput,
    method: str | None,
    model: Array | None,
    scale: ArrayLike | str | None,
    direction: str,
    reference: str,
) -> Fit:
    """Do the work of `Dataset.fit`, once the model is laid over the bins."""
    n_bins = given.selected.sum()
    if n_bins > _SLOW:
        warn(
            f"{n_bins} bins may take many minutes and several GB, since the time grows as the "
            "cube of their number; to be quicker, keep fewer with `select=`"
        )

    envelope_data = given.data
    if isinstance(scale, str) and scale == "none":
        scale = None
    elif isinstance(scale, str) and scale == "data":
        if given.data is None:
            raise ValueError("`scale='data'` needs a data vector; give one with `data=`")
        scale = given.data
        envelope_data = None  # rows that sum to one already leave the data unchanged

    problem = Problem(
        given.cov,
        shape=given.shape,
        scale=scale,
        data=envelope_data,
        blocks=given.blocks,
        select=given.selected,
        samples=given.samples,
        n_samples=given.n_samples,
        direction=direction,
    )
    if not method:
        is_curve = given.data is not None and given.shape is None
        method = "symmetric" if is_curve else "auto"
    transform = problem.fit(method)

    about, report = ranking.assess(transform, problem, given.data, model)
    report["notes"] = given.notes + report["notes"]
    return Fit(transform, report, given.cov, given.data, about, model, given.axes)
