"""Store what release 0.2.0 returns in these tests. Any other code is refused.

From the root of the repository, in the environment of the tests:

    git worktree add --detach ../decorrelate-0.2.0 92f1cd5
    python tests/released/record.py ../decorrelate-0.2.0            # every area
    python tests/released/record.py ../decorrelate-0.2.0 plots      # or only some
    git worktree remove --force ../decorrelate-0.2.0

A test that has results keeps them, so that the last digits of another processor never reach the
files. To record a test again, delete its entry first.
"""

import argparse
import hashlib
import os
import sys
from pathlib import Path

import pytest

COMMIT = "92f1cd5"
DIGEST = "cd1c1a923037489be796214610048b56d332b93bfd2b54a0d2f8f64421b914fd"  # of its library

HERE = Path(__file__).resolve().parent


def digest(package):
    """A hash of the names and contents of a package's sources and tables."""
    paths = [*package.rglob("*.py"), *package.rglob("*.txt")]
    total = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in paths):
        text = (package / name).read_text(encoding="utf-8")
        total.update(f"{name}\n{text}".encode())
    return total.hexdigest()


class Recorder:
    """Takes the results that the fixture ``as_released`` would otherwise compare."""

    __name__ = "recorder"  # under which pytest lists this plugin

    def __init__(self):
        self.areas = {}

    def keep(self, area, test, results):
        tests = self.areas.setdefault(area, {})
        assert test not in tests, "a test can call as_released only once"
        tests[test] = results


def import_release(checkout):
    """Make the checkout's library the one that is imported, here and in any child process."""
    library = checkout.resolve() / "lib"
    if digest(library / "decorrelate") != DIGEST:
        sys.exit(f"{checkout} is not an unchanged checkout of {COMMIT}, so nothing was recorded")
    sys.path[:0] = [str(library), str(HERE.parent)]
    os.environ["PYTHONPATH"] = str(library)

    import decorrelate

    if not Path(decorrelate.__file__).is_relative_to(library):
        sys.exit(f"{decorrelate.__file__} was imported in place of the release")


def store(area, tests):
    from released import stored

    earlier = {}
    if (stored.FOLDER / f"{area}.json").exists():
        earlier = stored.read(area)
    stored.write(area, {test: earlier.get(test, results) for test, results in tests.items()})


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("checkout", type=Path, help=f"a checkout of commit {COMMIT}")
    parser.add_argument("areas", nargs="*", help="such as plots, for test_plots.py")
    options = parser.parse_args()
    import_release(options.checkout)

    paths = [str(HERE / f"test_{area}.py") for area in options.areas]
    if not paths:
        paths = [str(HERE)]
    recorder = Recorder()
    status = pytest.main([*paths, "-q", f"--confcutdir={HERE}"], plugins=[recorder])
    if status != pytest.ExitCode.OK:
        sys.exit("the release fails these tests, so no results were stored")
    for area, tests in recorder.areas.items():
        store(area, tests)


if __name__ == "__main__":
    main()
