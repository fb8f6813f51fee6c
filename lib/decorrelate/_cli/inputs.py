"""The options that describe a command's input. Each is a keyword of `read`."""

import argparse
from functools import partial

from .._clustering.statistics import KINDS
from .._toolkit.files.covariance import LAYOUTS
from .._toolkit.files.options import names
from .arguments import adder, count


def add_arguments(parser: argparse.ArgumentParser, realisations: bool = False) -> None:
    """Declare the inputs. With ``realisations``, a covariance will not do."""
    if realisations:
        name, holds = "MOCKS", "a table of realisations, a file for each, or a measurement"
    else:
        name, holds = "COV", "a covariance, realisations (a table or a file each), or a measurement"
    adder(parser)(f"files {name}", holds, nargs="+")
    adder(parser)("--data FILE", "the data vector; repeat to stack blocks", action="append")

    add = adder(parser.add_argument_group("bins"))
    add("--shape 15x9", "a grid, with its last axis fastest")
    add("--blocks N", "stacked statistics: their number, or lengths like 12,12,10")
    add("--interleaved N", "N statistics take turns, as in xi0 xi2 xi0 xi2; sort them", type=count)
    add("--select 2:20", "the bins to keep, from 0; one range, or one per block or axis")
    add("--drop 3,7:9", "bins to leave out, from 0 and on through all blocks", action="append")

    add = adder(parser.add_argument_group("realisations"))
    kind = "independent" if realisations else None
    add("--samples", f"{name} has a row for each, of this kind", choices=KINDS, default=kind)
    add("--transpose", "it has a column for each instead")
    add("--plane K", "take index K on the last of three axes", type=int)
    add("--error-of-mean", "give errors for the mean of independent realisations, not for one")
    if not realisations:
        add = adder(parser.add_argument_group("covariances"))
        add("--n-samples N", "how many realisations made the covariance", type=count)
        add("--layout", "how the covariance is written", choices=LAYOUTS)
        add("--inverse", "COV is an inverse covariance; invert it")
        about = "COV is a correlation matrix; its errors are in this data column, or this file"
        add("--sigma ERRORS", about, type=names, action="extend")

    add = adder(parser.add_argument_group("ambiguous files"))
    repeat = partial(add, action="append")
    repeat("--key KEY", f"the array in {name}, or w or xi; repeat to stack those of each mock")
    repeat("--data-key KEY", "the data file's array; may be repeated")
    about = "separations, then values, by name or from 0; once, or once for each data file"
    repeat("--columns 0,1", about, type=names)
    add("--decimal MARK", "the decimal mark, . or ,", choices=(".", ","))
