"""The package as a user installs it: elsewhere, with no compiler, no GSL and no Jupyter."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from astropy.io import fits

from helpers import ROOT, realistic


def run(*arguments, check=True, **options):
    command = [str(argument) for argument in arguments]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    if check:
        assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the working tree's library."""
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "lib", folder / "lib", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init")
    run(*git, "add", ".")
    run(*git, "commit", "--no-gpg-sign", "-m", "Snapshot")
    return folder


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The folder of programs of a new environment."""
    folder = tmp_path_factory.mktemp("env")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    return folder / "bin"


def pip(programs, *arguments):
    return run(sys.executable, "-m", "pip", "--python", programs / "python", *arguments)


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_commands_work_with_the_base_dependencies_alone(programs, source, origin, tmp_path):
    if origin == "wheel":
        pip(programs, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (target,) = tmp_path.glob("*.whl")
    else:
        target = f"git+{source.as_uri()}"
    pip(programs, "uninstall", "--yes", "decorrelate")
    options = ["--no-compile", "--only-binary", ":all:", "-c", ROOT / "constraints.txt"]
    pip(programs, "install", *options, target)
    installed = pip(programs, "freeze").stdout.lower()
    assert "decorrelate" in installed
    for optional in ("jupyter", "corrfunc", "numba", "astropy", "pandas"):
        assert optional not in installed

    def decorrelate(arguments, check=True):
        bare = {"PATH": str(programs), "HOME": str(programs.parent)}
        command = [programs / "decorrelate", *arguments.split()]
        return run(*command, check=check, cwd=tmp_path, env=bare)

    np.savetxt(tmp_path / "cov", realistic(10))
    report = json.loads(decorrelate("fit cov --out out --json").stdout)
    assert report["residual_after"] < report["residual_before"] / 5
    assert (tmp_path / "out/before_after.png").exists()

    np.save(tmp_path / "box", np.random.default_rng(0).uniform(0, 200, (20_000, 3)))
    decorrelate("measure box.npy --boxsize 200 --out counted.npz")
    assert "125 independent realisations of 30 bins" in decorrelate("fit counted.npz").stdout

    fits.writeto(tmp_path / "cov.fits", realistic(10))
    for arguments, extra in [("fit cov.fits", "formats"), ("reproduce", "mocks")]:
        refused = decorrelate(arguments, check=False)
        assert refused.returncode == 1
        assert len(refused.stderr.splitlines()) == 1
        assert f'pip install ".[{extra}]"' in refused.stderr
