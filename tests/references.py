"""The reference notebooks that nbval checks. Running this file renews them."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import jupytext
import nbformat
from nbclient import NotebookClient

ROOT = Path(__file__).parents[1]
CHAPTERS = sorted((ROOT / "notebooks").glob("*.py"))
FOLDER = ROOT / "tests" / "reference"

_TOKEN = re.compile(r"([-+−]?\d+(?:\.\d*)?%?)")


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def run_cells(chapter, containing=(), **names):
    """What a chapter's visible cells define, or else those that contain given words."""
    for cell in code_cells(jupytext.read(ROOT / f"notebooks/{chapter}.py")):
        visible = set(cell.metadata.get("tags", ())) <= {"remove-stderr"}
        if any(words in cell.source for words in containing) if containing else visible:
            exec(cell.source, names)
    return SimpleNamespace(**names)


def printed(outputs):
    """A cell's stdout, then its displays as plain text, since nbval does not keep their order.

    Progress bars, on stderr, are not results.
    """
    streams = [output["text"] for output in outputs if output.get("name") == "stdout"]
    displays = [output.get("data", {}).get("text/plain") for output in outputs]
    return "".join(streams + [f"{text}\n" for text in displays if text])


def as_outputs(text):
    return [nbformat.v4.new_output("stream", name="stdout", text=text)] if text else []


def agree(found, expected):
    """Equal, except in spacing, and by one unit in the last digit of a decimal or percentage."""
    ours, theirs = _TOKEN.split(found), _TOKEN.split(expected)
    if len(ours) != len(theirs):
        return False
    words = all(a.split() == b.split() for a, b in zip(ours[::2], theirs[::2], strict=True))
    return words and all(map(_close, ours[1::2], theirs[1::2]))


def _close(found, expected):
    a, b = (text.replace("−", "-").rstrip("%") for text in (found, expected))
    rounded = "." in expected or "%" in expected
    return abs(float(a) - float(b)) <= rounded * 1.001 / 10 ** len(b.partition(".")[2])


def renew(chapter):
    notebook = jupytext.read(chapter)
    notebook.cells = code_cells(notebook)
    NotebookClient(notebook, timeout=3600, record_timing=False).execute()
    for index, cell in enumerate(notebook.cells):
        cell.outputs, cell.id = as_outputs(printed(cell.outputs)), f"cell-{index}"
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
    nbformat.write(notebook, FOLDER / f"{chapter.stem}.ipynb")


if __name__ == "__main__":
    chosen = [chapter for chapter in CHAPTERS if chapter.stem in sys.argv[1:] or not sys.argv[1:]]
    with ThreadPoolExecutor(2) as pool:  # each runs in a kernel of its own
        for chapter, _ in zip(chosen, pool.map(renew, chosen), strict=True):
            print(chapter.stem, flush=True)
