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
_GRIDS = ("shape", "rebin")  # whose values are written as 15x9


def tolerate_any_text() -> None:
    """Make stdout and stderr escape what their encoding lacks, such as ξ, and not fail on it."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def with_flags(message: object) -> str:
    """A message of the library, as the command says it."""
    text = _PYTHON_ONLY.sub("", str(message))
    return _KEYWORD.sub(_as_flag, text)


def _as_flag(keyword: re.Match[str]) -> str:
    name, written = keyword.groups()
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    if not written:
        return flag
    try:
        value = ast.literal_eval(written)
    except (ValueError, SyntaxError):
        return keyword[0]

    if value is True:
        return flag
    if value is None:
        return f"{flag} none"
    if isinstance(value, tuple | list):
        separator = "x" if name in _GRIDS else ","
        value = separator.join(map(str, value))
    return f"{flag} {value}"


def say(kind: str, message: object) -> None:
    """One line on stderr."""
    if sys.stderr:  # if it was closed at the start, print would use stdout
        print(f"decorrelate: {kind}: {printable(with_flags(message))}", file=sys.stderr)
