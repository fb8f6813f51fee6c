"""The comparison and the recording script themselves, on which all the other tests rest."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from released import stored

LONG = np.geomspace(1e-3, 1e3, 100)
RESULTS = {"short": [1.0, 2.0], "long": LONG, "report": {"method": "auto", "true": None, "n": 3}}


def differences(changes):
    found = stored.flattened({**RESULTS, **changes})
    return stored.differences(found, stored.flattened(RESULTS), stored.CLOSED_FORM)


def test_rounding_and_new_keys_are_allowed():
    report = {**RESULTS["report"], "new": 1}
    assert differences({"long": LONG * (1 + 1e-12), "report": report}) == []


@pytest.mark.parametrize(
    "changes",
    [
        {"short": [1.0, 2.00000001]},
        {"short": [1.0, np.nan]},
        {"short": [[1.0, 2.0]]},
        {"short": None},
        {"long": LONG[::-1]},
        {"long": LONG.reshape(10, 10)},
        {"long": np.r_[1.001 * LONG[0], LONG[1:]]},
        {"long": np.r_[np.nan, LONG[1:]]},
        {"report": {"method": "joint", "true": None, "n": 3}},
        {"report": {"method": "auto", "true": 0.0, "n": 3}},
        {"report": {"method": "auto", "true": None, "n": 4}},
        {"report": {"method": "auto", "true": None}},
    ],
)
def test_any_other_change_is_found(changes):
    assert len(differences(changes)) == 1


def test_only_the_release_can_be_recorded():
    package = Path("other/lib/decorrelate")
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("")
    script = Path(__file__).with_name("record.py")
    done = subprocess.run([sys.executable, script, "other"], capture_output=True, text=True)
    assert done.returncode == 1
    assert "not an unchanged checkout of 92f1cd5" in done.stderr
