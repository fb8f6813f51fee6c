"""The chapters' code cells, and the stored outputs that nbval compares them with.

Running this file renews the stored outputs of the chapters named, or of all.
"""

import argparse
import os
import re
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import jupytext
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
CHAPTERS = sorted((ROOT / "notebooks").glob("*.py"))
FOLDER = ROOT / "tests" / "reference"

# The stored outputs are those of the default mocks, drawn with Jupyter's own backend.
SPOILING_VARIABLES = ("DECORRELATE_SCALE", "DECORRELATE_HALOES", "MPLBACKEND")

_CELL_MARK = "cell: "
_INDENT = "    "
_LABEL_LENGTH = 72
_NUMBER = re.compile(r"([-+−]?\d+(?:\.\d*)?%?)")


class Stored(NamedTuple):
    """What one code cell printed, under a label by which to recognise the cell."""

    label: str
    text: str


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run_cells(chapter, containing=(), **names):
    """What a chapter's visible cells define, or else those that contain given words."""
    notebook = jupytext.read(ROOT / f"notebooks/{chapter}.py")
    for cell in code_cells(notebook):
        if containing:
            wanted = any(words in cell.source for words in containing)
        else:
            wanted = set(cell.metadata.get("tags", ())) <= {"remove-stderr"}
        if wanted:
            exec(cell.source, names)
    return SimpleNamespace(**names)


def label(cell):
    """How a cell's code begins, without its lines of comment."""
    lines = [line.strip() for line in cell.source.splitlines()]
    code = [line for line in lines if line and not line.startswith("#")]
    return " ".join(code)[:_LABEL_LENGTH].rstrip()


def printed(outputs):
    """A cell's stdout, then its displays as plain text, since nbval does not keep their order.

    Progress bars, on stderr, are not results.
    """
    streams = [output["text"] for output in outputs if output.get("name") == "stdout"]
    displays = [output.get("data", {}).get("text/plain") for output in outputs]
    return "".join(streams + [f"{text}\n" for text in displays if text])


def agree(found, expected):
    """Equal, except in spacing, and by one unit in the last digit of a decimal or percentage."""
    # Splitting gives words at the even places, and numbers at the odd ones.
    found_parts = _NUMBER.split(found)
    expected_parts = _NUMBER.split(expected)
    if len(found_parts) != len(expected_parts):
        return False
    same_words = map(_same_words, found_parts[::2], expected_parts[::2])
    same_numbers = map(_same_number, found_parts[1::2], expected_parts[1::2])
    return all(same_words) and all(same_numbers)


def _same_words(found, expected):
    return found.split() == expected.split()


def _same_number(found, expected):
    difference = abs(_value(found) - _value(expected))
    if "." not in expected and "%" not in expected:
        return difference == 0
    decimals = len(expected.rstrip("%").partition(".")[2])
    last_digit = 10.0**-decimals
    return difference <= 1.001 * last_digit


def _value(number):
    return float(number.replace("−", "-").rstrip("%"))


def stored_path(chapter):
    return FOLDER / f"{chapter.stem}.txt"


def read_stored(chapter):
    """The stored output of each code cell of a chapter, in order."""
    text = stored_path(chapter).read_text(encoding="utf-8")
    sections = re.split(f"^{_CELL_MARK}", text, flags=re.MULTILINE)
    stored = []
    for section in sections[1:]:
        heading, _, body = section.partition("\n")
        lines = [line.removeprefix(_INDENT) for line in body.rstrip().splitlines()]
        stored.append(Stored(heading, "\n".join(lines)))
    return stored


def write_stored(chapter, cells):
    """Store what the executed code cells of a chapter printed."""
    sections = [f"What each code cell of notebooks/{chapter.name} prints. See `make references`."]
    for cell in cells:
        lines = [line.rstrip() for line in printed(cell.outputs).splitlines()]
        body = textwrap.indent("\n".join(lines), _INDENT)
        sections.append(f"{_CELL_MARK}{label(cell)}\n{body}".rstrip("\n"))
    stored_path(chapter).write_text("\n\n".join(sections) + "\n", encoding="utf-8")


def renew(chapter):
    notebook = jupytext.read(chapter)
    in_its_folder = {"metadata": {"path": chapter.parent}}
    NotebookClient(notebook, timeout=3600, resources=in_its_folder).execute()
    write_stored(chapter, code_cells(notebook))
    print(chapter.stem, flush=True)


def prepare_for_kernels():
    """Do for a renewal what conftest.py and its plugin do for a test."""
    sys.path.append(str(ROOT / "book/_ext"))
    from sockets import use_socket_files

    use_socket_files()
    for variable in SPOILING_VARIABLES:
        os.environ.pop(variable, None)


def main():
    by_name = {chapter.stem: chapter for chapter in CHAPTERS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CHAPTER", help="such as theory")
    names = parser.parse_args().names
    if not names:
        names = list(by_name)
    for name in names:
        if name not in by_name:
            parser.error(f"there is no chapter {name!r}; choose from {', '.join(by_name)}")

    prepare_for_kernels()
    with ThreadPoolExecutor(2) as pool:  # each runs in a kernel of its own
        list(pool.map(renew, [by_name[name] for name in names]))


if __name__ == "__main__":
    main()
