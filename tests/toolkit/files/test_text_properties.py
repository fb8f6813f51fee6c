"""Any table in any dialect of the manual reads back, and no damage gives another exception."""

import codecs
import gzip
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_equal

import decorrelate as dc
from decorrelate._toolkit.files.containers import open_source

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)

NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-999, 999).map(float)
STYLES = {
    "shortest": repr,
    "exponent": "{:.17e}".format,
    "signed": "{:+.17E}".format,
    "fortran": lambda value: f"{value:.17E}".replace("E", "D"),
    "complex": "{:.17e}+0.0e+00j".format,
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@st.composite
def files(draw):
    """A table, the names of its columns if it has any, its decimal mark, and its bytes."""

    def one_of(*choices):
        return draw(st.sampled_from(choices))

    width = draw(st.integers(1, 5))
    table = draw(
        st.lists(st.lists(NUMBERS, min_size=width, max_size=width), min_size=2, max_size=6)
    )
    style = one_of(*STYLES)
    delimiter, quote = one_of(" ", "   ", "\t", ",", ", ", ";"), one_of("", '"')
    clash = style == "complex" or ("," in delimiter and (not quote or delimiter != ","))
    mark = "." if clash else one_of(".", ",")
    rows = [[STYLES[style](value).replace(".", mark) for value in row] for row in table]
    names = ["sep", "mono", "quad", "hexa", "größe"][:width]
    heading, comment = one_of(None, "cells", "comment"), one_of("#", "%", "!", "//")
    if one_of(False, True):  # a column of words
        place = draw(st.integers(0, width))
        rows = [[*row[:place], f"bin{n}", *row[place:]] for n, row in enumerate(rows)]
        labels = [*names[:place], "label", *names[place:]]
    else:
        labels = names
    rows = [labels] * (heading == "cells") + rows
    lines = [delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in rows]
    lines = [f"{comment} {' '.join(labels)}"] * (heading == "comment") + lines
    lines.insert(draw(st.integers(0, len(lines))), "")
    title = one_of([], ["The measured clustering of our own red galaxies"], [f"{comment} (v2) é"])
    text = one_of("\n", "\r\n", "\r").join([*title, *lines, *one_of([], [""], [f"{comment} end"])])
    raw = text.encode(one_of(*ENCODINGS))
    return np.array(table), names if heading else None, mark, one_of(bytes, gzip.compress)(raw)


@pytest.fixture(scope="module")
def path():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder, "file")


def table_in(path, decimal=None):
    with open_source(path, decimal) as source:
        item = source.items["table"]
        return item.load(), item.columns


@seeded
@given(files())
def test_a_table_reads_back(path, file):
    table, names, mark, raw = file
    path.write_bytes(raw)
    try:
        values, columns = table_in(path)
    except ValueError as error:
        assert "may or may not mark decimals" in str(error)
        values, columns = table_in(path, mark)
    assert_equal(values, table)
    if names and len(names) > 1:  # a title is as good a name for a single column
        assert columns[:4] == names[:4]  # a legacy code page keeps only ASCII


PIECES = st.binary(max_size=3) | st.sampled_from(
    [*(piece.encode() for piece in '\n,;"#j.-\t'), b"nan", b"inf", b"1e999", codecs.BOM_UTF16]
)


@seeded
@given(files(), st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), PIECES)), st.floats(0, 2))
@pytest.mark.filterwarnings("ignore")
def test_damage_gives_a_table_or_a_message(path, file, changes, kept):
    raw = bytearray(file[-1])
    for where, length, piece in changes:
        start = int(where * len(raw))
        raw[start : start + length] = piece
    path.write_bytes(raw[: int(kept * len(raw))])
    try:
        with open_source(path) as source:
            assert all(item.load().dtype == np.float64 for item in source.items.values())
    except ValueError as error:
        # Any exception would be wrapped, so only gzip's may be the cause.
        assert raw.startswith(b"\x1f\x8b") or isinstance(error.__cause__, ValueError)
    with suppress(ValueError):
        dc.read(path, samples="independent")
    with suppress(ValueError):
        dc.read(path, path)
