import gzip
import io

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import QTable, Table
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate._toolkit.files.containers import open_source
from helpers import realistic

COV = realistic(4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(content):
    with open("file", "wb") as stream:
        stream.write(content.encode() if isinstance(content, str) else content)
    return "file"


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize("place", range(4))
def test_a_blank_column_is_passed_over(delimiter, place):
    rows = [["x", "y", "z"], ["1.5", "2.5", "3.5"], ["4.5", "5.5", "6.5"], ["7.5", "8.5", "9.5"]]
    for row, cell in zip(rows, ["note", "", "", ""], strict=True):
        row.insert(place, cell)
    with open_source(write("\n".join(map(delimiter.join, rows)))) as source:
        table = source.items["table"]
        assert table.columns == ["x", "y", "z"]
        assert_allclose(table.load(), np.arange(9).reshape(3, 3) + 1.5)


def test_a_nameless_index_and_a_blank_column_do_not_shift_the_names():
    with open_source(write(",x,y,note\n0,1.5,2.5,\n1,3.5,4.5,\n")) as source:
        table = source.items["table"]
        assert_allclose(table.load()[:, table.column_index("x")], [1.5, 3.5])


@pytest.mark.parametrize("kind", [Table, QTable])
def test_the_units_of_an_astropy_table_in_hdf5(kind):
    table = kind({"x": [1.0, 2] * u.kpc, "vz": [3.0, 4] * u.m / u.s}, meta={"BoxSize": 100})
    table.write("file.h5", path="run/galaxies", serialize_meta=True)
    with h5py.File("file.h5", "a") as file:
        file["a_link"] = h5py.SoftLink("/run/galaxies")
    with open_source("file.h5") as source:
        for name in ("run/galaxies", "a_link"):
            assert [source.items[f"{name}/{c}"].unit for c in ("x", "vz")] == ["kpc", "m / s"]
            assert source.header(f"{name}/x")["boxsize"] == 100


@pytest.mark.parametrize("user_block", [0, 512, 4096])
@pytest.mark.parametrize("key", [None, "/runs/7/c", "latest/c", "/latest", "alias"])
def test_hdf5_links_user_blocks_and_leading_slashes(user_block, key):
    with h5py.File("file.h5", "w", userblock_size=user_block) as file:
        file["runs/7/c"] = COV
        file["latest"], file["alias"] = h5py.SoftLink("/runs/7"), h5py.SoftLink("/runs/7/c")
        file["runs/7/up"], file["broken"] = h5py.SoftLink("/runs"), h5py.SoftLink("/absent")
        file["circle"], file["far"] = h5py.SoftLink("/circle"), h5py.ExternalLink("absent.h5", "/")
    assert_allclose(dc.read_covariance("file.h5", key=key), COV)


def test_header_entries_come_from_the_nearest_group():
    with h5py.File("file.h5", "w") as file:
        file.attrs.update(BoxSize=1, h=0.7)
        for name in ("a/x", "b/x", "c/PartType1/x", "d/x"):
            file[name] = [1.0, 2.0]
        file["a"].attrs["BoxSize"] = 100
        file["b/BoxSize"] = 200
        file.create_group("c/Header").attrs["BoxSize"] = 300
        file.create_group("d/Header").attrs["BoxSize"] = 400
        file.create_group("d/Parameters").attrs["BoxSize"] = 500
    with open_source("file.h5") as source:
        headers = [source.header(name) for name in ("a/x", "b/x", "c/PartType1/x", "d/x")]
    assert [header["boxsize"] for header in headers] == [100, 200, 300, 1]
    assert all(header["h"] == 0.7 for header in headers)


@pytest.mark.parametrize("card", [b"100 Mpc/h ", b"'unclosed ", b"'a\ttab'   ", b"       NAN"])
@pytest.mark.parametrize("hdu", [fits.ImageHDU(COV), fits.BinTableHDU(Table({"cov": COV}))])
def test_fits_with_one_odd_card(hdu, card):
    stream = io.BytesIO()
    hdu.header.update(ODD="abcdefgh", AFTER=5)
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(stream)
    path = write(stream.getvalue().replace(b"'abcdefgh'", card))
    assert_allclose(dc.read_covariance(path), COV)
    with open_source(path) as source:
        assert source.meta["after"] == 5


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("cell", ["1.5e-03 ", "0.5,", "0,5;"])
def test_a_text_matrix_over_the_limit_is_refused_from_its_first_rows(cell, compress):
    # Reading as far as the end would find that this is not text.
    content = "# wide\n" + (cell * 10_001 + "\n") * 120 + "\0"
    with pytest.raises(ValueError, match="line 2 has 10001 cells, above the limit"):
        dc.read_covariance(write(compress(content.encode())))


def test_a_whole_matrix_on_one_line_is_not_over_the_limit():
    np.savetxt("file", realistic(101).reshape(1, -1))
    assert_allclose(dc.read_covariance("file"), realistic(101))


@pytest.mark.parametrize("width", [3, 4])
def test_tables_parted_by_comments(width):
    with open("file", "w") as stream:
        np.savetxt(stream, np.ones((4, width)), header=" ".join("abcd"[:width]))
        np.savetxt(stream, COV, header="cov", comments="## ")
    assert_allclose(dc.read_covariance("file"), COV)
    with open_source("file") as source:
        assert source.items["table0"].columns == [*"abcd"[:width]]


def test_comments_do_not_part_one_table():
    assert dc.read_covariance(write("2 1 0 0\n1 2 0 0\n## second\n0 0 2 1\n0 0 1 2")).shape == (
        4,
        4,
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("2,1,0\n1,2,1\n0,1,2\nend of file", "line 4 has 'end of file'"),
        ("2 1 0\n1 2 1\n0 1 2\nMade by me, for you", "line 4 has 'Made'"),
        ("2 1 0\n1 2 1\n0 1 2\nThe end\nGood bye", "line 4 has 'The'"),
        ("2 1 0\n1 2 1\n0 1 2\nMade in 2019, by me", "line 4"),
        ("2,1,0\n1,2,1\n0,1,2\nversion 2", "line 4"),
        ("```\n2,1,0\n1,2,1\n0,1,2\n```", "line 5 has '```'"),
        ("2% 1% 0%\n1% 2% 1%\n0% 1% 2%", "line 1 has '2%'"),
    ],
)
def test_a_refusal_names_the_line_at_fault(content, message):
    with pytest.raises(ValueError, match=message):
        dc.read_covariance(write(content))
