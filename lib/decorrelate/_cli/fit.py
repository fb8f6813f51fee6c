"""Fit decorrelating transforms to a covariance or to realisations, and rank them."""

import argparse
import json
from pathlib import Path

from .._io.dataset import read_model
from .._io.results import OUTPUTS, Drawing, write_results
from .._support.messages import text_table
from .._transforms.fit import METHODS, Problem
from .._transforms.ranking import assess
from . import arguments, inputs
from .console import with_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--method",
        choices=METHODS,
        metavar="M",
        help=f"{', '.join(METHODS)} (default: symmetric for a 1-D data vector, else auto)",
    )
    add(
        "--scale",
        default="sigma",
        choices=("sigma", "data", "none"),
        help="what to prewhiten by (default: sigma)",
    )
    add(
        "--out",
        metavar="DIR",
        type=Path,
        help="write the transform, the transformed vector and a figure",
    )
    add("--json", action="store_true", help="print JSON in place of the table")
    inputs.add_arguments(parser)

    add = parser.add_argument_group("the figure").add_argument
    add(
        "--model",
        metavar="FILE",
        type=Path,
        action="append",
        help="a model, laid out as the data: drawn, used as the reference, and given its chi2",
    )
    add("--xlabel", metavar="TEXT", help="the name of the separation, or of a grid's first axis")
    add(
        "--ylabel",
        metavar="TEXT",
        action="append",
        help="the name of the statistic (repeat for each block), or of a grid's second axis",
    )
    add("--power", type=int, choices=range(4), help="draw values times this power of separation")


def run(options: argparse.Namespace) -> None:
    if options.out:
        outputs = [options.out / name for name in OUTPUTS]
        arguments.protect(outputs, [*inputs.paths(options), *(options.model or ())])
    dataset = inputs.read(options)
    if dataset.data is None and (options.model or options.scale == "data"):
        option = "--model" if options.model else "--scale data"
        raise ValueError(f"{option} needs a data vector; give one with --data")
    model = read_model(options.model, dataset, inputs.reading(options)) if options.model else None
    problem = Problem(
        dataset.cov,
        shape=dataset.shape,
        scale={"sigma": "sigma", "data": dataset.data, "none": None}[options.scale],
        data=None if options.scale == "data" else dataset.data,
        blocks=dataset.blocks,
        select=dataset.select,
        samples=dataset.samples,
        n_samples=dataset.n_samples,
    )
    is_curve = dataset.data is not None and dataset.shape is None
    chosen = problem.fit(options.method or ("symmetric" if is_curve else "auto"))
    reference, report = assess(chosen, problem, dataset.data, model)
    report["notes"] = [*dataset.notes, *report["notes"]]
    if options.out:
        drawing = Drawing(reference, model, options.xlabel, options.ylabel, options.power)
        write_results(options.out, chosen, dataset, drawing)
        report["notes"].append(f"Wrote {', '.join(OUTPUTS)} in {options.out}.")
    report["notes"] = [*map(with_flags, report["notes"])]
    print(json.dumps(report, indent=2) if options.json else _describe(report))


def _describe(report: dict) -> str:
    def row(name: str, n_params: int, residual: float, bounds: tuple[float, float]) -> list[str]:
        before = report["residual_before"]
        span = f"{max(bounds[0], 0):.2f} to {bounds[1]:.2f}"
        return [name, str(n_params), f"{before:.3f}", f"{residual:.3f}", span]

    rows = [
        row(
            s["method"] + " *" * (s["method"] == report["method"]),
            s["n_params"],
            s["residual_after"],
            s["chi2_bounds_after"],
        )
        for s in report["variants"]
    ]
    rows.append(row("none", 0, report["residual_before"], report["chi2_bounds_before"]))
    header = "method", "parameters", "residual before", "after", "diagonal/true chi2"
    closing = f"* chosen. {report['n_bins']} bins, judged on the covariance that was fitted."
    lines = [text_table(header, rows), "", closing, *report["notes"]]
    if "chi2" in report:
        ways = "true", "from the original bars", "from the decorrelated bars"
        values = ["singular" if v is None else f"{v:.2f}" for v in report["chi2"].values()]
        lines += ["", text_table(("the model's chi2", ""), [*zip(ways, values, strict=True)])]
    return "\n".join(lines)
