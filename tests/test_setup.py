"""How .ci/install.py chooses an environment and an installer. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import install
from helpers import ROOT

PIP_CONFIG = """\
:env:.index-url='https://nearest.example/simple'
download.cert='/for/downloads/only.pem'
global.cert='/company.pem'
global.extra-index-url='\\nhttps://one.example\\nhttps://two.example'
global.find-links='/wheels /more/wheels'
global.index-url='https://farthest.example/simple'
install.index-url='https://between.example/simple'
"""


def test_uv_is_told_where_pip_would_look():
    variables = install.uv_variables(install.pip_settings(PIP_CONFIG))
    assert variables["UV_INDEX_URL"] == "https://nearest.example/simple"
    assert variables["UV_EXTRA_INDEX_URL"] == "https://one.example https://two.example"
    assert variables["UV_FIND_LINKS"] == "/wheels,/more/wheels"
    assert variables["SSL_CERT_FILE"] == "/company.pem"
    assert "ALL_PROXY" not in variables


def test_a_target_needs_only_its_own_packages():
    book = install.required_packages(["book"])
    assert {"numpy", "numba", "jupyter-book"} <= book
    assert install.required_packages(["lab"]) - book == {"jupyterlab"}
    assert "nbval" in install.required_packages(["nbval"]) - book
    assert "playwright" in install.required_packages(["test"]) - book


@pytest.fixture
def venv(monkeypatch, tmp_path):
    """An empty folder in place of .venv, so that the running Python is the user's own."""
    monkeypatch.setattr(install, "VENV", tmp_path)
    monkeypatch.setattr(install, "INSTALLED", tmp_path / "installed")
    (tmp_path / "bin").mkdir()
    return tmp_path


def test_an_active_environment_with_the_project_is_used_as_it_is(venv):
    assert install.programs_folder(["book"]) == Path(sys.executable).parent
    install.provide(["book"])
    assert list(venv.rglob("*")) == [venv / "bin"]


@pytest.mark.parametrize("absent", ["decorrelate", "sympy"])
@pytest.mark.usefixtures("venv")
def test_an_active_environment_that_lacks_something_is_not_used(monkeypatch, absent):
    monkeypatch.setattr(install, "is_installed", lambda name: name != absent)
    assert install.programs_folder(["book"]) == Path(".venv/bin")


def fake_installers(monkeypatch, venv, *, uv_status, pip_status):
    """Stand-ins for uv and pip, which note each installation in the file that is returned."""
    calls = venv / "calls"
    for name, status in ("uv", uv_status), ("pip", pip_status):
        program = venv / "bin" / name
        script = f'[ "$1" = config ] && exit 0\necho {name} >> "{calls}"\nexit {status}\n'
        program.write_text(f"#!/bin/sh\n{script}")
        program.chmod(0o755)
    monkeypatch.setattr(install, "PIP", [str(venv / "bin/pip")])
    return calls


@pytest.mark.parametrize(("uv_status", "used"), [(0, ["uv"]), (1, ["uv", "pip"])])
def test_pip_takes_over_if_uv_fails_and_nothing_is_installed_twice(
    monkeypatch, venv, uv_status, used
):
    calls = fake_installers(monkeypatch, venv, uv_status=uv_status, pip_status=0)
    for extra in "book", "lab", "book", "lab":
        install.install_extras([extra])
    assert calls.read_text().split() == 2 * used


def test_a_failed_installation_stops_and_is_tried_again(monkeypatch, venv):
    calls = fake_installers(monkeypatch, venv, uv_status=1, pip_status=1)
    for _ in range(2):
        with pytest.raises(SystemExit, match="installation failed"):
            install.install_extras(["book"])
    assert calls.read_text().split() == ["uv", "pip", "uv", "pip"]


def test_make_lab_builds_the_book_only_when_it_is_not_current(tmp_path):
    """The Makefile, with an installer and programs that only say that they were called."""
    for folder in ".ci", "bin", "book", "lib", "notebooks":
        (tmp_path / folder).mkdir()
    for name in "_config.yml", "_toc.yml", "notebooks/one.py":
        (tmp_path / name).touch()
    shutil.copy(ROOT / "Makefile", tmp_path)
    (tmp_path / ".ci/install.py").write_text("print('bin')")
    for name in "decorrelate", "jupyter-book", "python":
        program = tmp_path / "bin" / name
        program.write_text(f"#!/bin/sh\nmkdir -p _build\necho ran {name}\n")
        program.chmod(0o755)

    def builds(*settings):
        command = ["make", "lab", f"PYTHON={sys.executable}", *settings]
        only_path = {"PATH": os.environ["PATH"]}  # without the settings of an outer make
        printed = subprocess.check_output(command, cwd=tmp_path, env=only_path, text=True)
        assert printed.endswith("ran python\n")
        return "ran jupyter-book" in printed

    assert builds()
    assert not builds()
    assert builds("SCALE=quick")
    assert builds()
    os.utime(tmp_path / "_build/finished", (0, 0))  # so that the sources are newer
    assert builds()
