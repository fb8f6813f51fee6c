"""The options that describe a command's input. Each is a keyword of `read`."""

import argparse

from .._clustering.statistics import KINDS
from .._toolkit.files.matrix_layouts import LAYOUTS
from .._toolkit.files.options import names
from .arguments import adder, count


def add_arguments(parser: argparse.ArgumentParser, realisations: bool = False) -> None:
    """Declare the inputs. With ``realisations``, a covariance will not do."""
    if realisations:
        name = "MOCKS"
        holds = "a table of realisations, a file for each, or a measurement"
        default_kind = "independent"
    else:
        name = "COV"
        holds = "a covariance, realisations (a table or a file each), or a measurement"
        default_kind = None

    add = adder(parser)
    add(f"files {name}", holds, nargs="+")
    add("--data FILE", "the data vector; repeat to stack blocks", action="append")
    add("--x FILE", "the separations or bin edges, if the data's file lacks them", action="append")
    _add_bins(parser)
    _add_realisations(parser, name, default_kind)
    if not realisations:
        _add_covariances(parser)
    _add_ambiguous_files(parser, name)


def _add_bins(parser: argparse.ArgumentParser) -> None:
    add = adder(parser.add_argument_group("bins"))
    add("--shape 15x9", "a grid, with its last axis fastest")
    add("--blocks N", "stacked statistics: their number, or lengths like 12,12,10")
    add("--interleaved N", "N statistics take turns, as in xi0 xi2 xi0 xi2; sort them", type=count)
    add("--select 2:20", "the bins to keep, from 0; one range, or one per block or axis")
    add("--drop 3,7:9", "bins to leave out, from 0 and on through all blocks", action="append")


def _add_realisations(parser: argparse.ArgumentParser, name: str, default_kind: str | None) -> None:
    add = adder(parser.add_argument_group("realisations"))
    add(
        "--samples",
        f"{name} has a row for each, of this kind",
        choices=KINDS,
        default=default_kind,
    )
    add("--transpose", "it has a column for each instead")
    add("--plane K", "take index K on the last of three axes", type=int)
    add("--error-of-mean", "give errors for the mean of independent realisations, not for one")


def _add_covariances(parser: argparse.ArgumentParser) -> None:
    add = adder(parser.add_argument_group("covariances"))
    add("--n-samples N", "how many realisations made the covariance", type=count)
    add("--layout", "how the covariance is written", choices=LAYOUTS)
    add("--inverse", "COV is an inverse covariance; invert it")
    add(
        "--sigma ERRORS",
        "COV is a correlation matrix; its errors are in this data column, or this file",
        type=names,
        action="extend",
    )


def _add_ambiguous_files(parser: argparse.ArgumentParser, name: str) -> None:
    add = adder(parser.add_argument_group("ambiguous files"))
    add(
        "--key KEY",
        f"the array in {name}, or w or xi; A,B stacks several as blocks",
        action="append",
    )
    add("--data-key KEY", "the data file's array; may be repeated", action="append")
    add(
        "--columns 0,1",
        "separations, then values, by name or from 0; once, or once for each data file",
        type=names,
        action="append",
    )
    add("--decimal MARK", "the decimal mark, . or ,", choices=(".", ","))
