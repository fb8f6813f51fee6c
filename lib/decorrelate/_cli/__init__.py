"""The ``decorrelate`` command. Each subcommand parses, calls and prints."""

import warnings
from collections.abc import Sequence

from .. import __version__
from .._support.optional import MissingExtra
from . import fit, measure, precision, reproduce
from .arguments import Parser
from .console import say, tolerate_any_text

_COMMANDS = {"fit": fit, "precision": precision, "measure": measure, "reproduce": reproduce}
_INTERRUPTED = 130  # the status that a shell gives after Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. Bad input gives one line on stderr, and the exit status 1."""
    tolerate_any_text()
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        try:
            options.run(options)
        except (ValueError, OSError, MissingExtra) as error:
            say("error", error)
            return 1
        except MemoryError:
            say("error", "out of memory; use fewer bins, or fewer jobs")
            return 1
        except KeyboardInterrupt:
            return _INTERRUPTED
    return 0


def _parser() -> Parser:
    parser = Parser(
        prog="decorrelate", description="Decorrelate the errors of a galaxy correlation function."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_where: object, **_options: object) -> None:
    """A warning without the file and line of code that Python would add."""
    say("warning", message)
