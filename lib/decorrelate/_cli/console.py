"""Output that any console can show, with flags where the library's messages have keywords.

A message names an option as Python takes it, in backticks: `inverse=True`, `shape=(15, 9)`,
or just `columns=`. A remark in brackets that begins with "dc." is for Python alone.
"""

import ast
import io
import re
import sys

from .._support.messages import printable

_KEYWORD = re.compile(r"`([a-z_]+)=([^`]*)`")
_PYTHON_ONLY = re.compile(r" \(dc\.\w+ [^()]*\)")
_FLAGS = {"kind": "samples"}  # where a flag is not named after its keyword


def tolerate_any_text() -> None:
    """Make stdout and stderr escape what their encoding lacks, such as ξ, and not fail on it."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def with_flags(message: object) -> str:
    """A message of the library, as the command says it."""
    return _KEYWORD.sub(_as_flag, _PYTHON_ONLY.sub("", str(message)))


def _as_flag(keyword: re.Match) -> str:
    name, written = keyword.groups()
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    try:
        value = ast.literal_eval(written or "True")
    except (ValueError, SyntaxError):
        return keyword[0]
    if isinstance(value, tuple | list):
        value = ("x" if name in ("shape", "rebin") else ",").join(map(str, value))
    return flag if value is True else f"{flag} {'none' if value is None else value}"


def say(kind: str, message: object) -> None:
    """One line on stderr."""
    if sys.stderr:  # if it was closed at the start, print would use stdout
        print(f"decorrelate: {kind}: {printable(with_flags(message))}", file=sys.stderr)
