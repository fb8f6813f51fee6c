"""Estimate a precision matrix from few mocks, for a likelihood."""

import argparse
from functools import partial
from pathlib import Path

from .._io.precision import read_problem, write_precision
from .._precision import judge
from .._precision.estimate import estimate_precision
from . import arguments, inputs
from .console import with_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(parser.add_argument, metavar="FILE", type=Path)
    add("--out", required=True, help="the matrix: plain text, or NumPy if the name ends in .npy")
    add("--target", help="an approximate covariance of the same bins, such as an analytic one")
    add("--derivatives", help="the model's slope in each parameter, a row or a column for each")
    inputs.add_arguments(parser, realisations=True)


def run(options: argparse.Namespace) -> None:
    given = [path for path in (options.target, options.derivatives) if path]
    arguments.protect([options.out], [*inputs.paths(options), *given])
    if options.samples != "independent":
        raise ValueError(f"{options.samples} resamplings will not do; give independent mocks")
    dataset = inputs.read(options)
    table, keywords, places = read_problem(
        dataset, target=options.target, derivatives=options.derivatives, decimal=options.decimal
    )
    estimate = partial(estimate_precision, **keywords)
    precision = estimate(samples=table) * (len(table) if options.error_of_mean else 1)
    report = judge.report(estimate, table, keywords.get("derivatives"))
    write_precision(options.out, precision, places)
    closing = f"Wrote {options.out}: {len(places)} bins, ordered as in the mocks' file."
    lines = [*dataset.notes, "", *report, "", f"{closing} Apply no Hartlap factor."]
    print(with_flags("\n".join(lines)))
