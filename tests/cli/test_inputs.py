"""What the commands take their files to be, what they say of it, and that their advice works."""

import re
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate._cli import inputs
from decorrelate._cli.arguments import Parser, keywords
from helpers import command, draw, markov

S = np.arange(20.0, 100, 10)
XI = np.concatenate([40 / S**1.8, -25 / S**1.7])
SIGMA = np.concatenate([0.06 / S**0.9, 0.15 / S**0.9])
CORR = np.kron([[1, 0.1], [0.1, 1]], markov(8, 0.7))
COV = CORR * np.outer(SIGMA, SIGMA)
TURNS = np.arange(16).reshape(2, 8).T.ravel()  # xi0, xi2, xi0, xi2, ...
STACKED = "the bins seem to hold stacked statistics"  # as these do, if no data file says so
MOCKS = draw(COV, 40) + XI
XI0, XI2, ERR0, ERR2 = XI[:8], XI[8:], SIGMA[:8], SIGMA[8:]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("cov", COV)
    save("poles", s=S, xi0=XI0, xi2=XI2)


def save(name, named=True, **columns):
    np.savetxt(name, np.column_stack([*columns.values()]), header=" ".join(columns) * named)


def parse(line):
    parser = Parser()
    inputs.add_arguments(parser)
    return parser.parse_args(line.split())


def read(line):
    """The dataset, which must come without a warning."""
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", STACKED)
        return dc.read(**keywords(parse(line)))


def fit(capsys, line):
    return command(capsys, "fit", *line.split())


def advised(capsys, line, option):
    """The command with an option copied from its complaint, after which it has none."""
    line += " " + re.search(option, fit(capsys, line)[2])[0]
    status, _, err = fit(capsys, line)
    assert (status, re.sub(f"decorrelate: warning: {STACKED}.*\n", "", err)) == (0, "")
    return read(line)


def test_the_report_says_what_was_read(capsys):
    save("poles", smid=S, savg=S + 0.2, xi0=XI0, xi2=XI2)
    np.savez("all.npz", cov=COV, window=COV)
    out = fit(capsys, "all.npz --data poles --drop 3,8:11")[1]
    assert "Covariance: all.npz, array 'cov', a square matrix." in out
    assert "Data: poles, columns 'xi0', 'xi2' against 'smid', passing over 'savg'." in out
    assert "Order: 2 blocks, one after another: 'xi0' (8), 'xi2' (8)." in out
    assert "Bins left out: 3,8:11." in out


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "columns",
    [
        {"s": S, "savg": S + 0.2, "xi0": XI0, "xi2": XI2},
        {"smin": S, "smax": S + 10, "smean": S + 5, "xi0": XI0, "xi2": XI2},
        {"s": S, "xi0": XI0, "err0": ERR0, "xi2": XI2, "err2": 1.1 * ERR2},
        {"s": S, "xi0": XI0, "xi2": XI2, "dxi0": ERR0, "dxi2": ERR2},
    ],
)
def test_separations_and_errors_never_become_blocks(capsys, columns, named):
    save("data", named, **columns)
    found = read("cov --data data")
    assert_allclose([found.data, found.x], [XI, np.tile(S, 2)])
    assert found.block_names == ("xi0", "xi2") * named
    # A covariance that all the columns would happen to fill.
    sigma = np.resize(SIGMA, 8 * (len(columns) - 1))
    np.savetxt("larger", np.diag(sigma**2))
    status, _, err = fit(capsys, "larger --data data")
    assert status == 1
    assert "16 values were read" in err


def test_a_value_may_be_named_like_an_error():
    np.savetxt("cov", COV[:8, :8])
    save("data", R=S, delta_sigma=XI0, err=ERR0)
    assert_allclose(read("cov --data data").data, XI0)


def test_errors_that_are_taken_for_values_or_disagree_draw_a_warning(capsys):
    save("mono", s=S, xi0=XI0, err=ERR0)
    np.savetxt("twice", np.kron(np.eye(2), COV[:8, :8]))
    assert "equal the covariance's errors" in fit(capsys, "twice --data mono --columns 0,1,2")[2]
    np.savetxt("small", COV[:8, :8] / 100)
    assert "by a factor of 10;" in fit(capsys, "small --data mono")[2]


def test_stacked_files_of_unequal_length_are_named_after_the_files():
    save("run_monopole_z0.5.dat", False, s=S, xi=XI0, err=ERR0)
    save("run_quadrupole_z0.5.dat", False, s=S[:5], xi=XI2[:5], err=ERR2[:5])
    np.savetxt("cov", COV[:13, :13])
    found = read("cov --data run_monopole_z0.5.dat --data run_quadrupole_z0.5.dat")
    assert_allclose(found.data, XI[:13])
    assert (found.blocks, found.block_names) == ((8, 5), ("monopole", "quadrupole"))


@pytest.mark.parametrize("options", ["", "--columns r,xi", "--columns 0,1", "--data-key /main"])
def test_the_covariance_is_never_the_data(options):
    with h5py.File("r.h5", "w") as file:
        file["cov/data"], file["main/r"], file["main/xi"] = COV[:8, :8], S, XI0
        file["main/edges"] = np.arange(9)
    found = read(f"r.h5 --data r.h5 {options}")
    assert_allclose([found.x, found.data], [S, XI0])


def test_a_covariance_is_refused_as_data_and_as_realisations(capsys):
    assert "symmetric matrix" in fit(capsys, "cov --data cov --columns 0,1")[2]
    assert "symmetric matrix" in fit(capsys, "cov --samples independent")[2]
    np.savez("only.npz", cov=COV)
    assert "only a covariance" in fit(capsys, "only.npz --data only.npz")[2]


def test_the_arrays_of_a_group_have_no_order_of_their_own(capsys):
    np.savez("all.npz", cov=COV, quad=XI2, mono=XI0, s=S)
    assert "--columns" in fit(capsys, "all.npz --data all.npz")[2]
    assert_allclose(read("all.npz --data all.npz --columns s,mono,quad").data, XI)


@pytest.mark.parametrize(
    "options",
    [
        "--data all.npz --data all.npz --data-key b --data-key a",
        "--data all.npz --data-key b --data-key a",
        "--data poles --data poles --columns 0,1 --columns s,xi2",
    ],
)
def test_repeated_keys_and_columns_pair_with_the_files(options):
    np.savez("all.npz", a=XI2, b=XI0)
    assert_allclose(read(f"cov {options}").data, XI)


def test_the_advice_for_a_data_file_is_its_own_option(capsys):
    np.savez("two.npz", north=XI, south=-XI)
    assert "choose with --data-key from 'north'" in fit(capsys, "cov --data two.npz")[2]
    assert "once for each" in fit(capsys, f"cov {'--data two.npz ' * 3}{'--data-key a ' * 2}")[2]


@pytest.mark.parametrize(
    "line",
    [
        "fit absent --shape 2x8 --shape 8x2",
        "measure absent --out a --rp 0:4:2 --rp 0:6:3",
        "measure absent --out a --jobs 1 --jobs 2",
    ],
)
def test_no_repeated_option_is_dropped_in_silence(capsys, line):
    *words, flag, value = line.split()
    assert f"{flag} is given more than once" in command(capsys, *words, flag, value)[2]
    assert "more than once" not in command(capsys, *words, flag, words[-1])[2]


@pytest.mark.parametrize(
    ("name", "header", "cov", "sign"),
    [
        ("matrix", "", COV, "anticorrelated"),
        ("xi_invcov.txt", "", np.diag(SIGMA**2), "its name"),
        ("matrix", "Inverse covariance", markov(16, 0.2) * np.outer(SIGMA, SIGMA), "its header"),
    ],
)
def test_an_inverse_is_noticed_and_inverted(capsys, name, header, cov, sign):
    np.savetxt(name, np.linalg.inv(cov), header=header)
    with pytest.warns(UserWarning, match=sign):
        dc.read_covariance(name)
    assert_allclose(dc.read_covariance(name, inverse=True), cov, atol=1e-18)
    # The whole matrix is inverted before any bins are selected.
    assert_allclose(advised(capsys, f"{name} --select 2:", "--inverse").cov, cov, atol=1e-18)


def test_a_covariance_is_not_taken_for_an_inverse(capsys):
    deconvolved = np.linalg.inv(np.eye(16) + 0.4 * (np.eye(16, k=1) + np.eye(16, k=-1)))
    np.savetxt("power", deconvolved)  # neighbours are anticorrelated by 0.5
    np.savetxt("double_precision", COV, header="correct the inverse covariance for bias")
    assert_allclose(read("power").cov, deconvolved)
    assert_allclose(read("double_precision").cov, COV)
    assert "leave out --inverse" in fit(capsys, "cov --inverse")[2]


def test_an_inverse_with_a_masked_bin(capsys):
    kept = np.ix_(np.arange(16) != 5, np.arange(16) != 5)
    precision = np.zeros((16, 16))
    precision[kept] = np.linalg.inv(COV[kept])
    np.savez("both.npz", cov=np.eye(16), icov=precision)
    assert_allclose(advised(capsys, "both.npz --inverse", r"--drop \S+").cov[kept], COV[kept])


@pytest.mark.parametrize("sigma", ["e0,e2", "3,4", "3 --sigma 4", "list", "stacked", "data"])
def test_a_correlation_matrix_is_noticed_and_given_errors(capsys, sigma):
    np.savetxt("corr", CORR)
    np.savetxt("list", SIGMA)
    save("stacked", False, s=np.tile(S, 2), sigma=SIGMA)
    save("data", s=S, xi0=XI0, xi2=XI2, e0=ERR0, e2=ERR2)
    assert "--sigma" in fit(capsys, "corr --data data")[2]
    found = read(f"corr --data data --sigma {sigma}")
    assert_allclose(found.cov, COV)
    assert_allclose(found.data, XI)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("cov --data poles --sigma 1,1", "not all ones"),
        ("corr --sigma absent", "is no file"),
        ("corr --data poles --sigma 1,2", "negative errors"),
        ("mocks --samples independent --inverse", "not to realisations"),
        ("cov --interleaved 3", "does not divide"),
        ("cov --interleaved 4 --data poles", "check --interleaved"),
        ("cov --interleaved 2 --blocks 2", "cannot go with"),
        ("cov --drop 16", "runs past"),
        ("cov --drop :", "select more"),
        ("cov poles", "--samples"),
    ],
)
def test_options_that_do_not_fit_the_files(capsys, line, message):
    np.savetxt("corr", CORR)
    np.savetxt("mocks", MOCKS)
    status, _, err = fit(capsys, line)
    assert status == 1
    assert message in err


@pytest.mark.parametrize("data", ["poles", "stacked", "turns", "list"])
def test_interleaved_multipoles_are_noticed_and_sorted(capsys, data):
    np.savetxt("cov", COV[np.ix_(TURNS, TURNS)])
    np.savetxt("list", XI[TURNS])
    save("stacked", s=np.tile(S, 2), xi=XI, err=SIGMA)
    save("turns", s=np.repeat(S, 2), xi=XI[TURNS], err=SIGMA[TURNS])
    found = advised(capsys, f"cov --data {data}", r"--interleaved \d")
    assert_allclose(found.cov, COV)
    assert_allclose(found.data, XI)
    assert found.blocks == (8, 8)


def test_interleaved_realisations(capsys):
    np.savetxt("mocks", MOCKS[:, TURNS])
    found = advised(capsys, "mocks --samples independent", r"--interleaved \d")
    assert_allclose(found.samples, MOCKS)
    assert_allclose(found.data, MOCKS.mean(axis=0))


@pytest.mark.parametrize("bad", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("bins", [[0, 1], [3], [5, 6, 7, 12]])
def test_bad_bins_of_realisations_can_be_left_out(capsys, bins, bad):
    good = ~np.isin(np.arange(16), bins)
    np.savetxt("mocks", np.where(good, MOCKS, bad))
    found = advised(capsys, "mocks --samples independent", r"--drop \S+")
    assert (found.selected == good).all()
    assert_allclose(found.cov[np.ix_(good, good)], np.cov(MOCKS[:, good].T))
    if bins == [0, 1]:
        assert fit(capsys, "mocks --samples independent --select 2: --blocks 1 --out out")[::2] == (
            0,
            "",
        )


def test_an_empty_bin_in_the_middle(capsys):
    good = np.arange(16) != 3
    np.savetxt("cov", COV * np.outer(good, good))
    assert (advised(capsys, "cov", r"--drop \S+").selected == good).all()
    assert fit(capsys, "cov --select 0:3,4: --out out")[0] == 0
    assert_allclose(dc.load("out/transform.npz").matrix, dc.fit(COV[np.ix_(good, good)]).matrix)


@pytest.mark.parametrize(
    ("drop", "rows", "columns"),
    [("5", [0, 2, 3], [0, 1, 2, 3]), ("0,4,8,12 --drop -1", [0, 1, 2], [1, 2, 3])],
)
def test_a_grid_loses_whole_rows_or_columns(drop, rows, columns):
    expected = np.zeros((4, 4), dtype=bool)
    expected[np.ix_(rows, columns)] = True
    assert (read(f"cov --shape 4x4 --drop {drop}").selected == expected.ravel()).all()


def test_a_block_can_be_left_out_whole(capsys):
    figure = read("cov --data poles --drop :8").fit().figure(power=0)
    assert figure.axes[0].get_ylabel() == "xi2"
    assert advised(capsys, "cov --blocks 15,1", r"--drop \S+").selected.sum() == 15


@pytest.mark.parametrize(("named", "options"), [(True, ""), (False, "--columns 0,2,3")])
def test_a_file_for_each_mock(capsys, named, options):
    names = " ".join(f"xi_{index}" for index in range(len(MOCKS)))
    for index, mock in enumerate(MOCKS):
        save(f"xi_{index}", named, s=S, savg=S + index / 100, xi0=mock[:8], xi2=mock[8:])
    found = read(f"{names} --samples independent {options}")
    assert_allclose(found.samples, MOCKS)
    assert_allclose(found.cov, np.cov(MOCKS.T))
    assert (found.blocks, found.n_samples) == ((8, 8), 40)
    own_columns = "--columns 0,2,3 --data poles --columns 0,1,2"
    assert_allclose(read(f"{names} --samples independent {own_columns}").data, XI)

    assert "named twice" in fit(capsys, f"{names} xi_0 --samples independent {options}")[2]
    save("xi_7", named, s=S + 5, savg=S + 5, xi0=XI0, xi2=XI2)
    assert "xi_7 does not have the bins" in fit(capsys, f"{names} --samples jackknife {options}")[2]


def test_mocks_with_an_axis_of_multipoles(capsys):
    np.save("mocks.npy", MOCKS.reshape(40, 2, 8))
    assert_allclose(
        advised(capsys, "mocks.npy --samples independent", r"--blocks \d").samples, MOCKS
    )


def test_a_model_is_laid_out_as_the_data():
    dataset = read("cov --data poles --columns s,xi0,xi2")
    save("same", s=S, xi2=2 * XI2, xi0=2 * XI0)
    np.savetxt("plain", 2 * XI)
    for name in ("same", "plain"):
        assert_allclose(dataset.fit(model=name).reference, 2 * XI)
    save("shifted", s=S + 1, xi0=XI0, xi2=XI2)
    with pytest.raises(ValueError, match="separations are not the data's"):
        dataset.fit(model="shifted")


def test_a_short_row_is_named_by_its_line(capsys):
    for name in ("cov", "poles"):
        lines = Path(name).read_text().splitlines()
        lines[3] = lines[3].rpartition(" ")[0]
        Path(f"short_{name}").write_text("\n".join(["# a", "", *lines]))
    assert "line 6 has 15 values" in fit(capsys, "short_cov")[2]
    assert "line 6 has 2 values" in fit(capsys, "cov --data short_poles")[2]


def test_an_unnamed_index_does_not_let_separations_pass_for_a_block(capsys):
    save("data", False, i=np.arange(8), s=S, xi=XI0)
    assert "like separations" in fit(capsys, "cov --data data")[2]
    np.savetxt("cov", COV[:8, :8])
    save("data", i=np.arange(8), s=S, xi=XI0)
    assert_allclose(read("cov --data data").x, S)


@pytest.mark.parametrize("count", [12, 40])
def test_a_column_for_each_mock_after_one_of_separations(capsys, count):
    np.savetxt("mocks", MOCKS[:count].T)
    assert "give --transpose" in fit(capsys, "mocks --samples independent")[2]
    np.savetxt("mocks", np.c_[np.tile(S, 2), MOCKS[:count].T])
    found = read("mocks --samples independent --transpose")
    assert_allclose(found.samples, MOCKS[:count])
    assert found.blocks == (8, 8)


@pytest.mark.parametrize("options", ["", "--data-key xi"])
def test_errors_in_an_array_beside_the_data(options):
    np.savez("all.npz", corr=CORR, s=np.tile(S, 2), xi=XI, sigma=SIGMA)
    found = read(f"all.npz --data all.npz --sigma sigma {options}")
    assert_allclose(found.cov, COV)
    assert_allclose(found.data, XI)
