"""A Sphinx extension for the book: parallel chapters, solutions, a preview banner, and --help."""

import html
import os
import subprocess
import sys

from docutils import nodes
from docutils.parsers.rst import Directive
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from decorrelate._support.parallel import processors
from decorrelate.book import Study
from sockets import use_socket_files

_MOST_PROCESSES = 4
_HELP_WIDTH = "78"  # argparse leaves two columns empty, and the page shows 76
# Roughly by duration, in an order that gives two processes about the same work.
_SLOWEST_FIRST = [
    "notebooks/kernels",
    "notebooks/precision",
    "notebooks/bias",
    "notebooks/limits",
    "notebooks/mocks",
    "notebooks/anisotropic",
    "notebooks/rings",
    "notebooks/scorecard",
    "notebooks/theory",
    "notebooks/your-data",
]
# These do not declare it, but none keeps anything from the reading of pages for HTML.
_PARALLEL_SAFE = {"sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"}


class _CommandHelp(Directive):
    """The output of ``decorrelate COMMAND --help``."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        command = [sys.executable, "-m", "decorrelate", self.arguments[0], "--help"]
        environment = os.environ | {"COLUMNS": _HELP_WIDTH}
        text = subprocess.check_output(command, text=True, env=environment)
        return [nodes.literal_block(text, text, language="text")]


def _allow_parallel_reading(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    for name in _PARALLEL_SAFE & set(app.extensions):
        app.extensions[name].parallel_read_safe = True


def _share_out_pages(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Sphinx cuts the list of pages into equal runs, so deal the slow pages out in turn."""
    slow = [page for page in _SLOWEST_FIRST if page in pages]
    others = sorted(set(pages) - set(slow))
    chapters = [page for page in others if page.startswith("notebooks/")]
    prose = [page for page in others if page not in chapters]
    by_duration = slow + chapters + prose
    pages.clear()
    for process in range(app.parallel):
        pages.extend(by_duration[process :: app.parallel])


def _label_solutions(app: Sphinx, doctree: nodes.document) -> None:
    for cell in doctree.findall(nodes.container):
        if "tag_solution" in cell["classes"]:
            cell["prompt_show"] = "Show the solution"
            cell["prompt_hide"] = "Hide the solution"


def _label_preview(
    app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None
) -> None:
    label = Study().label
    if label.startswith("Preview"):
        context["theme_announcement"] = html.escape(label)


def setup(app: Sphinx) -> dict[str, bool]:
    app.parallel = min(processors(), _MOST_PROCESSES)
    use_socket_files()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the chapters' kernels
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # Corrfunc's threads share the cores
    os.environ["TQDM_DISABLE"] = "1"  # a progress bar is no result
    app.add_directive("command-help", _CommandHelp)
    app.connect("env-before-read-docs", _allow_parallel_reading)
    app.connect("env-before-read-docs", _share_out_pages)
    app.connect("doctree-read", _label_solutions)
    app.connect("html-page-context", _label_preview, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
