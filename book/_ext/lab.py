"""``make lab``: copy the built book's notebooks into lab/, and open JupyterLab there.

A copy that the reader has changed is never overwritten. Further options go to JupyterLab.
"""

import argparse
import hashlib
import json
import os
import sys
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[2]
FRONT_PAGE = "notebooks/index.ipynb"
# For each file, a hash of what was last copied there. JupyterLab does not list a hidden file.
RECORD = ".copied.json"

WELCOME = """\
**This is your own copy** of a chapter of the *decorrelate* book. Change it freely: `make lab`
never overwrites a notebook that you have saved. For a fresh copy, delete this one and run
`make lab` again.

To run the chapter, choose *Run All Cells* from the *Run* menu. It takes the mock catalogues from
the book's cache. Collapsed cells draw the figures and print the numbers that the text quotes. The
text keeps the book's numbers, whatever you change. End a plot of your own with `plt.show()`."""


def readers_copy(download: Path) -> bytes:
    """A downloadable page. A notebook's opening cell, on how to install, gives way to a welcome."""
    if download.suffix != ".ipynb":
        return download.read_bytes()
    notebook = nbformat.read(download, 4)
    notebook.cells[0].source = WELCOME
    return f"{nbformat.writes(notebook)}\n".encode()


def fingerprint(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def read_record(folder: Path) -> dict[str, str]:
    """Without a record, every file that differs from the book counts as the reader's."""
    try:
        return json.loads((folder / RECORD).read_text())
    except (OSError, ValueError):
        return {}


def copy_pages(downloads: Path, folder: Path) -> list[str]:
    """Bring the folder up to date with the book, and return the files kept as the reader's."""
    record = read_record(folder)
    kept = []
    # The manual's pages come too, because the chapters link to them.
    for download in sorted([*downloads.rglob("*.ipynb"), *downloads.rglob("*.md")]):
        name = download.relative_to(downloads).as_posix()
        copy = folder / name
        content = readers_copy(download)
        untouched = (record.get(name), fingerprint(content))
        if copy.exists() and fingerprint(copy.read_bytes()) not in untouched:
            kept.append(name)
            continue
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(content)
        record[name] = fingerprint(content)
    (folder / RECORD).write_text(json.dumps(record, indent=1))
    return kept


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--book", type=Path, default=ROOT / "_build/html", help="the built book")
    parser.add_argument("--folder", type=Path, default=ROOT / "lab", help="where the copies go")
    options, lab_options = parser.parse_known_args()

    downloads = options.book / "_sources"
    if not (downloads / FRONT_PAGE).exists():
        sys.exit(f"There are no notebooks in {downloads}. Run: make book")
    for name in copy_pages(downloads, options.folder):
        print(f"Keeping your changes to {options.folder / name}", flush=True)

    command = [
        sys.executable,
        "-m",
        "jupyterlab",
        f"--ServerApp.root_dir={options.folder}",
        f"--LabApp.default_url=/lab/tree/{FRONT_PAGE}",
        "--allow-root",  # as one is in a container
        *lab_options,
    ]
    os.execv(sys.executable, command)


if __name__ == "__main__":
    main()
