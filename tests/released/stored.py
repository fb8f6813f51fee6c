"""How results are stored, and how they are compared with the stored ones.

A test's results are a dictionary, which may hold others. Each stored entry must still be there and
agree. An entry that was not stored is ignored, so a later release may add keys.
"""

import json
import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).with_name("results")

# Tolerances, as fractions of the largest number in an array. See README.md for their margins.
CLOSED_FORM = 1e-9
SEARCHED = 1e-6  # a search or an iteration stops within some distance of its goal
PEDESTAL = 1e-5  # the least of a cost, found from its values alone, has half of the digits
SINGLE_PRECISION = 1e-4

_MOST_IN_FULL = 32  # numbers; a longer array is stored as a fingerprint
_DIGITS = 12


def flattened(results, prefix=""):
    """Nested dictionaries as one, with keys such as ``'report/chi2/true'`` and values for JSON."""
    flat = {}
    for name, value in results.items():
        if isinstance(value, Mapping):
            flat.update(flattened(value, f"{prefix}{name}/"))
        else:
            flat[f"{prefix}{name}"] = _for_json(value)
    return flat


def _for_json(value):
    array = np.asarray(value)
    if array.dtype.kind not in "biufU" and value is not None:
        raise TypeError(f"cannot store {value!r}; give numbers, text or arrays of them")
    if array.dtype.kind in "biuf" and array.size > _MOST_IN_FULL:
        return _fingerprint(array)
    return array.tolist()


def _fingerprint(array):
    """An array's shape, and a few sums that change if any entry changes or moves."""
    values = array.astype(float).ravel()
    place = np.arange(1, len(values) + 1)
    known = np.isfinite(values)
    values = np.where(known, values, 0)
    sums = [np.linalg.norm(values)]
    for frequency in (1, math.sqrt(2), math.sqrt(5)):
        sums.append(values @ np.cos(frequency * place))
    # Where values span decades, the sums above hardly feel the small ones.
    softened = np.arcsinh(1000 * values / (np.abs(values).max() + 1e-300))
    return {
        "shape": list(array.shape),
        "sum of the places of NaN": int(place[~known].sum()),
        "sums": [float(total) for total in sums],
        "softened": [float(np.linalg.norm(softened)), float(softened @ np.sin(place))],
    }


def differences(found, stored, tolerance):
    """A line for each stored entry that the flattened results lack, or disagree with."""
    lines = []
    for name, expected in stored.items():
        if name not in found:
            lines.append(f"{name} is missing")
        elif not _agree(found[name], expected, tolerance):
            lines.append(f"{name}\n    is  {found[name]}\n    was {expected}")
    return lines


def _agree(found, expected, tolerance):
    if isinstance(expected, dict):
        if not isinstance(found, dict):
            return False
        return all(_agree(found[part], expected[part], tolerance) for part in expected)
    found = np.asarray(found)
    expected = np.asarray(expected)
    if found.shape != expected.shape:
        return False
    if expected.dtype.kind != "f" or found.dtype.kind not in "iuf":
        return found.tolist() == expected.tolist()
    largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return np.allclose(found, expected, rtol=0, atol=tolerance * largest, equal_nan=True)


def read(area):
    """The stored results of one file of tests, by test."""
    return json.loads((FOLDER / f"{area}.json").read_text(encoding="utf-8"))


def write(area, tests):
    """Store the results of one file of tests, with a line for each entry."""
    paragraphs = []
    for test, results in tests.items():
        lines = [f"  {_as_text(name)}: {_as_text(value)}" for name, value in results.items()]
        paragraphs.append(f"{_as_text(test)}: {{\n" + ",\n".join(lines) + "\n}")
    text = "{\n" + ",\n".join(paragraphs) + "\n}\n"
    (FOLDER / f"{area}.json").write_text(text, encoding="utf-8")


def _as_text(value):
    rounded = json.loads(json.dumps(value), parse_float=_rounded)
    return json.dumps(rounded, ensure_ascii=False)


def _rounded(number):
    return float(f"{float(number):.{_DIGITS}g}")
