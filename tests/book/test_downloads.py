"""The downloads of a small book that uses every kind of MyST, and those of the real one."""

import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import jupytext
import nbformat
import pytest
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbclient import NotebookClient

from helpers import ROOT

FIRST = r"""
# %% tags=["remove-cell"]
from decorrelate.book import _page as page

page.start()

# %% [markdown]
# # First
#
# As {cite:t}`yuan2019` say, {eq}`eq-far` is [far](second.py#the-far-end), {eq}`eq-near` is near,
# and {numref}`fig-up` rises. See [the manual](../book/manual.md#two-words), {doc}`second`,
# [a site](https://example.org/a_(b)), `a*b`, and 2 \* 3 \< 7.[^aside]
#
# [^aside]: An aside.
#
# ## Near $x$
#
# $$
# x = y
#   + 1
# $$ (eq-near)

# %% tags=["hide-input", "remove-output"]
import matplotlib.pyplot as plt

for name, slope in (("up", 1), ("down", -1)):
    fig, ax = plt.subplots(figsize=(1, 1))
    ax.plot([0, slope])
    page.figure(name, fig)

# %% tags=["remove-cell"]
page.quote(".2f", third=-1 / 3)

# %% [markdown]
# ```{glue:figure} up
# :name: fig-up
# :alt: A rising line.
#
# It rises by {glue:text}`third`.
# ```
#
# ```{glue:figure} down
# :alt: A falling [blue] line.
#
# It falls.
# ```

# %% tags=["remove-input"]
page.table(["name"], [["entry"]])

# %% [markdown]
# ````{admonition} Take care
# Of {glue:text}`third`.
#
# ```{dropdown} Solution
# It is $x$, since
#
# $$
# x &= 1 \\
# &= 2
# $$
# ```
# ````
#
# :::{note}
# Noted.
# :::
#
# Term
# : Its meaning.
#
# 1. One
#    - within
# 2. Two
#
# | Left | Right |
# |---|---|
# | {glue:text}`third` | a \| b |

# %%
print("seen", flush=True)
print("and later")

# %% tags=["hide-cell", "solution"]
print("solved")
"""
SECOND = """
# %% [markdown]
# # Second
#
# ## The far end
#
# $$ z = 2 $$ (eq-far)
"""
MANUAL = """
# Manual

## Two words

Back to [the start](../notebooks/first.py).

```{bibliography}
```
"""
CONTENTS = """
format: jb-book
root: notebooks/first
parts:
  - caption: Chapters
    numbered: true
    chapters:
      - file: notebooks/second
  - caption: Manual
    chapters:
      - file: book/manual
"""
KERNEL = (
    "# ---\n# jupyter:\n#   kernelspec:\n#     display_name: Python 3\n#     name: python3\n# ---\n"
)
MYST = re.compile(
    r"\{[\w:-]+\}`|^\W*(?:```|:::)+\{|^\W*:(?:name|alt):|\$\$ *\([\w-]+\) *$|^\(.+\)=$", re.M
)
PARSER = MarkdownIt().enable("table").use(dollarmath_plugin)


def build(folder, baseurl=""):
    config = (ROOT / "_config.yml").read_text()
    (folder / "_config.yml").write_text(re.sub("baseurl: .*", f"baseurl: '{baseurl}'", config))
    shutil.copytree(ROOT / "book", folder / "book", ignore=shutil.ignore_patterns("*.md"))
    (folder / "notebooks").mkdir()
    (folder / "notebooks/first.py").write_text(KERNEL + FIRST)
    (folder / "notebooks/second.py").write_text(KERNEL + SECOND)
    (folder / "book/manual.md").write_text(MANUAL)
    (folder / "_toc.yml").write_text(CONTENTS)
    builder = shutil.which("jupyter-book", path=os.path.dirname(sys.executable))
    done = subprocess.run([builder, "build", folder, "-W"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder / "_build/html"


def unpacked(html, folder):
    with zipfile.ZipFile(html / "decorrelate-book.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return unpacked(build(tmp_path_factory.mktemp("book")), tmp_path_factory.mktemp("downloads"))


@pytest.fixture(scope="module")
def real(built_book, tmp_path_factory):
    return unpacked(built_book, tmp_path_factory.mktemp("downloads"))


def prose(path):
    if path.suffix == ".md":
        return path.read_text()
    return "\n\n".join(c.source for c in jupytext.read(path).cells if c.cell_type == "markdown")


def anchors(path):
    """The fragments that Jupyter gives a notebook's headings, and GitHub a Markdown file's."""
    found = {""}
    for heading in re.findall("^#+ (.*)", prose(path), re.M):
        text = re.sub("[`*]", "", heading.replace("\\_", "_"))
        if path.suffix == ".md":
            text = re.sub(r"[^\w\- ]", "", text.lower())
        found.add(text.replace(" ", "-"))
    return found


def leads_somewhere(link, path):
    """Whether a link in this file has a target."""
    address = urlsplit(link)
    if address.scheme:
        return True
    target = path
    if address.path:
        target = path.parent / unquote(address.path)
    return target.exists() and unquote(address.fragment) in anchors(target)


def faults(folder):
    """Raw MyST, and links that lead nowhere, in any file."""
    found = []
    for path in sorted(folder.rglob("*.*")):
        text = prose(path)
        found += [f"{path.name}: MyST {match}" for match in MYST.findall(text)]
        for link in re.findall('href="(.*?)"', PARSER.render(text)):
            if not leads_somewhere(link, path):
                found.append(f"{path.name}: link {link}")
    return found


def rerun(path):
    """The notebook as run afresh, in its own folder."""
    notebook = nbformat.read(path, 4)
    return NotebookClient(notebook, resources={"metadata": {"path": path.parent}}).execute()


def drawn(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return len([output for output in outputs if "image/png" in output.get("data", ())])


def attached(notebook):
    return sum(len(cell.get("attachments", ())) for cell in notebook.cells)


@pytest.mark.parametrize("book", ["sample", "real"])
def test_no_download_has_raw_myst_or_a_broken_link(request, book):
    folder = request.getfixturevalue(book)
    assert {path.suffix for path in folder.rglob("*.*")} == {".ipynb", ".py", ".md"}
    assert faults(folder) == []


def test_the_search_for_faults_finds_them_in_the_source(tmp_path):
    (tmp_path / "first.py").write_text(KERNEL + FIRST)
    found = " ".join(faults(tmp_path))
    expected = ["{glue:text}", "{cite:t}", "```{", ":::{", ":alt:", "$$ (", "link second.py"]
    assert [fault for fault in expected if fault not in found] == []


@pytest.mark.parametrize("suffix", [".ipynb", ".py"])
@pytest.mark.parametrize(
    "expected",
    [
        "Yuan and Eisenstein [[2019](#References)]",
        "## References\n\nSihan Yuan and Daniel J. Eisenstein. Decorrelating",
        "[(1.1)](second.ipynb#The-far-end) is [far](second.ipynb#The-far-end)",
        "[(1)](#Near-%24x%24) is near",
        "[Fig. 1](#Near-%24x%24)",
        "[the manual](../book/manual.md#two-words), [Second](second.ipynb)",
        "(https://example.org/a_%28b%29), `a*b`, and 2 \\* 3 \\< 7.<sup>1</sup>",
        "An aside.",
        r"$$ x = y + 1 \tag{1} $$",
        "> It rises by −0.33.",
        "> **Take care**\n>\n> Of −0.33.\n>\n> <details><summary>Solution</summary>",
        r"> $$ \begin{split}x &= 1 \\ &= 2\end{split} $$",
        "> **Note**\n>\n> Noted.",
        "**Term**\n\n> Its meaning.",
        "1. One\n\n   - within\n2. Two",
        "| Left | Right |\n| --- | --- |\n| −0.33 | a \\| b |",
    ],
)
def test_the_prose_is_the_page_s(sample, suffix, expected):
    assert expected in prose(sample / f"notebooks/first{suffix}").replace("\xa0", " ")


def test_a_notebook_opens_with_how_to_install_and_collapses_its_plumbing(sample):
    notebook = nbformat.read(sample / "notebooks/first.ipynb", 4)
    nbformat.validate(notebook)
    assert "pip install" in notebook.cells[0].source
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    collapsed = {"source_hidden": True}
    solution = {"source_hidden": True, "outputs_hidden": True}
    assert [cell.metadata.get("jupyter") for cell in code] == [*4 * [collapsed], None, solution]
    assert [len(cell.outputs) for cell in code] == [0, 1, 0, 1, 1, 1]
    assert code[4].outputs[0].text == "seen\nand later\n"
    assert "".join(cell.cell_type[0] for cell in notebook.cells) == "mcmccmcmccmm"
    assert "<script" not in prose(sample / "notebooks/first.ipynb")


def test_each_figure_shows_once_and_a_rerun_draws_them_all(sample):
    path = sample / "notebooks/first.ipynb"
    downloaded = nbformat.read(path, 4)
    assert drawn(downloaded) == 1
    assert attached(downloaded) == 1
    assert drawn(rerun(path)) == 2


def test_a_script_runs_and_prints_only_text(sample):
    options = {"cwd": sample, "env": os.environ | {"MPLBACKEND": "agg"}, "text": True}
    printed = subprocess.check_output([sys.executable, "notebooks/first.py"], **options)
    assert "third = -0.33" in printed and "entry" in printed
    assert "{" not in printed


def test_links_lead_to_the_published_book_if_it_has_an_address(tmp_path):
    text = prose(build(tmp_path, "https://example.org/book") / "_sources/notebooks/first.ipynb")
    assert "(https://example.org/book/notebooks/second.html#the-far-end)" in text
    assert "(https://example.org/book/book/manual.html#two-words)" in text
    assert "second.ipynb" not in text and ".zip" not in text


def test_every_chapter_s_download_has_its_figures(real):
    for path in real.rglob("*.ipynb"):
        notebook = nbformat.read(path, 4)
        captioned = Path(ROOT, "notebooks", f"{path.stem}.py").read_text().count("{glue:figure}")
        assert drawn(notebook) + attached(notebook) >= captioned, path.name


def test_a_real_chapter_runs_outside_the_checkout(real, tmp_path):
    alone = Path(shutil.copy(real / "notebooks/theory.ipynb", tmp_path))
    downloaded = nbformat.read(alone, 4)
    assert drawn(rerun(alone)) == drawn(downloaded) + attached(downloaded) > 0
