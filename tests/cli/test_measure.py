import json

import h5py
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

import decorrelate as dc
from helpers import command

RNG = np.random.default_rng(0)
POINTS = np.repeat(RNG.uniform(-50, 50, (600, 3)), 4, axis=0) + RNG.normal(0, 1, (2400, 3))
SPEED = RNG.normal(0, 300, 2400)
COLUMNS = {"vz": SPEED, "z": POINTS[:, 2], "x": POINTS[:, 0], "y": POINTS[:, 1]}
BINS = "--rp 0.5:8:4:log --pi 0:12:3 --divisions 3 --out out.npz"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def expected_xi(points):
    rp, pi = np.geomspace(0.5, 8, 5), np.linspace(0, 12, 4)
    members = np.histogramdd(points % 100, 3, [(0, 100)] * 3)[0].reshape(-1, 1, 1)
    randoms = members**2 * 27 / 100**3 * np.outer(np.pi * np.diff(rp**2), 2 * np.diff(pi))
    return dc.count_pairs(points, 100, rp, pi, 3, "scipy") / randoms - 1


def measure(capsys, arguments):
    return command(capsys, "measure", *BINS.split(), *arguments.split())


def write_hdf5(columns, **attributes):
    with h5py.File("in", "w") as file:
        file.attrs.update(attributes)
        for name, values in columns.items():
            file[name] = values


def write_npy(array):
    with open("in", "wb") as stream:
        np.save(stream, array)


def write_table(form, units=None, **meta):
    Table(COLUMNS, meta=meta, units=dict.fromkeys("xyz", units)).write("in", format=form)


CATALOGUES = {
    "bare text": (lambda: np.savetxt("in", POINTS), "--boxsize 100"),
    "numbered": (lambda: np.savetxt("in", np.c_[SPEED, POINTS]), "--boxsize 100 --columns 1,2,3"),
    "named text": (
        lambda: np.savetxt("in", np.c_[SPEED, POINTS], header="BoxSize = 100\nvz x y z"),
        "",
    ),
    "renamed": (
        lambda: np.savetxt("in", POINTS[:, ::-1], header="c b a"),
        "--boxsize 100 --columns a,b,c",
    ),
    "with words": (
        lambda: np.savetxt("in", POINTS, "LRG %.17g cen %.17g %.17g"),
        "--boxsize 100 --columns 1,3,4",
    ),
    "csv": (lambda: write_table("ascii.csv"), "--boxsize 100"),
    "ecsv": (lambda: write_table("ascii.ecsv", Gal_type="LRG"), "--boxsize 100"),
    "fits": (lambda: write_table("fits", BOXSIZE=100), ""),
    "npy": (lambda: write_npy(POINTS), "--boxsize 100"),
    "records": (lambda: write_npy(Table(COLUMNS).as_array()), "--boxsize 100"),
    "hdf5": (lambda: write_hdf5(COLUMNS | {"weight": np.ones(2400)}, BoxSize=100.0), ""),
    "hdf5 groups": (
        lambda: write_hdf5({"a/pos": POINTS, "b/pos": -POINTS}),
        "--boxsize 100 --key a",
    ),
}


@pytest.mark.parametrize("kind", CATALOGUES)
def test_every_format_gives_the_same_statistics(capsys, kind):
    write, options = CATALOGUES[kind]
    write()
    status, _, err = measure(capsys, f"in --units Mpc/h {options}")
    assert (status, err) == (0, "")
    with np.load("out.npz") as found:
        assert_allclose(found["xi"], expected_xi(POINTS), atol=1e-12)
        assert_allclose(found["w"], 8 * expected_xi(POINTS).sum(axis=-1), atol=1e-10)


@pytest.mark.parametrize(
    ("options", "h"), [("--units Mpc/h", 1), ("--units Mpc --hubble 0.7", 0.7)]
)
def test_redshift_space(capsys, options, h):
    write_table("fits")
    assert measure(capsys, f"in --boxsize 100 --rsd 1 0.3 {options}")[0] == 0
    shift = SPEED * 2 / (100 * h * np.sqrt(0.3 * 8 + 0.7))
    with np.load("out.npz") as found:
        assert_allclose(found["xi"], expected_xi(POINTS + np.outer(shift, [0, 0, 1])), atol=1e-12)


@pytest.mark.parametrize("jobs", [1, 2])
def test_fit_reads_the_result_of_several_boxes(capsys, jobs):
    np.save("a", POINTS)
    np.save("b", POINTS[:, ::-1])
    assert "taken as Mpc/h" in measure(capsys, f"a.npy b.npy --boxsize 100 --jobs {jobs}")[2]
    report = json.loads(command(capsys, "fit", "out.npz", "--key", "xi", "--json")[1])
    samples = np.concatenate([expected_xi(POINTS), expected_xi(POINTS[:, ::-1])]).reshape(54, 12)
    assert report["residual_before"] == pytest.approx(dc.mean_residual(np.cov(samples.T), (4, 3)))


def test_boxes_of_different_sizes_are_not_pooled(capsys):
    for name, scale in ("a", 1), ("b", 2):
        np.savetxt(name, scale * POINTS, header=f"boxsize = {100 * scale} Mpc")
    assert "b has a box of 200 Mpc, but another file has 100 Mpc" in measure(capsys, "a b")[2]


@pytest.mark.parametrize("boxsize", [100 / 0.7, 70])
def test_a_box_wrong_by_a_factor_of_h_draws_a_warning(capsys, boxsize):
    write_npy(POINTS)
    assert "do not fill" in measure(capsys, f"in --boxsize {boxsize}")[2]


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (lambda: write_npy(POINTS), "", "--boxsize"),
        (lambda: write_npy(POINTS), "--boxsize 20", "below half"),
        (lambda: write_npy(POINTS), "--boxsize 1000", "hold no galaxies"),
        (lambda: write_npy(POINTS), "--boxsize 100 --rsd 0.5 0.3", "'vz'"),
        (lambda: write_npy(POINTS), "--boxsize 100 --out in", "is an input"),
        (lambda: write_npy(POINTS), "--boxsize 100 --rebin 3x1", "does not divide"),
        (
            lambda: np.savetxt("in", POINTS, header="x y z\nn/a 1 2", comments=""),
            "--boxsize 100",
            "line 2",
        ),
        (lambda: write_npy(POINTS * np.nan), "--boxsize 100", "NaN"),
        (lambda: write_npy(np.c_[POINTS, SPEED]), "--boxsize 100", "--columns"),
        (lambda: np.savetxt("in", POINTS, header="ra dec z"), "--boxsize 100", "--columns"),
        (
            lambda: np.savetxt("in", np.c_[POINTS, SPEED], header="x y z w"),
            "--boxsize 100",
            "weights",
        ),
        (lambda: write_hdf5(COLUMNS | {"WEIGHT_FKP": SPEED}), "--boxsize 100", "weights"),
        (lambda: write_hdf5({"a/pos": POINTS, "b/pos": POINTS}), "--boxsize 100", "--key"),
        (lambda: write_table("fits", BOXSIZE=100), "--boxsize 148", "factor of h"),
        (lambda: write_table("fits", "Mpc"), "--boxsize 100 --units Mpc/h", "is in Mpc"),
        (lambda: write_table("fits", "Mpc"), "--boxsize 100 --rsd 1 0.3", "--hubble"),
        (lambda: write_table("fits", "kpc"), "--boxsize 100", "Mpc or Mpc/h"),
    ],
)
def test_bad_input_gives_one_message_and_spares_the_output(
    capsys, tmp_path, write, options, message
):
    write()
    (tmp_path / "out.npz").write_text("old")
    status, _, err = measure(capsys, f"in {options}")
    assert (status, err.count("error:")) == (1, 1)
    assert message in err.splitlines()[-1]
    assert (tmp_path / "out.npz").read_text() == "old"
