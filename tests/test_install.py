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
    done = subprocess.run([*map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    """A new environment, and a git repository of the working tree."""
    folder = tmp_path_factory.mktemp("install")
    source = folder / "source"
    shutil.copytree(ROOT / "lib", source / "lib", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    git = "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run(*git, *step)
    run(sys.executable, "-m", "venv", "--without-pip", folder / "env")
    return folder / "env/bin", source


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_commands_work_with_the_base_dependencies_alone(clean, origin, tmp_path):
    programs, source = clean
    pip = sys.executable, "-m", "pip", "--python", programs / "python"
    target = f"git+{source.as_uri()}"
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (target,) = tmp_path.glob("*.whl")
    run(*pip, "uninstall", "--yes", "decorrelate")
    options = "--no-compile", "--only-binary", ":all:", "-c", ROOT / "constraints.txt"
    run(*pip, "install", *options, target)
    installed = run(*pip, "freeze").stdout.lower()
    assert "decorrelate" in installed
    assert not any(name in installed for name in ("jupyter", "corrfunc", "numba", "astropy"))

    def decorrelate(arguments, check=True):
        bare = {"PATH": str(programs), "HOME": str(source.parent)}
        return run(
            programs / "decorrelate", *arguments.split(), check=check, cwd=tmp_path, env=bare
        )

    np.savetxt(tmp_path / "cov", realistic(10))
    report = json.loads(decorrelate("fit cov --out out --json").stdout)
    assert report["residual_after"] < report["residual_before"] / 5
    assert (tmp_path / "out/before_after.png").exists()

    np.save(tmp_path / "box", np.random.default_rng(0).uniform(0, 200, (20_000, 3)))
    decorrelate("measure box.npy --boxsize 200 --out counted.npz")
    assert "125 independent realisations of 30 bins" in decorrelate("fit counted.npz").stdout

    fits.writeto(tmp_path / "cov.fits", realistic(10))
    for arguments, extra in ("fit cov.fits", "formats"), ("reproduce", "mocks"):
        refused = decorrelate(arguments, check=False)
        assert (refused.returncode, len(refused.stderr.splitlines())) == (1, 1)
        assert f'pip install ".[{extra}]"' in refused.stderr
