"""Measure w and xi in the sub-volumes of periodic galaxy catalogues."""

import argparse
from pathlib import Path

from .._clustering.statistics import DENSITIES
from .._support.messages import printable
from .._toolkit.catalogues.measure import measure
from .._toolkit.catalogues.units import LENGTHS
from .arguments import add_workers, adder, count, keywords, protect
from .console import with_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options. All but --out are keywords of `measure`."""
    _add_catalogue_options(parser)
    add_workers(parser, "1")
    _add_bin_options(parser)
    _add_file_options(parser)


def _add_catalogue_options(parser: argparse.ArgumentParser) -> None:
    add = adder(parser)
    add("positions CATALOGUE", "boxes of one size", nargs="+")
    add("--out FILE", "an npz file that fit reads", type=Path, required=True)
    add("--boxsize L", "required unless the file holds it", type=float)
    add(
        "--units",
        "of positions and box (default: the file's, else Mpc/h); bins are in Mpc/h or Mpc",
        choices=LENGTHS,
    )
    add("--rsd REDSHIFT OMEGA_M", "shift galaxies along z by their velocities", nargs=2, type=float)
    add("--hubble h", "H0/100, which --rsd needs for positions in Mpc", type=float)


def _add_bin_options(parser: argparse.ArgumentParser) -> None:
    add = adder(parser.add_argument_group("bins"))
    add("--rp EDGES", "LOW:HIGH:N, LOW:HIGH:N:log or a list (default: 0:10:30)")
    add("--pi EDGES", "likewise, along z (default: 0:30:30)")
    add("--rebin 2x3", "cells per bin of xi (default: 2x3 with the default edges, else 1x1)")
    add("--sphere", "end w at a total separation of the last pi edge, as the paper does")
    add("--divisions N", "sub-volumes per side (default: 5)", type=count)
    add("--density", "which densities set the random counts (default: own)", choices=DENSITIES)
    add("--engine", "default: Corrfunc if it is installed", choices=("corrfunc", "scipy"))


def _add_file_options(parser: argparse.ArgumentParser) -> None:
    add = adder(parser.add_argument_group("files"))
    add("--columns x,y,z", "the positions, by name or from 0")
    add("--velocity COLUMN", "along z, for --rsd (default: vz)")
    add("--key KEY", "the table or group to read")
    add("--decimal MARK", "the decimal mark, . or ,", choices=(".", ","))


def run(options: argparse.Namespace) -> None:
    """Measure, save, and say what was measured."""
    protect([options.out], options.positions)
    folder = options.out.parent
    if not folder.is_dir():
        raise ValueError(f"the folder {folder} does not exist; create it first")

    result = measure(**keywords(options))
    result.save(options.out)

    for note in result.notes:
        if not note.startswith("Warning: "):  # those are on stderr already
            print(with_flags(printable(note)))
    print(f"Wrote {printable(options.out)}: {result._contents_in_words()}")
