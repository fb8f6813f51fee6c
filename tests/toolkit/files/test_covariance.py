import gzip
import io
import pickle

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

import decorrelate as dc
from helpers import markov


def matrix(n):
    sigma = np.geomspace(30, 0.02, n)
    return (markov(n, 0.7) - 0.1) * np.outer(sigma, sigma)


def lines(rows, separator=" "):
    cells = [[c if isinstance(c, str) else f"{c:.12g}" for c in row] for row in rows]
    return "".join(separator.join(row) + "\n" for row in cells)


def indexed(cov, first=0, keep=lambda i, j: True, scales=False):
    pairs = [(i, j) for i, j in np.ndindex(cov.shape) if keep(i, j)]
    return lines([i + first, j + first, *[5.0 * i, 5.0 * j] * scales, cov[i, j]] for i, j in pairs)


def wrapped(values, width):
    return [values[start : start + width] for start in range(0, len(values), width)]


def labelled(cov, labels, corner):
    return [[*corner, *labels], *([label, *row] for label, row in zip(labels, cov, strict=True))]


TEXT = {
    "square": lines,
    "comments": lambda c: "# a\n% b\n\n" + lines(c).replace("\n", "  # note\n\n") + "! end",
    "title": lambda c: "Covariance of wp, 2019\n" + lines(c),
    "size first": lambda c: f"{len(c)}\n" + lines(c),
    "size, then a column": lambda c: f"{len(c)}\n" + lines(c.reshape(-1, 1)),
    "sizes, then indices": lambda c: f"{len(c)} {len(c)}\n" + indexed(c),
    "one column": lambda c: lines(c.reshape(-1, 1)),
    "one line": lambda c: lines([c.ravel()]),
    "ragged": lambda c: lines(part for row in c for part in wrapped(row, 2)),
    "stream": lambda c: lines(wrapped(c.ravel(), 4)),
    "lower": lambda c: lines(row[: i + 1] for i, row in enumerate(c)),
    "upper": lambda c: lines(row[i:] for i, row in enumerate(c)),
    "lower in csv": lambda c: lines(
        ([*r[: i + 1], *[""] * (len(c) - i - 1)] for i, r in enumerate(c)), ","
    ),
    "upper in csv": lambda c: lines(([*[""] * i, *r[i:]] for i, r in enumerate(c)), ","),
    "packed lower": lambda c: lines([c[np.tril_indices(len(c))]]),
    "packed upper": lambda c: lines([c[np.triu_indices(len(c))]]),
    "from 0": indexed,
    "from 1": lambda c: indexed(c, 1),
    "indexed triangle": lambda c: indexed(c, 1, lambda i, j: i <= j),
    "with scales": lambda c: "i j si sj cov\n" + indexed(c, scales=True),
    "csv": lambda c: lines(c, ","),
    "csv with spaces": lambda c: lines(c, ", "),
    "quoted": lambda c: lines(([f'"{v}"' for v in row] for row in c), ","),
    "tabs": lambda c: lines(c, "\t"),
    "semicolons": lambda c: lines(c, ";").replace(".", ","),
    "decimal commas": lambda c: lines(c).replace(".", ","),
    "quoted decimal commas": lambda c: lines(([f'"{v}"' for v in r] for r in c), ",").replace(
        ".", ","
    ),
    "fortran": lambda c: lines([f"{v:.12E}".replace("E", "D") for v in row] for row in c),
    "word labels": lambda c: lines(labelled(c, [f"bin {i}" for i in range(len(c))], [""]), ","),
    "named corner": lambda c: lines(labelled(c, np.arange(len(c)) + 0.5, ["r"]), "\t"),
    "pandas csv": lambda c: lines(labelled(c, range(len(c)), [""]), ","),
    "pandas text": lambda c: lines(labelled(c, range(len(c)), [])),
    "zero corner": lambda c: lines(labelled(c, np.arange(len(c)) + 0.5, [0])),
    "column numbers": lambda c: lines([range(len(c)), *c], ","),
    "a column of remarks": lambda c: lines(([*row, "ok"] for row in c), ","),
    "row numbers": lambda c: lines([i, *row] for i, row in enumerate(c)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "file.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return dc.read_covariance(path, **options)

    return read


@pytest.mark.parametrize("n", [3, 5, 6, 8])  # sizes at which layouts can pass for one another
@pytest.mark.parametrize("layout", TEXT)
def test_text_layouts(read, layout, n):
    assert_allclose(read(TEXT[layout](matrix(n))), matrix(n), rtol=1e-10)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(read, encoding, ending):
    text = "Matrice de covariance é\n" + TEXT["semicolons"](matrix(4))
    assert_allclose(read(text.replace("\n", ending).encode(encoding)), matrix(4))


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def hdf5(stream, cov):
    with h5py.File(stream, "w") as file:
        file["results/covariance"], file["results/window"], file["r"] = cov, cov + 1, np.arange(4)


def ecsv(table):
    text = io.StringIO()
    table.write(text, format="ascii.ecsv")
    return text.getvalue().encode()


BINARY = {
    "npy": lambda c: saved(lambda s: np.save(s, c.astype(">f8"))),
    "npy grid": lambda c: saved(lambda s: np.save(s, c.reshape(2, 2, 2, 2))),
    "npz": lambda c: saved(lambda s: np.savez_compressed(s, r=np.arange(4), c=c, note="x")),
    "fits image": lambda c: saved(fits.PrimaryHDU(c).writeto),
    "fits column": lambda c: saved(
        fits.BinTableHDU(Table({"DA": c[0], "CO": c, "DM": c + 1})).writeto
    ),
    "hdf5": lambda c: saved(lambda s: hdf5(s, c)),
    "ecsv": lambda c: ecsv(Table(c)),
    "ecsv column": lambda c: ecsv(Table({"r": np.arange(4), "cov": c})),
    "ecsv indexed": lambda c: ecsv(Table([*np.indices(c.shape).reshape(2, -1), c.ravel()])),
    "text": lambda c: lines(c).encode(),
}


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", BINARY)
def test_containers(read, kind, compress):
    found = read(compress(BINARY[kind](matrix(4))))
    assert found.dtype == np.float64
    assert_allclose(found, matrix(4))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*BINARY, "gzip"])
def test_a_truncated_file_is_refused(read, kind):
    whole = BINARY[kind](matrix(4)) if kind in BINARY else gzip.compress(lines(matrix(4)).encode())
    end = len(whole.rstrip(b"\0")) - 20
    with pytest.raises(ValueError, match=r"file\.dat"):
        read(whole[:end])


def test_an_ambiguous_file_names_the_option_that_settles_it(read):
    two = saved(lambda s: np.savez(s, north=matrix(3), south=2 * matrix(3)))
    packed = "4 1 2 3 0.5 5"  # positive definite either way
    for content, option, value, corner in (
        (two, "key", "south", 2 * matrix(3)[0, 2]),
        (packed, "layout", "upper", 2),
        (packed, "layout", "lower", 3),
        ("4,5\n1,5\n1,5\n2,5", "decimal", ",", 1.5),
        ("4,1\n1,5", "decimal", ".", 1),
    ):
        with pytest.raises(ValueError, match=f"`{option}="):
            read(content)
        assert read(content, **{option: value})[0, -1] == corner


def test_a_zero_padded_triangle_is_mirrored_aloud(read):
    with pytest.warns(UserWarning, match="only the upper triangle"):
        assert_allclose(read(lines(np.triu(matrix(4)))), matrix(4))


def test_faults_in_the_matrix_are_left_for_fit_to_name(read):
    assert_allclose(read("2 nan 0\n0.5 1 0\n0 0.1 1"), [[2, np.nan, 0], [0.5, 1, 0], [0, 0.1, 1]])


def huge_header():
    header = {"descr": "<f8", "fortran_order": False, "shape": (200_000, 200_000)}
    return saved(lambda s: np.lib.format.write_array_header_1_0(s, header))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        ("just words\nand more words", "no row of numbers"),
        ("<!DOCTYPE HTML>\n<title>404</title>", "HTML page"),
        ("1 0 0\n0 1 x\n0 0 1", "line 2 has 'x'"),
        ("1 0 x\n0 1 0\n0 0 1", "line 1 has 'x'"),
        ("a,b,c\nn/a,0.5,0.2\n0.5,1,0.4\n0.2,0.4,1", "line 2 has 'n/a'"),
        ("#DIV/0!,0.5,0.2\n0.5,1,0.4\n0.2,0.4,1", "line 1 has '#DIV/0!'"),
        (",0.5,0.2\n0.5,1,0.4\n0.2,0.4,1", "8 numbers"),
        ('"1,200.5","1,100.5",3.5\n1.5,1,0.4\n0.2,0.4,1', "line 1 has '1,200.5'"),
        ("1,0.5,0\n0.5,,0\n0,0,1", "line 2 has an empty cell"),
        ("1 0 0\n0 1\n0 0 1", "8 numbers"),
        (lines(np.random.default_rng(0).normal(size=(9, 4))), "`samples="),
        (indexed(matrix(4)).replace("3 3 ", "3 2 "), "repeated"),
        (indexed(matrix(4), keep=lambda i, j: i + j != 3), r"no row for the entry \(0, 3\)"),
        ("0 0 1\n999999 999999 1\n", "limit of 10000"),
        (huge_header(), "limit of 10000"),
        (pickle.dumps(np.eye(3)), "pickle"),
        (saved(lambda s: np.save(s, np.array([{}, {}]))), "pickles are never read"),
        (BINARY["ecsv"](matrix(3)).replace(b"{name", b"{nome"), "damaged"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_files(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)
