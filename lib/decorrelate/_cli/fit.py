"""Fit decorrelating transforms to a covariance or to realisations, and rank them."""

import argparse
import json
from pathlib import Path

from .._support.messages import literal
from .._toolkit.dataset.fit_result import OUTPUTS
from .._toolkit.dataset.read import read
from .._toolkit.kernels.fit import METHODS
from .._transforms.method import DIRECTIONS
from . import inputs
from .arguments import adder, keywords, protect
from .console import with_flags

_OWN = "method", "scale", "direction", "json", "model", "xlabel", "ylabel", "power"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = adder(parser)
    about = f"{', '.join(METHODS)} (default: symmetric for a 1-D data vector, else auto)"
    add("--method M", about, choices=METHODS)
    scales = "sigma", "data", "none"
    add("--scale", "what to prewhiten by (default: sigma)", choices=scales, default="sigma")
    about = "a one-sided kernel mixes in later bins, or earlier ones (default: forward)"
    add("--direction", about, choices=DIRECTIONS, default="forward")
    add("--out DIR", "write the transform, the transformed vector and a figure", type=Path)
    add("--json", "print JSON in place of the table")
    inputs.add_arguments(parser)

    add = adder(parser.add_argument_group("the figure"))
    about = "a model, laid out as the data: drawn, used as the reference, and given its chi2"
    add("--model FILE", about, action="append")
    add("--xlabel TEXT", "the name of the separation, or of a grid's first axis", type=literal)
    about = "the name of the statistic (repeat for each block), or of a grid's second axis"
    add("--ylabel TEXT", about, type=literal, action="append")
    add("--power", "draw values times this power of separation", type=int, choices=range(4))


def run(options: argparse.Namespace) -> None:
    if options.out:
        given = options.files, options.data, options.sigma, options.model
        protect([options.out / name for name in OUTPUTS], *given)
    dataset = read(**keywords(options, *_OWN))
    result = dataset.fit(
        options.method, options.model, scale=options.scale, direction=options.direction
    )
    if options.out:
        import matplotlib

        matplotlib.use("agg")
        result.save(options.out, xlabel=options.xlabel, ylabel=options.ylabel, power=options.power)
        result.notes.append(f"Wrote {', '.join(OUTPUTS)} in {options.out}.")
    result.notes[:] = map(with_flags, result.notes)
    print(json.dumps(result.report, indent=2) if options.json else result)
