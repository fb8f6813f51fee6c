"""Files in the shapes that surveys publish them, each with the value that must come out."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy.linalg import block_diag

import decorrelate as dc
from helpers import command, draw, markov

K = np.linspace(0.02, 0.16, 8)
P0, P2 = 2000 / K, 700 / K**0.9
DATA = np.r_[P0, P2]
SIGMA = np.r_[P0 / 20, P0 / 8]
COV = np.kron(markov(2, 0.2), markov(8, 0.4)) * np.outer(SIGMA, SIGMA)
INNER = np.tile(np.arange(8) >= 2, 2)
TURNS = np.arange(12).reshape(2, 6).T.ravel()
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("cov", COV)
    np.savetxt("first", COV[:8, :8])
    save("poles", k=K, P0=P0, P2=P2)


def save(name, **columns):
    np.savetxt(name, np.column_stack([*columns.values()]), header=" ".join(columns))


@pytest.mark.parametrize(
    "columns",
    [
        {"Sigma": P0, "dSigma": SIGMA[:8]},
        {"Sigma": P0, "err": SIGMA[:8]},
        {"sigma8": P0, "e": SIGMA[:8], "sys_err": SIGMA[:8] / 9},
        {"P": P0, "err_jk": SIGMA[:8], "err_boot": 1.1 * SIGMA[:8], "err_sys": SIGMA[:8] / 9},
        {"Sigma": P0, "P2": P2, "dSigma": SIGMA[:8], "dP2": SIGMA[8:]},
        {"P0": P0, "err0": 1.25 * SIGMA[:8], "P2": P2, "err2": SIGMA[8:]},
    ],
    ids=" ".join,
)
def test_numbers_outrank_the_names_of_columns(columns):
    save("data", R=K, **columns)
    found = dc.read("cov" if "P2" in columns else "first", "data")
    assert_allclose(found.data, DATA[: 16 if "P2" in columns else 8])


@pytest.mark.parametrize("columns", [None, "k,P0", (0, 1), "P0"])
def test_the_file_s_errors_are_checked_whichever_columns_are_named(columns):
    save("data", k=K, P0=P0, err=2 * SIGMA[:8])
    with pytest.warns(UserWarning, match="by a factor of 2;"):
        dc.read("first", "data", columns=columns)


def test_only_the_errors_of_the_named_columns_are_checked():
    save("data", k=K, P2=P2, err2=SIGMA[8:], P0=P0, err0=SIGMA[:8])
    assert_allclose(dc.read("first", "data", columns="k,P0").data, P0)
    with pytest.warns(UserWarning, match="by a factor of 2.5;"):
        dc.read("first", "data", columns="k,P2")


@pytest.mark.parametrize("sizes", [(6, 6, 6), (2, 2), (3, 3, 3), (5, 3, 8)])
def test_matrices_one_below_another_are_the_blocks_of_one(sizes):
    parts = [(3 + n) * markov(size, 0.2 + n / 10) for n, size in enumerate(sizes)]
    with open("stack", "w") as stream:
        for part in parts:
            np.savetxt(stream, part)
    found = dc.read("stack")
    assert_allclose(found.cov, block_diag(*parts))
    assert found.blocks == sizes
    assert "taken as uncorrelated blocks" in found.notes[0]


def test_stacked_correlation_matrices_take_errors_and_are_no_realisations():
    parts = markov(8, 0.2), markov(8, 0.3)
    np.savetxt("stack", np.vstack(parts))
    np.save("cube", parts)
    save("data", z=np.repeat([2.4, 3], 8), k=np.tile(K, 2), P=DATA, stat=SIGMA)
    for name in ("stack", "cube.npy"):
        found = dc.read(name, "data", columns="k,P", sigma="stat")
        assert_allclose(found.cov, block_diag(*parts) * np.outer(SIGMA, SIGMA))
    with pytest.raises(ValueError, match="no table of realisations"):
        dc.read("stack", samples="independent")


def test_a_slightly_asymmetric_matrix_is_averaged_with_one_warning(capsys):
    skew = 0.01 * (np.eye(16, k=2) - np.eye(16, k=-2)) * np.outer(SIGMA, SIGMA)
    np.savetxt("cov", COV + skew)
    with pytest.warns(UserWarning, match="asymmetric by up to 0.02 "):
        assert_allclose(dc.read("cov", "poles").cov, COV)
    status, _, err = command(capsys, "fit", "cov", "--data", "poles")
    assert (status, err.count("warning")) == (0, 1)


@pytest.mark.parametrize("turns", [False, True], ids=["blocks", "interleaved"])
def test_a_covariance_and_a_model_of_the_selected_bins_alone(turns):
    cov, order = COV[np.ix_(INNER, INNER)], TURNS if turns else np.arange(12)
    np.savetxt("cut", cov[np.ix_(order, order)])
    np.savetxt("list", 1.01 * DATA[INNER][order])
    save("model", k=K[2:], P0=1.01 * P0[2:], P2=1.01 * P2[2:])
    options = {"interleaved": 2} if turns else {}
    with pytest.raises(ValueError, match=r"2 rows too many.* `select='2:'` for the last"):
        dc.read("cut", "poles", **options)
    found = dc.read("cut", "poles", select="2:", **options)
    assert "selected bins alone" in found.notes[-1]
    delta = 0.01 * DATA[INNER]
    for model in ("model", "list", 1.01 * DATA[INNER], 1.01 * DATA):
        result = found.fit("fs2", model)
        assert_allclose(
            result.transform.matrix, dc.fit(cov, "fs2", data=DATA[INNER], blocks=2).matrix
        )
        assert result.report["chi2"]["true"] == pytest.approx(delta @ np.linalg.solve(cov, delta))


def test_more_bins_can_be_dropped_from_a_short_covariance_but_none_invented():
    np.savetxt("cut", COV[np.ix_(INNER, INNER)])
    found = dc.read("cut", "poles", select=slice(2, None), drop=7)
    kept = np.ix_(found.selected, found.selected)
    assert_equal(np.flatnonzero(~found.selected), [0, 1, 7, 8, 9])
    assert_allclose(found.cov[kept], COV[kept])
    with pytest.raises(ValueError, match="16 values were read"):
        dc.read("cut", "poles", select="1:")


def test_a_surplus_column_is_not_blamed_on_the_rows():
    save("data", k=K, P0=P0, P2=P2, P4=P2 / 9)
    with pytest.raises(ValueError, match=r"16 bins; name the .* `columns='k,P0,P2'`$"):
        dc.read("cov", "data")


@pytest.mark.parametrize("header", ["nmodes kmid P0(k) P1(k)", ""])
def test_even_multipoles_are_real_and_odd_ones_imaginary(header):
    noise = 0.1 * P0 if header else 0 * P0  # names settle what the numbers leave open
    cells = zip(100 * K**2 + 1, K, P0 + 1j * noise, noise + 1j * P2, strict=True)
    lines = [f"{n:.0f} {k:.4e} {even:.12e} {odd:.12e}" for n, k, even, odd in cells]
    with open("data", "w") as stream:
        print(f"# {header}", *lines, sep="\n", file=stream)
    found = dc.read("cov", "data", columns=None if header else (1, 2, 3))
    assert_allclose([found.data, found.x], [DATA, np.tile(K, 2)])


def test_no_part_of_a_complex_number_is_dropped_in_silence():
    np.savetxt("real", COV + 0j)
    assert_allclose(dc.read_covariance("real"), COV)
    np.save("both", DATA * (1 + 0.5j))
    with pytest.raises(ValueError, match="are complex"):
        dc.read("cov", "both.npy")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, np.s_[:]),
        ({"key": ["0", "2"], "columns": ["k", "value"]}, np.s_[:]),
        ({"key": [2, 0]}, np.r_[8:16, :8]),
        ({"key": "2"}, np.s_[8:]),
    ],
)
def test_mocks_with_a_group_for_each_multipole(options, kept):
    mocks = DATA + draw(COV, 12)
    for index, mock in enumerate(mocks):
        with h5py.File(f"{index}.h5", "w") as file:
            for order, values in zip("02", mock.reshape(2, 8), strict=True):
                file.update({f"{order}/k": K, f"{order}/value": values, f"{order}/nmodes": K**2})
    found = dc.read([f"{index}.h5" for index in range(12)], samples="independent", **options)
    assert_allclose(found.samples, mocks[:, kept])
    assert_allclose(found.x, np.tile(K, 2)[kept])
    assert set(found.blocks) == {8}
