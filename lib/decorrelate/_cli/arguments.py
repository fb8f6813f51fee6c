"""Declaring options, handing them to the library, and checks on where output goes."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from .._support.files import check_writable
from .._support.messages import printable
from .._toolkit.files.options import paths_in
from .console import say


class Parser(argparse.ArgumentParser):
    """Says so when an option is given again with another value, and only the last is kept.

    Subcommands and groups of options inherit this.
    """

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


class _Store(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        options: argparse.Namespace,
        value: Any,
        flag: str | None = None,
    ) -> None:
        seen = vars(options).setdefault("_seen", set())
        if self.dest in seen and not np.array_equal(getattr(options, self.dest), value):
            say("warning", f"{flag} is given more than once, and only its last value is used")
        seen.add(self.dest)
        setattr(options, self.dest, value)


def adder(group: argparse._ActionsContainer) -> Callable[..., None]:
    """A function that declares an option from its usage, such as ``--shape 15x9``, and its help."""

    def add(usage: str, about: str, **settings: Any) -> None:
        flag, *placeholders = usage.split()
        if len(placeholders) == 1:
            settings["metavar"] = placeholders[0]
        elif placeholders:
            settings["metavar"] = tuple(placeholders)
        elif "choices" not in settings:
            settings["action"] = "store_true"
        group.add_argument(flag, help=about, **settings)

    return add


def count(text: str) -> int:
    """The type of an option that is a positive whole number."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, not {text!r}")
    return int(text)


def keywords(options: argparse.Namespace, *others: str) -> dict[str, Any]:
    """The options that were given, under the names of the library's keywords, but for some."""
    passed_over = {"run", "_seen", "out", *others}
    given = {}
    for name, value in vars(options).items():
        if value is not None and name not in passed_over:
            given[name] = value
    return given


def protect(outputs: Iterable[Path], *inputs: object) -> None:
    """Refuse to write over an input or a folder, or where nothing can be written."""
    sources = []
    for given in inputs:
        sources += [path for path in paths_in(given) if path.exists()]

    for output in outputs:
        is_input = output.exists() and any(output.samefile(source) for source in sources)
        if is_input or output.is_dir():
            raise ValueError(f"{output} is an input or a folder; choose another --out")
        check_writable(output)


def add_workers(parser: argparse.ArgumentParser, default: str) -> None:
    """The options that say where boxes are worked on."""
    add = adder(parser.add_mutually_exclusive_group())
    add("--jobs N", f"local processes (default: {default})", type=count)
    add("--scheduler ADDRESS", "run the boxes on this Dask cluster")
