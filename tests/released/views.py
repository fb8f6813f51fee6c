"""What is pinned of each kind of result: its released attributes, as a dictionary.

Prose is left out, since notes, warnings and labels may be reworded.
"""

import re

import numpy as np

from released.inputs import METHODS

_MOST_NAMES = 40  # of parameters; an exact whitener has one for each pair of bins


def attributes(result, names):
    return {name: getattr(result, name) for name in names.split()}


def of_transform(transform):
    names = list(transform.parameters)
    view = attributes(transform, "method shape blocks n_params matrix covariance scale errors")
    view["parameter names"] = "; ".join(names[:_MOST_NAMES])
    view["parameters"] = list(transform.parameters.values())
    view["bins left out"] = np.flatnonzero(~transform.selected)
    view["rows not normalised"] = np.flatnonzero(~transform.normalised)
    return view


def of_dataset(dataset):
    view = attributes(dataset, "cov samples data x shape blocks block_names n_samples")
    view["bins left out"] = np.flatnonzero(~dataset.selected)
    return view


def of_report(report):
    """What ``fit --json`` prints. A later release may rank more methods."""
    view = dict(report)
    view["notes"] = are_sentences(report["notes"])
    view["residual_after"] = round(report["residual_after"], 12)  # a whitener leaves only rounding
    variants = [row for row in report["variants"] if row["method"] in METHODS]
    view["variants"] = {row["method"]: _scores(row) for row in variants}
    view["ranking"] = " ".join(row["method"] for row in variants)
    return view


def _scores(variant):
    return [variant["n_params"], variant["residual_after"], *variant["chi2_bounds_after"]]


def of_fit(result):
    view = attributes(result, "reference points errors")
    view["matrix"] = result.transform.matrix
    view["report"] = of_report(result.report)
    view["notes"] = are_sentences(result.notes)
    return view


def of_precision(result):
    report = attributes(result.report, "loss hartlap_loss threshold fitted_threshold")
    return {"matrix": result.matrix, "report": report, "notes": are_sentences(result.notes)}


def are_sentences(notes):
    return isinstance(notes, list) and all(isinstance(note, str) for note in notes)


def of_table(path):
    """The columns of ``transformed.txt``, with the place of each."""
    table = np.genfromtxt(path, names=True)
    names = table.dtype.names
    view = {name: table[name] for name in names}
    view["place"] = {name: place for place, name in enumerate(names)}
    return view


def of_archive(path):
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def numbers_after(label, text):
    """The numbers in the first row of a printed table that begins with this label."""
    row = re.search(rf"^{re.escape(label)}(?: \*)?  +(.*)", text, re.MULTILINE)
    assert row, f"there is no row {label!r} in\n{text}"
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", row[1])]
