"""The built book and a browser. Without them a test is skipped, except in CI, where it fails."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from helpers import ROOT

BROWSERS = ["google-chrome", "chromium", "chromium-browser"]
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def cannot_run(reason):
    if os.environ.get("DECORRELATE_REQUIRE_BROWSER"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def built_book():
    """The folder of the book's HTML."""
    folder = ROOT / "_build" / "html"
    if not (folder / "index.html").exists():
        cannot_run("needs the output of make book")
    return folder


@pytest.fixture(scope="module")
def browser():
    """Chromium, which can reach no host but 127.0.0.1."""
    found = [shutil.which(name) for name in BROWSERS if shutil.which(name)]
    if not found:
        cannot_run("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found[0], args=OFFLINE)
