"""A Sphinx extension for the book: parallel chapters, solutions, a preview banner, and --help."""

import html
import os
import subprocess
import sys
from typing import Any

from docutils import nodes
from docutils.parsers.rst import Directive
from sockets import use_socket_files
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from decorrelate._support.parallel import processors
from decorrelate.book import Study

# Slowest first. Sphinx cuts the list of pages into equal runs, so these are dealt out in turn.
_SLOW = ("limits", "kernels", "bias", "precision", "projected", "mocks", "anisotropic")
# These do not declare it, but none keeps anything from the reading of pages for HTML.
_PARALLEL_SAFE = {"sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"}


class _CommandHelp(Directive):
    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        command = [sys.executable, "-m", "decorrelate", self.arguments[0], "--help"]
        text = subprocess.check_output(command, text=True, env=os.environ | {"COLUMNS": "80"})
        return [nodes.literal_block(text, text, language="text")]


def _deal(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    for name in _PARALLEL_SAFE & set(app.extensions):
        app.extensions[name].parallel_read_safe = True
    slow = [f"notebooks/{name}" for name in _SLOW]
    pages.sort(key=lambda page: (page.startswith("book/"), page))  # prose takes no time
    pages.sort(key=lambda page: slow.index(page) if page in slow else len(slow))
    pages[:] = [page for first in range(app.parallel) for page in pages[first :: app.parallel]]


def _label_solutions(app: Sphinx, doctree: nodes.document) -> None:
    for cell in doctree.findall(nodes.container):
        if "tag_solution" in cell["classes"]:
            cell["prompt_show"], cell["prompt_hide"] = "Show the solution", "Hide the solution"


def _label_preview(app: Sphinx, page: str, template: str, context: dict, doctree: Any) -> None:
    if (label := Study().label).startswith("Preview"):
        context["theme_announcement"] = html.escape(label)


def setup(app: Sphinx) -> dict[str, bool]:
    app.parallel = min(processors(), 4)
    use_socket_files()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # for the chapters' kernels
    os.environ.setdefault("OMP_WAIT_POLICY", "passive")  # Corrfunc's threads share the cores
    os.environ["TQDM_DISABLE"] = "1"  # a progress bar is no result
    app.add_directive("command-help", _CommandHelp)
    app.connect("env-before-read-docs", _deal)
    app.connect("doctree-read", _label_solutions)
    app.connect("html-page-context", _label_preview, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
