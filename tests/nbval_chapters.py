"""A pytest plugin that lets ``--nbval`` take the chapters in notebooks/ as they are.

nbval reads code and outputs from one .ipynb file. Here the code comes from the chapter itself, and
the outputs from tests/reference/. nbval runs the cells, and each cell is one test.
"""

import difflib
import importlib.util
from collections import defaultdict

import jupytext
import nbformat
import pytest
import yaml
from nbval.plugin import IPyNbCell, IPyNbFile, NbCellError

import references
from references import ROOT

RENEW = "If that is intended, run: make references CHAPTERS={}"
TOOLKIT_CHECK = """\
import sys

loaded = [name for name in sys.modules if name.startswith("decorrelate._toolkit")]
print(*sorted(loaded), sep="\\n")
"""


def pytest_configure(config):
    # Another kernel that is also named python3 might not have this project.
    if not config.option.nbval_kernel_name:
        config.option.nbval_current_env = True


@pytest.hookimpl(wrapper=True)
def pytest_collect_file(file_path, parent):
    """Give a chapter to nbval alone. Otherwise pytest would import it, and so run it again."""
    collectors = yield
    if file_path not in references.CHAPTERS:
        return collectors
    if parent.config.option.nbval or parent.config.option.nbval_lax:
        return [Chapter.from_parent(parent, path=file_path)]
    return []


def paper_chapters():
    """The names of the front page and of the chapters that reproduce the paper."""
    contents = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
    parts = {part["caption"]: part["chapters"] for part in contents["parts"]}
    pages = [contents["root"]] + [entry["file"] for entry in parts["The paper"]]
    return {page.removeprefix("notebooks/") for page in pages}


def first_lines(text, cells):
    """The line of a chapter's file on which each of its code cells begins."""
    lines = []
    position = 0
    for cell in cells:
        found = text.find(f"\n{cell.source}", position)
        if found < 0:  # jupytext has uncommented a line of IPython magic, so go by the marker
            found = text.find("\n# %%", position)
        start = found + 1
        lines.append(text.count("\n", 0, start) + 1)
        position = start + len(cell.source)
    return lines


def pair_up(cells, stored):
    """For the index of each cell that has a stored output, the index of that output.

    Cells are paired in order, whatever was edited in them. Only if their number has changed do
    the labels matter: they tell which cells were added or removed.
    """
    if len(cells) == len(stored):
        return {index: index for index in range(len(cells))}
    labels = [references.label(cell) for cell in cells]
    stored_labels = [output.label for output in stored]
    matcher = difflib.SequenceMatcher(a=labels, b=stored_labels, autojunk=False)
    pairs = {}
    for _, start, stop, stored_start, stored_stop in matcher.get_opcodes():
        pairs.update(zip(range(start, stop), range(stored_start, stored_stop), strict=False))
    return pairs


class Chapter(IPyNbFile):
    """One chapter, whose cells share a kernel."""

    def collect(self):
        text = self.path.read_text(encoding="utf-8")
        self.nb = jupytext.reads(text, "py:percent")
        cells = references.code_cells(self.nb)
        lines = first_lines(text, cells)
        stored = []
        if references.stored_path(self.path).exists():
            stored = references.read_stored(self.path)
        pairs = pair_up(cells, stored)

        for index, cell in enumerate(cells):
            expected = None
            if index in pairs:
                expected = stored[pairs[index]].text
            name = f"Cell {index}, line {lines[index]}"
            yield Cell.from_parent(
                self, name=name, number=index, cell=cell, line=lines[index], expected=expected
            )

        removed = [output for index, output in enumerate(stored) if index not in pairs.values()]
        if removed:
            yield RemovedCells.from_parent(self, name="Removed cells", removed=removed)
        if self.path.stem in paper_chapters():
            cell = nbformat.v4.new_code_cell(TOOLKIT_CHECK)
            yield ToolkitCheck.from_parent(self, name="No toolkit", number=len(cells), cell=cell)

    def setup(self):
        """Start the kernel, in the environment that the stored outputs were made in."""
        with pytest.MonkeyPatch.context() as patch:
            for variable in references.SPOILING_VARIABLES:
                patch.delenv(variable, raising=False)
            super().setup()


class Cell(IPyNbCell):
    """One code cell. ``expected`` is its stored output, or None if it has none."""

    def __init__(self, name, parent, number, cell, line=1, expected=None):
        # With its own check turned off nbval runs the cell, and leaves the comparison to us.
        super().__init__(name, parent, number, cell, options=defaultdict(bool, check=False))
        self.line = line
        self.expected = expected

    def runtest(self):
        super().runtest()
        if self.parent.compare_outputs:  # --nbval-lax asks only that the cells run
            self.check(references.printed(self.test_outputs))

    def check(self, found):
        renew = RENEW.format(self.path.stem)
        if self.expected is None:
            self.raise_cell_error(f"This cell is new, and has no stored output. {renew}")
        if self.lacks_corrfunc() and found.startswith("Skipped"):
            return
        if not references.agree(found, self.expected):
            changes = difflib.unified_diff(
                self.expected.splitlines(), found.splitlines(), "stored", "printed", lineterm=""
            )
            self.raise_cell_error("\n".join([f"Its output has changed. {renew}", "", *changes]))

    def lacks_corrfunc(self):
        needs_it = "needs-corrfunc" in self.cell.metadata.get("tags", ())
        return needs_it and importlib.util.find_spec("Corrfunc") is None

    def repr_failure(self, excinfo):
        """The cell's file and line, as an editor can follow them, and what went wrong."""
        error = excinfo.value
        if not isinstance(error, NbCellError):
            return super().repr_failure(excinfo)
        report = f"notebooks/{self.path.name}:{self.line}: Cell {self.cell_num}: {error}"
        if error.inner_traceback:
            return f"{report}\n{error.inner_traceback}"
        return f"{report}\n\nThe cell:\n{self.cell.source}"

    def reportinfo(self):
        return self.path, self.line - 1, f"notebooks/{self.path.name}: {self.name}"


class ToolkitCheck(Cell):
    """After a chapter of the paper, its kernel must hold nothing from beyond the paper."""

    def check(self, found):
        if found.strip():
            self.raise_cell_error(f"This chapter of the paper loaded the toolkit:\n{found}")

    def repr_failure(self, excinfo):
        return f"notebooks/{self.path.name}: {excinfo.value}"


class RemovedCells(pytest.Item):
    """The stored outputs that no cell is left to print."""

    def __init__(self, *, removed, **options):
        super().__init__(**options)
        self.removed = removed

    def runtest(self):
        renew = RENEW.format(self.path.stem)
        lines = [f"notebooks/{self.path.name}: Cells with a stored output were removed. {renew}"]
        lines += [f"One began: {output.label}" for output in self.removed]
        pytest.fail("\n".join(lines), pytrace=False)

    def reportinfo(self):
        return self.path, 0, f"notebooks/{self.path.name}: {self.name}"
