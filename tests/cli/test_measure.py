import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate._toolkit.catalogues import recipe
from helpers import command

RNG = np.random.default_rng(0)
POINTS = np.repeat(RNG.uniform(-50, 50, (600, 3)), 4, axis=0) + RNG.normal(0, 1, (2400, 3))
SPEED = RNG.normal(0, 300, 2400)
COLUMNS = {"vz": SPEED, "z": POINTS[:, 2], "x": POINTS[:, 0], "y": POINTS[:, 1]}
KPC = 1000 * POINTS
BINS = "--rp 0.5:8:4:log --pi 0:12:3 --divisions 3 --out out.npz"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Threads that wait for one another crawl on a busy machine.
    monkeypatch.setattr("decorrelate._clustering.pairs.processors", lambda: 1)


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


def write_gadget(centimetres=3.085678e21, scale=1000):
    with h5py.File("in", "w") as file:
        file.create_group("Header").attrs.update(BoxSize=100 * scale, UnitLength_in_cm=centimetres)
        file["PartType1/Coordinates"] = scale * POINTS
        file["PartType1/Velocities"] = np.outer(SPEED, [0, 0, 1])


def write_astropy_hdf5(length="Mpc", speed="m/s", scale=1):
    columns = {name: scale * values for name, values in COLUMNS.items()} | {"vz": 1000 * SPEED}
    units = dict.fromkeys("xyz", length) | {"vz": speed}
    table = Table(columns, units=units, meta={"BoxSize": 100 * scale})
    table.write("in", format="hdf5", path="data/galaxies", serialize_meta=True)


def write_groups(**sides):
    with h5py.File("in", "w") as file:
        for name, side in sides.items():
            file[f"{name}/pos"] = POINTS * (side or 100) / 100
            file[name].attrs.update({"BoxSize": side} if side else {})


def write_links():
    write_groups(a=100, b=200)
    with h5py.File("in", "a") as file:
        file["latest"] = h5py.SoftLink("/a")


def write_user_block():
    with h5py.File("in", "w", userblock_size=1024) as file:
        file["raw/points"], file["pos"] = POINTS, h5py.SoftLink("/raw/points")
        file["also/pos"] = h5py.SoftLink("/raw/points")


def write_extensions():
    tables = [Table(POINTS * n, names=[*"xyz"], meta={"BOXSIZE": 100 * n}) for n in (1, 2)]
    hdus = [fits.BinTableHDU(table, name=name) for table, name in zip(tables, "AB", strict=True)]
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto("in")


def write_odd_card():
    write_table("fits", BOXSIZE=100, REMARK="abcdef")
    Path("in").write_bytes(Path("in").read_bytes().replace(b"'abcdef  '", b"no quotes "))


def write_csv(heading, row):
    np.savetxt("in", POINTS, row.replace("@", "%.17g"), header=heading, comments="")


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
    "blank last column": (lambda: write_csv("id,x,y,z,note", "7,@,@,@,"), "--boxsize 100"),
    "blank inner column": (lambda: write_csv("x,note,y,z", "@,,@,@"), "--boxsize 100"),
    "blank weights": (lambda: write_hdf5(COLUMNS | {"w": SPEED * np.nan}), "--boxsize 100"),
    "the first group's box": (lambda: write_groups(a=100, b=200), "--key a"),
    "the first extension's box": (write_extensions, "--key A"),
    "a box as an array": (
        lambda: write_hdf5({"a/pos": POINTS, "a/Lbox": [100] * 3, "b/pos": KPC, "b/Lbox": [1e5]}),
        "--key a",
    ),
    "a box elsewhere": (lambda: write_hdf5({"a/pos": POINTS, "run/Lbox": 100, "run/z": [[0]]}), ""),
    "leading slash": (lambda: write_groups(a=100, b=200), "--key /a/pos"),
    "root": (lambda: write_groups(a=100), "--key /"),
    "linked group": (write_links, "--key latest"),
    "user block and links": (write_user_block, "--boxsize 100"),
    "odd card": (write_odd_card, ""),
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


@pytest.mark.parametrize(
    ("write", "options", "units"),
    [
        (write_gadget, "", "Mpc/h"),
        (write_gadget, "--boxsize 100", "Mpc/h"),
        (write_gadget, "--boxsize 100000 --units kpc/h", "Mpc/h"),
        (write_gadget, "--units kpc", "Mpc"),
        (lambda: write_gadget(3.085678e24, scale=1), "", "Mpc/h"),
        (lambda: write_npy(KPC), "--units kpc/h --boxsize 100000", "Mpc/h"),
        (lambda: write_npy(KPC), "--units kpc/h --boxsize 100", "Mpc/h"),
        (lambda: write_hdf5({"pos": KPC}, BoxSize="1e5 ckpc/h"), "", "Mpc/h"),
        (lambda: write_hdf5({"pos": KPC}, BoxSize="100 Mpc/h", units="h^-1 kpc"), "", "Mpc/h"),
        (lambda: write_astropy_hdf5("kpc", scale=1000), "--key galaxies", "Mpc"),
        (lambda: write_astropy_hdf5("kpc", scale=1000), "--columns 2,3,1", "Mpc"),
        (
            lambda: np.savetxt("in", KPC, header="a[kpc/h] b[kpc/h] c[kpc/h]"),
            "--boxsize 100",
            "Mpc/h",
        ),
    ],
)
def test_lengths_come_out_in_megaparsecs(capsys, write, options, units):
    write()
    status, _, err = measure(capsys, f"in {options}")
    assert (status, err) == (0, "")
    with np.load("out.npz") as found:
        assert (found["boxsize"], found["units"]) == (100, units)
        assert_allclose(found["xi"], expected_xi(POINTS), atol=1e-12)


def test_velocities_in_metres_a_second(capsys):
    write_astropy_hdf5()
    assert measure(capsys, "in --rsd 1 0.3 --hubble 0.7")[::2] == (0, "")
    shift = SPEED * 2 / (70 * np.sqrt(0.3 * 8 + 0.7))
    with np.load("out.npz") as found:
        assert_allclose(found["xi"], expected_xi(POINTS + np.outer(shift, [0, 0, 1])), atol=1e-12)


@pytest.mark.parametrize(
    ("folder_name", "options", "warning"),
    [
        ("galaxies_rsd", "--rsd 0.5 0.3", "already shifted"),
        ("copied", "--rsd 0.5 0.3", "second time"),
        ("galaxies", "--rsd 0.5 0.3", ""),
        ("galaxies_rsd", "", ""),
    ],
)
def test_abacushod_s_galaxies_are_not_shifted_twice_in_silence(
    capsys, monkeypatch, folder_name, options, warning
):
    Path(folder_name).mkdir()
    monkeypatch.chdir(folder_name)
    write_table("ascii.ecsv", Ncent=600, Gal_type="LRG")
    status, _, err = measure(capsys, f"in --boxsize 100 --units Mpc/h {options}")
    assert (status, err.count("warning")) == (0, bool(warning))
    assert warning in err


def test_gadget_s_velocities_draw_a_warning(capsys):
    write_gadget()
    assert "sqrt(a)" in measure(capsys, "in --rsd 1 0.3")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--divisions 14", "hold no galaxies"),
        ("--out in/out.npz", "is a file"),
        ("--out nowhere/out.npz", "does not exist"),
        ("absent", "absent: No such file"),
        ("--rsd 0.3 2", "OMEGA_M"),
    ],
)
def test_what_must_fail_does_so_before_any_count(capsys, monkeypatch, options, message):
    write_npy(POINTS)
    monkeypatch.setattr(recipe, "count_pairs", lambda *_, **__: pytest.fail("pairs were counted"))
    status, _, err = measure(capsys, f"--boxsize 100 in {options}")
    assert status == 1
    assert message in err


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
    assert "b has a box of 200 Mpc, but another has a box of 100 Mpc" in measure(capsys, "a b")[2]


@pytest.mark.parametrize("boxsize", [100 / 0.7, 70])
def test_a_box_wrong_by_a_factor_of_h_draws_a_warning(capsys, boxsize):
    write_npy(POINTS)
    assert "do not fill" in measure(capsys, f"in --boxsize {boxsize}")[2]


def test_a_box_four_per_cent_short_on_one_axis_draws_a_warning(capsys):
    write_npy(np.random.default_rng(0).uniform(0, [100, 100, 96], (4000, 3)))
    status, _, err = measure(capsys, "in --boxsize 100 --units Mpc/h")
    assert status == 0
    assert "do not fill" in err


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
        (lambda: write_table("fits", "pc"), "--boxsize 100", "must be in Mpc/h, Mpc, kpc/h, kpc"),
        (lambda: write_gadget(), "--units Mpc/h", "is in kpc/h"),
        (lambda: write_gadget(), "--boxsize 148", "factor of h"),
        (lambda: write_gadget(centimetres=1.0), "", "not 1 cm"),
        (lambda: write_hdf5({"pos": KPC}, BoxSize=1e5), "", "no pair.*--units kpc/h"),
        (lambda: write_hdf5({"pos": KPC}, BoxSize=1e5), "--boxsize 100", "--units kpc/h"),
        (lambda: write_astropy_hdf5(speed="pc/yr"), "--rsd 1 0.3 --hubble 0.7", "km/s or m/s"),
        (lambda: np.savetxt("in", POINTS, header="BoxSize = 100 100 96"), "", "must be a cube"),
        (lambda: write_groups(a=None, b=100), "--key a", "does not give the size"),
        (lambda: write_groups(a=100, b=100), "--key c", "no array is named 'c'.*a/pos"),
        (
            lambda: write_hdf5({f"{g}/{c}": SPEED for g in "ab" for c in "pqr"}),
            "--boxsize 100 --columns p,q,r",
            "a/p and b/p.*--key",
        ),
        (lambda: write_npy(POINTS), "--boxsize nan", "one positive number"),
        (lambda: write_npy(POINTS[:0]), "--boxsize 100", "no galaxies"),
    ],
)
def test_bad_input_gives_one_message_and_spares_the_output(
    capsys, tmp_path, write, options, message
):
    write()
    (tmp_path / "out.npz").write_text("old")
    status, _, err = measure(capsys, f"in {options}")
    assert (status, err.count("error:")) == (1, 1)
    assert re.search(message, err.splitlines()[-1])
    assert (tmp_path / "out.npz").read_text() == "old"
