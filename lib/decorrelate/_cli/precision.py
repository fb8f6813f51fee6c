"""Estimate a precision matrix from few mocks, for a likelihood."""

import argparse
from pathlib import Path

from .._support.messages import printable
from .._toolkit.dataset.read import read
from . import inputs
from .arguments import adder, keywords, protect
from .console import with_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = adder(parser)
    about = "the matrix: plain text, or NumPy if the name ends in .npy"
    add("--out FILE", about, type=Path, required=True)
    add("--target FILE", "an approximate covariance of the same bins, such as an analytic one")
    add("--derivatives FILE", "the model's slope in each parameter, a row or a column for each")
    add("--groups FILE", "a label for each mock, shared by those that come from one box")
    inputs.add_arguments(parser, realisations=True)


def run(options: argparse.Namespace) -> None:
    given = options.target, options.derivatives, options.groups
    protect([options.out], options.files, options.data, *given)
    result = read(**keywords(options, "target", "derivatives", "groups")).precision(*given)
    result.save(options.out)
    closing = f"Wrote {options.out}: {len(result.matrix)} bins, ordered as in the mocks' file."
    print(with_flags(result), "", f"{printable(closing)} Apply no Hartlap factor.", sep="\n")
