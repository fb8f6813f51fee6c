"""`read` and `read_covariance`: each format, each layout and each keyword."""

import gzip
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

import decorrelate as dc
from released import views
from released.inputs import CURVE, GRID, GRID_SHAPE, MULTIPOLES, TURNS, curve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = curve(6).cov
ROWS, COLUMNS = np.indices(SMALL.shape).reshape(2, -1)
S = MULTIPOLES.x[:8]
XI = MULTIPOLES.data.reshape(3, 8)
XI_ERRORS = MULTIPOLES.sigma.reshape(3, 8)


def lines(rows, between=" "):
    return "".join(between.join(f"{value:.15e}" for value in row) + "\n" for row in rows)


def indexed(*columns, first=0):
    return lines(np.column_stack([ROWS + first, COLUMNS + first, *columns]))


LOWER = [SMALL[row, : row + 1] for row in range(6)]
UPPER = [SMALL[row, row:] for row in range(6)]

# For each layout: the text of a file that holds SMALL, and the keywords that it needs.
TEXTS = {
    "square": (lines(SMALL), {}),
    "comments": ("A title\n# one\n% two\n\n" + lines(SMALL, "\t"), {}),
    "size first": ("6\n" + lines(SMALL), {}),
    "commas": (lines(SMALL, ","), {}),
    "decimal commas": (lines(SMALL, ";").replace(".", ","), {"decimal": ","}),
    "Fortran": (lines(SMALL).replace("e", "D"), {}),
    "stream": (lines(SMALL.reshape(-1, 1)), {}),
    "wrapped": (lines(SMALL.reshape(9, 4)), {"layout": "square"}),
    "lower": (lines(LOWER), {}),
    "upper": (lines(UPPER), {}),
    "packed lower": (lines([np.concatenate(LOWER)]), {"layout": "lower"}),
    "packed upper": (lines([np.concatenate(UPPER)]), {}),
    "padded": (lines(np.triu(SMALL)), {}),
    "labelled": (lines(np.column_stack([np.arange(6) + 0.5, SMALL])), {}),
    "indexed from 0": (indexed(SMALL.ravel()), {"layout": "indexed"}),
    "indexed from 1": (indexed(ROWS + 0.5, COLUMNS + 0.5, SMALL.ravel(), first=1), {}),
    "CosmoCov": (
        indexed(ROWS + 0.5, COLUMNS + 0.5, np.zeros((36, 4)), np.outer(SMALL, [0.75, 0.25])),
        {},
    ),
    "inverse": (lines(np.linalg.inv(SMALL)), {"inverse": True}),
    "named table": (f"# other\n{lines(np.eye(3))}# mine\n{lines(SMALL)}", {"key": "mine"}),
}


@pytest.mark.parametrize("name", TEXTS)
def test_a_covariance_as_text(name):
    text, options = TEXTS[name]
    Path("file").write_text(text)
    assert_allclose(dc.read_covariance("file", **options), SMALL, rtol=1e-11)
    assert_allclose(dc.read("file", **options).cov, SMALL, rtol=1e-11)


def test_a_covariance_in_each_container():
    np.save("a.npy", SMALL)
    np.savez("a.npz", cov=SMALL, window=np.eye(6))
    fits.writeto("a.fits", SMALL)
    Table(SMALL).write("a.ecsv")
    with h5py.File("a.h5", "w") as file:
        file["results/covariance"] = SMALL
        file["results/window"] = np.eye(6)
    Path("a.gz").write_bytes(gzip.compress(lines(SMALL).encode()))
    Path("a.utf16").write_text(lines(SMALL), encoding="utf-16")
    for suffix in ("npy", "npz", "fits", "ecsv", "h5", "gz", "utf16"):
        assert_allclose(dc.read_covariance(Path(f"a.{suffix}")), SMALL, rtol=1e-12)


def write_covariances():
    np.savetxt("cov", CURVE.cov)
    np.savetxt("corr", dc.correlation(CURVE.cov))
    np.savetxt("cov3", MULTIPOLES.cov)
    np.savetxt("turns", MULTIPOLES.cov[np.ix_(TURNS, TURNS)])
    np.savetxt("squares", np.vstack([MULTIPOLES.cov[:8, :8], MULTIPOLES.cov[8:16, 8:16]]))
    np.savetxt("grid_cov", GRID.cov)


def write_data():
    np.savetxt("values", CURVE.data)
    np.savetxt("errors", CURVE.sigma)
    np.savetxt("wp", np.c_[CURVE.x, CURVE.data, CURVE.sigma], header="rp wp err")
    edges = np.c_[0.9 * CURVE.x, 1.1 * CURVE.x]
    np.savetxt("unnamed", np.c_[CURVE.x, edges, CURVE.data, 1.19 * CURVE.sigma])
    counted = np.c_[np.arange(16), CURVE.x, CURVE.data, 900 * CURVE.x**2]
    np.savetxt("counted.csv", counted, delimiter=",", header="bin,r,xi,npairs", comments="")
    np.savetxt("poles", np.c_[S, XI.T], header="s xi0 xi2 xi4")
    np.savetxt("poles_and_errors", np.c_[S, XI.T, XI_ERRORS.T][:, [0, 1, 4, 2, 5, 3, 6]])
    np.savetxt("stacked", np.c_[MULTIPOLES.x, MULTIPOLES.data])
    np.savetxt("values_in_turn", MULTIPOLES.data[TURNS])
    for order, values in zip((0, 2, 4), XI, strict=True):
        np.savetxt(f"xi_ell{order}.txt", np.c_[S, values])
    np.savez("poles.npz", s=S, a=XI[0], b=XI[1], c=XI[2], cov=MULTIPOLES.cov)
    np.savetxt("grid", GRID.data.reshape(GRID_SHAPE))


def write_realisations():
    mocks = CURVE.mocks(20)
    np.savetxt("rows", mocks)
    np.savetxt("columns", np.c_[CURVE.x, mocks.T])
    np.savetxt("numbered", np.c_[np.arange(20), mocks])
    np.savez("cubes.npz", planes=np.dstack([-mocks, mocks]), grids=GRID.mocks(9).reshape(9, 6, 5))
    for number, mock in enumerate(MULTIPOLES.mocks(6).reshape(6, 3, 8)):
        np.savetxt(f"mock{number}.txt", np.c_[S, mock.T], header="s xi0 xi2 xi4")
        np.savez(f"mock{number}.npz", a=mock[0], b=mock[1], c=mock[2])


# For each case: the two positional arguments of `read`, and its keywords.
READINGS = {
    "covariance": ("cov", None, {"n_samples": 50}),
    "values": ("cov", "values", {}),
    "array": ("cov", CURVE.data, {"x": CURVE.x, "block_names": ["w"]}),
    "named columns": ("cov", "wp", {"select": "2:14", "drop": [4, "7:9"]}),
    "unnamed columns": ("cov", "unnamed", {}),
    "counts": ("cov", "counted.csv", {}),
    "numbered columns": ("cov", "unnamed", {"columns": [1, 3]}),
    "sigma in a column": ("corr", "wp", {"sigma": "err"}),
    "sigma in a file": ("corr", "values", {"sigma": "errors"}),
    "sigma as an array": ("corr", None, {"sigma": CURVE.sigma}),
    "a column for each block": ("cov3", "poles", {}),
    "columns in order": ("cov3", "poles", {"columns": "s,xi4,xi0,xi2"}),
    "errors between": ("cov3", "poles_and_errors", {}),
    "separations start again": ("cov3", "stacked", {}),
    "declared blocks": ("cov3", "stacked", {"blocks": "16,8"}),
    "a file for each block": ("cov3", "xi_ell?.txt", {}),
    "columns for each file": ("squares", ["poles", "poles"], {"columns": [[0, 1], ["s", "xi2"]]}),
    "keys": ("poles.npz", "poles.npz", {"key": "cov", "data_key": ["a", "b", "c"]}),
    "arrays as columns": ("poles.npz", "poles.npz", {"columns": "s,a,b,c"}),
    "squares": ("squares", None, {}),
    "interleaved list": ("turns", "values_in_turn", {"interleaved": 3}),
    "interleaved, with blocks": ("turns", "poles", {"interleaved": 3}),
    "grid": ("grid_cov", "grid", {"shape": GRID_SHAPE}),
    "rows": ("rows", "wp", {"samples": "independent", "groups": np.arange(20) // 2}),
    "mean": ("rows", None, {"samples": "independent", "error_of_mean": True}),
    "jackknife": ("columns", None, {"samples": "jackknife", "transpose": True}),
    "numbered rows": ("numbered", None, {"samples": "bootstrap"}),
    "plane": ("cubes.npz", None, {"samples": "independent", "key": "planes", "plane": 1}),
    "grids": ("cubes.npz", None, {"samples": "independent", "key": "grids", "shape": "6x5"}),
    "a file each": ("mock?.txt", "poles", {"samples": "independent"}),
    "columns of each": ("mock?.txt", None, {"samples": "independent", "columns": "s,xi2"}),
    "keys of each": ("mock?.npz", None, {"samples": "independent", "key": ["c", "a"]}),
}


@pytest.fixture(scope="module")
def folder_of_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        write_covariances()
        write_data()
        write_realisations()
    return folder


@pytest.mark.parametrize("name", READINGS)
def test_a_reading(as_released, folder_of_files, monkeypatch, name):
    monkeypatch.chdir(folder_of_files)
    files, data, options = READINGS[name]
    dataset = dc.read(files, data, **options)
    assert isinstance(dataset, dc.Dataset)
    as_released(views.of_dataset(dataset))


def write_cosmosis(path):
    matrix = fits.ImageHDU(MULTIPOLES.cov, name="COVMAT")
    matrix.header.update(NAME_0="xip", STRT_0=0, NAME_1="xim", STRT_1=16)
    columns = {
        "BIN1": np.ones(24, dtype=int),
        "BIN2": np.repeat([1, 2, 1], 8),
        "ANG": MULTIPOLES.x,
        "VALUE": MULTIPOLES.data,
    }
    minus = fits.BinTableHDU(Table(columns)[16:], name="xim")
    plus = fits.BinTableHDU(Table(columns)[:16], name="xip")
    fits.HDUList([fits.PrimaryHDU(), matrix, minus, plus]).writeto(path)


def write_lsstypes(path):
    with h5py.File(path, "w") as file:
        file["covariance"] = MULTIPOLES.cov
        for order, values in zip((0, 2, 4), XI, strict=True):
            file[f"{order}/s"] = S
            file[f"{order}/value"] = values


def write_treecorr(path):
    columns = {"r_nom": S, "meanr": 1.01 * S, "meanlogr": np.log(S), "xip": XI[0], "xim": XI[1]}
    table = fits.BinTableHDU(Table({**columns, "xip_im": XI[2]}), name="main")
    matrix = fits.ImageHDU(MULTIPOLES.cov[:16, :16], name="cov")
    fits.HDUList([fits.PrimaryHDU(), table, matrix]).writeto(path)


def write_sacc(path):
    import sacc

    contents = sacc.Sacc()
    tracers = ["a", "b", "c"]
    for tracer in tracers:
        contents.add_tracer("NZ", tracer, S, S)
    for place in TURNS:
        pair = ("a", tracers[place // 8])
        value = MULTIPOLES.data[place]
        contents.add_data_point("galaxy_density_xi", pair, value, theta=MULTIPOLES.x[place])
    contents.add_covariance(MULTIPOLES.cov[np.ix_(TURNS, TURNS)])
    contents.save_fits(path)


@pytest.mark.parametrize("write", [write_cosmosis, write_lsstypes, write_treecorr, write_sacc])
def test_a_file_that_describes_itself(as_released, write):
    write("file")
    as_released(views.of_dataset(dc.read("file", "file")))
