"""The files behind the download button, written from the finished pages.

A chapter becomes a notebook and a script, any other page becomes Markdown, and an archive holds
them all. Links lead to the published book if ``html_baseurl`` is set, or else from file to file.
"""

import base64
import functools
import mimetypes
import posixpath
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from urllib.parse import SplitResult, quote, urljoin, urlsplit

import jupytext
import nbformat
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from plain_markdown import Markdown

ARCHIVE = "decorrelate-book"
INSTALL = """\
**To run this chapter** of the *decorrelate* book, install the library from a clone of its
repository, with Python 3.11 to 3.13. The chapter itself can be kept anywhere.

```bash
pip install "/path/to/the/clone[lab]"
```

A chapter that needs the mock catalogues simulates them on its first run, which takes minutes, and
keeps them in `~/.cache/decorrelate`. To reuse those of `make book`, set `DECORRELATE_CACHE` to the
clone's `.cache` folder. Or run `make lab` in the clone, which does all of this for every chapter.

Collapsed cells draw the figures and print the numbers that the text quotes. Run them with the rest.
The text keeps the book's numbers, whatever you change. End a plot of your own with `plt.show()`."""
NEIGHBOURS = f"""

Links to other pages open the files beside this one. The book's download button offers them all, as
`{ARCHIVE}.zip`."""

_COLLAPSED = {"remove-cell", "remove-input", "hide-cell", "hide-input"}
_SILENT = {"remove-cell", "remove-output"}
_LINES_PER_CELL = 10_000  # MyST-NB numbers the lines of cell i from (i + 1) times this
_ATTACHED = re.compile(r"!\[(?P<description>.*)\]\(attachment:(?P<name>.*?)\)")
_AFTER_THE_THEME = 600  # a priority: the theme adds its buttons at 501


class Picture(NamedTuple):
    """An image file's MIME type, and its contents in base 64."""

    kind: str
    data: str


class Drawing(NamedTuple):
    """A figure that a code cell drew."""

    cell: NotebookNode
    output: NotebookNode


class Page:
    """One resolved page, on its way to being a download."""

    def __init__(self, app: Sphinx, name: str, doctree: nodes.document) -> None:
        self.app = app
        self.name = name
        self.doctree = doctree
        self.markdown = Markdown(self._link, self._picture, self._equation_number)
        self.pictures: dict[str, Picture] = {}
        self.cited: dict[str, str] = {}

    def text(self) -> str:
        """The page as one Markdown file."""
        body = _ATTACHED.sub(self._embedded, self.markdown.render(self.doctree))
        return "\n\n".join([body, *self._references()]) + "\n"

    def notebook(self) -> NotebookNode:
        """The executed chapter, with the page's prose in place of its MyST."""
        executed = Path(self.app.env.mystnb_config.output_folder, f"{self.name}.ipynb")
        notebook = nbformat.read(executed, 4)
        opening = INSTALL
        if not self.app.config.html_baseurl:
            opening += NEIGHBOURS

        cells = [new_markdown_cell(opening), *self._body_cells(notebook.cells)]
        cells += [new_markdown_cell(text) for text in self._references()]
        for index, cell in enumerate(cells):
            cell.id = f"cell-{index}"
        notebook.cells = cells
        notebook.metadata = {key: notebook.metadata[key] for key in ("kernelspec", "language_info")}
        return notebook

    def _body_cells(self, executed: list[NotebookNode]) -> list[NotebookNode]:
        prose = self._prose()
        cells = []
        just_drawn: dict[str, Drawing] = {}  # since the last prose, by their PNG data
        for index, cell in enumerate(executed):
            if cell.cell_type == "code":
                just_drawn.update(_drawings(cell))
                cells.append(_tidied(cell))
            text = self.markdown.blocks(prose.get(index, ()))
            if text:
                cells.append(self._prose_cell(text, just_drawn))
                just_drawn = {}
        return cells

    def _prose(self) -> dict[int, list[nodes.Element]]:
        """The page's blocks other than code cells, by the index of the cell that they came from."""
        prose: dict[int, list[nodes.Element]] = {}
        index = 0
        for block in _blocks(self.doctree):
            if block.get("nb_element") == "cell_code":
                index = block["cell_index"]
                continue
            lines = (part.line for part in block.findall(nodes.Element) if part.line)
            first_line = next(lines, 0)
            index = max(index, first_line // _LINES_PER_CELL - 1)
            prose.setdefault(index, []).append(block)
        return prose

    def _prose_cell(self, text: str, just_drawn: dict[str, Drawing]) -> NotebookNode:
        """A figure straight after its code stays that code's output, for a rerun to replace.

        Any other figure is attached to the prose, above its caption.
        """
        first = _ATTACHED.match(text)
        if first and self.pictures[first["name"]].data in just_drawn:
            drawing = just_drawn[self.pictures[first["name"]].data]
            if drawing.output not in drawing.cell.outputs:
                drawing.cell.outputs.append(drawing.output)
            text = text[first.end() :].lstrip()

        cell = new_markdown_cell(text)
        for match in _ATTACHED.finditer(text):
            picture = self.pictures[match["name"]]
            cell.setdefault("attachments", {})
            cell["attachments"][match["name"]] = {picture.kind: picture.data}
        return cell

    def _embedded(self, attached: re.Match) -> str:
        picture = self.pictures[attached["name"]]
        return f"![{attached['description']}](data:{picture.kind};base64,{picture.data})"

    def _references(self) -> list[str]:
        """The section that lists the works cited so far, if there are any."""
        if not self.cited:
            return []
        entries = [self.markdown.render(nodes.Text(entry)) for entry in self.cited.values()]
        return ["\n\n".join(["## References", *entries])]

    def _picture(self, node: nodes.image) -> str:
        if urlsplit(node["uri"]).scheme:
            return node["uri"]
        path = Path(self.app.srcdir, node["uri"])
        name = f"figure-{len(self.pictures) + 1}{path.suffix}"
        kind = mimetypes.types_map.get(path.suffix, "image/png")
        self.pictures[name] = Picture(kind, base64.b64encode(path.read_bytes()).decode())
        return f"attachment:{name}"

    def _equation_number(self, node: nodes.math_block) -> str:
        numbers = self.app.env.toc_fignumbers.get(self.name, {}).get("displaymath", {})
        parts = numbers.get(node["ids"][0], [node["number"]])
        return ".".join(map(str, parts))

    def _link(self, node: nodes.reference) -> str:
        """Where a link leads from the download; nothing, if its target is not in the book."""
        address = _address(node)
        if address.scheme:
            return quote(address.geturl(), safe="%/:?#&=@+,;~")

        folder = posixpath.dirname(self.name)
        target = self.name
        if address.path:
            path = posixpath.normpath(posixpath.join(folder, address.path))
            target = path.removesuffix(".html")
        if target not in self.app.env.all_docs:
            return ""
        if self._is_citation(target, address.fragment):
            self.cited[address.fragment] = node["reftitle"]
            return _fragment(self.name, "References")

        labelled = _labelled_nodes(self.app.env, target).get(address.fragment)
        anchor = _anchor(target, labelled)
        if target == self.name:
            return anchor
        published = self.app.config.html_baseurl
        if published:
            return urljoin(f"{published.rstrip('/')}/{self.name}.html", address.geturl())
        return posixpath.relpath(_file(target), folder) + anchor

    def _is_citation(self, page: str, label: str) -> bool:
        for citation in self.app.env.get_domain("cite").citations:
            if citation.bibliography_key.docname == page and citation.citation_id == label:
                return True
        return False


def _is_chapter(page: str) -> bool:
    return page.startswith("notebooks/")


def _file(page: str) -> str:
    if _is_chapter(page):
        return f"{page}.ipynb"
    return f"{page}.md"


def _address(node: nodes.reference) -> SplitResult:
    if node.get("refuri"):
        return urlsplit(node["refuri"])
    return urlsplit(f"#{node.get('refid', '')}")


@functools.cache  # or every link would unpickle the whole page that it leads to
def _labelled_nodes(env: BuildEnvironment, page: str) -> dict[str, nodes.Element]:
    return env.get_doctree(page).ids


def _anchor(page: str, node: nodes.Element | None) -> str:
    """The heading above a node, as a fragment."""
    while node is not None and not isinstance(node, nodes.section):
        node = node.parent
    if node is None:
        return ""
    heading = ""
    for part in node[0]:
        if isinstance(part, nodes.math):
            heading += f"${part.astext()}$"
        else:
            heading += part.astext()
    return _fragment(page, heading)


def _fragment(page: str, heading: str) -> str:
    """Jupyter names a notebook's heading by its hyphenated text. GitHub simplifies it first."""
    if not _is_chapter(page):
        heading = re.sub(r"[^\w\- ]", "", heading.lower())
    return "#" + quote(heading.replace(" ", "-"))


def _blocks(parent: nodes.Element) -> Iterator[nodes.Element]:
    for child in parent:
        if isinstance(child, nodes.section):
            yield from _blocks(child)
        else:
            yield child


def _drawings(cell: NotebookNode) -> dict[str, Drawing]:
    """The figures that a cell drew, by their PNG data."""
    drawings = {}
    for output in cell.outputs:
        lines = output.get("data", {}).get("image/png", "").split()
        if lines:
            drawings["".join(lines)] = Drawing(cell, output)
    return drawings


def _tidied(cell: NotebookNode) -> NotebookNode:
    """Collapse the code that the page hides, and drop the output that it removes."""
    tags = set(cell.metadata.get("tags", ()))
    cell.metadata = {}
    if tags & _COLLAPSED:
        cell.metadata["jupyter"] = {"source_hidden": True}
    if "solution" in tags:
        cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        cell.source = f"# The solution\n{cell.source}"  # a collapsed cell shows its first line

    if tags & _SILENT:
        cell.outputs = []
    cell.outputs = [output for output in cell.outputs if f"remove-{output.get('name')}" not in tags]
    cell.outputs = _without_repeated_text(cell.outputs)
    return cell


def _without_repeated_text(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """MyST-NB appends each later piece of printed text to the first, but leaves it in place too."""
    printed = [output for output in outputs if output.get("name") == "stdout"]
    if not printed:
        return outputs
    first, *later = printed
    if not first.text.endswith("".join(piece.text for piece in later)):
        return outputs
    return [output for output in outputs if output is first or output.get("name") != "stdout"]


def _script(notebook: NotebookNode) -> str:
    """The notebook in jupytext's percent format, with each figure's description in its place."""
    for cell in notebook.cells:
        cell.metadata = {}
        if cell.cell_type == "markdown":
            cell.source = _ATTACHED.sub(r"[Figure: \g<description>]", cell.source)
    return jupytext.writes(notebook, "py:percent")


def _write(app: Sphinx, doctree: nodes.document, name: str) -> None:
    if app.builder.format != "html":
        return
    page = Page(app, name, doctree)
    path = Path(app.outdir, "_sources", _file(name))
    path.parent.mkdir(parents=True, exist_ok=True)
    if _is_chapter(name):
        notebook = page.notebook()
        nbformat.write(notebook, path)
        path.with_suffix(".py").write_text(_script(notebook), encoding="utf-8")
    else:
        path.write_text(page.text(), encoding="utf-8")


def _offer(
    app: Sphinx, page: str, template: str, context: dict, doctree: nodes.document | None
) -> None:
    """Put these files in the theme's download menu, ahead of its button for printing."""
    offered = {f"_sources/{_file(page)}": "This page"}
    if _is_chapter(page):
        offered[f"_sources/{page}.py"] = "This page as a script"
    offered[f"{ARCHIVE}.zip"] = "Every page"

    links = []
    for path, tooltip in offered.items():
        url = context["pathto"](path, resource=True)
        links.append(_button(url, Path(path).suffix, tooltip))
    for menu in context.get("header_buttons", ()):
        if menu.get("label") == "download-buttons":
            others = [button for button in menu["buttons"] if button["type"] != "link"]
            menu["buttons"] = links + others


def _button(url: str, suffix: str, tooltip: str) -> dict[str, str]:
    return {
        "type": "link",
        "url": url,
        "text": suffix,
        "tooltip": tooltip,
        "icon": "fas fa-file",
        "label": f"download-{suffix.removeprefix('.')}-button",
    }


def _archive(app: Sphinx, error: Exception | None) -> None:
    if not error and app.builder.format == "html":
        shutil.make_archive(str(Path(app.outdir, ARCHIVE)), "zip", Path(app.outdir, "_sources"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("doctree-resolved", _write)
    app.connect("html-page-context", _offer, priority=_AFTER_THE_THEME)
    app.connect("build-finished", _archive)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
