"""`count_pairs`, `measure` with its result and its file, and ``decorrelate measure``."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_equal

import decorrelate as dc
from released import views
from released.inputs import clustered, run
from released.stored import SEARCHED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BOXSIZE = 100.0
POSITIONS = clustered(1500, BOXSIZE, seed=0)
OTHER_POSITIONS = clustered(1500, BOXSIZE, seed=1)
VELOCITY = np.random.RandomState(2).normal(0, 300, 1500)
COLUMNS = {"x": POSITIONS[:, 0], "y": POSITIONS[:, 1], "z": POSITIONS[:, 2], "vz": VELOCITY}
FEW_BINS = {"rp": "0.5:8:4:log", "pi": "0:12:6", "divisions": 2}


@pytest.mark.parametrize("engine", [None, "scipy"])
def test_the_counts_of_pairs(as_released, engine):
    lattice = np.indices((6, 6, 6)).reshape(3, -1).T  # every separation lies on an edge
    twice = np.vstack([POSITIONS[:200], POSITIONS[:200]])
    rp = [0, 1, 2.5, 6]
    results = {
        "even": dc.count_pairs(POSITIONS, BOXSIZE, rp, [0, 4, 8], 2, engine, threads=1),
        "uneven": dc.count_pairs(POSITIONS - 50, BOXSIZE, rp[1:], [0.3, np.pi, 9], 1, engine),
        "lattice": dc.count_pairs(lattice, 6, [0, 1, 2, 2.5], [0, 1, 2], 1, engine),
        "coincident": dc.count_pairs(twice, BOXSIZE, rp, [0, 4], 1, engine),
    }
    assert results["even"].dtype == np.int64
    as_released(results)


def of_measurement(measurement):
    measurement.save("measurement.npz")
    contents = views.of_archive("measurement.npz")
    assert_equal(contents["w"], measurement.w)
    assert_equal(contents["xi"], measurement.xi)
    assert views.are_sentences(measurement.notes)
    return contents


# For each case: the positions, and the keywords of `measure`.
MEASUREMENTS = {
    "defaults": (clustered(3000, BOXSIZE, seed=3, spread=5.0), {}),
    "few bins": (POSITIONS, FEW_BINS),
    "edges": (POSITIONS, {"rp": [1, 2, 4, 7, 9], "pi": np.array([0, 3, 10]), "divisions": 3}),
    "rebin and sphere": (POSITIONS, {**FEW_BINS, "rebin": (2, 3), "sphere": True}),
    "mixed": (POSITIONS, {**FEW_BINS, "density": "mixed", "engine": "scipy"}),
    "global": (POSITIONS, {**FEW_BINS, "density": "global"}),
    "two boxes": ([POSITIONS, OTHER_POSITIONS - 50], FEW_BINS),
    "kiloparsecs": (1000 * POSITIONS, {**FEW_BINS, "units": "kpc/h"}),
    "redshift space": (POSITIONS, {**FEW_BINS, "rsd": (0.5, 0.31), "velocity": VELOCITY}),
    "table": (Table(COLUMNS), {**FEW_BINS, "rsd": (1, 0.3), "units": "Mpc", "hubble": 0.67}),
    "columns": (np.c_[VELOCITY, POSITIONS], {**FEW_BINS, "columns": [3, 1, 2]}),
}


@pytest.mark.parametrize("name", MEASUREMENTS)
def test_a_measurement(as_released, name):
    positions, options = MEASUREMENTS[name]
    as_released(of_measurement(dc.measure(positions, BOXSIZE, **options)))


def measure_to_keep():
    return dc.measure(POSITIONS, BOXSIZE, rp="0.5:8:6:log", pi="0:12:6", rebin="2x2", divisions=3)


def test_the_datasets_and_fits_of_a_measurement(as_released):
    measurement = measure_to_keep()
    model = 1.1 * measurement.w.mean(axis=0)
    results = {
        "w": views.of_dataset(measurement.dataset()),
        "xi": views.of_dataset(measurement.dataset("xi", select="1:", error_of_mean=True)),
        "fit": views.of_fit(measurement.fit()),
        "fit of xi": views.of_fit(measurement.fit(key="xi")),
        "model": views.of_fit(measurement.fit("cholesky2", model, scale="data")),
        "backward": measurement.fit(method="cholesky2", direction="backward").points,
    }
    as_released(results, SEARCHED)


def test_a_measurement_that_the_release_saved(as_released, written_by_release):
    path = written_by_release("measurement.npz", measure_to_keep().save)
    results = {
        "w": views.of_dataset(dc.read(path)),
        "xi": views.of_dataset(dc.read(path, key="xi")),
    }
    as_released(results)


def write_catalogues():
    table = np.c_[POSITIONS, VELOCITY]
    np.savetxt("named.txt", table, header="x y z vz")
    Path("commas.csv").write_text(Path("named.txt").read_text().replace(".", ","))
    np.save("other.npy", OTHER_POSITIONS)
    with_units = Table(COLUMNS, meta={"BOXSIZE": BOXSIZE}, units=["Mpc", "Mpc", "Mpc", "m/s"])
    with_units["vz"] *= 1000
    with_units.write("units.fits")
    with h5py.File("gadget.h5", "w") as file:
        header = file.create_group("Header")
        header.attrs.update(BoxSize=1000 * BOXSIZE, UnitLength_in_cm=3.085678e21)
        file["PartType1/Coordinates"] = 1000 * POSITIONS
        file["PartType4/Coordinates"] = 1000 * OTHER_POSITIONS


COMMANDS = {
    "two files": "named.txt other.npy --boxsize 100 --jobs 1 --rebin 2x3 --sphere",
    "columns": "named.txt --boxsize 100 --columns z,x,y --rsd 0.5 0.3 --velocity 3 --units Mpc/h",
    "decimal": "commas.csv --boxsize 100 --decimal , --density mixed --engine scipy",
    "units in the file": "units.fits --rsd 0.5 0.3 --hubble 0.7",
    "Gadget": "gadget.h5 --key PartType4 --density global",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_file_of_the_measure_command(as_released, name):
    write_catalogues()
    run(f"measure {COMMANDS[name]} --rp 0.5:8:4:log --pi 0,2,5,9 --divisions 2 --out out.npz")
    as_released(views.of_archive("out.npz"))


# Programs written against the releases, whose results are known without a record.


def test_count_pairs():
    box = {"positions": [[1, 1, 1], [1, 2, 3]], "boxsize": 20}
    edges = {"rp_edges": [0, 2], "pi_edges": [0, 1, 3]}
    found = dc.count_pairs(**box, **edges, divisions=1, engine="scipy", threads=1)
    assert_equal(found, [[[0, 2]]])
    assert dc.count_pairs(*box.values(), *edges.values()).shape == (125, 1, 2)


def test_the_measure_command():
    rng = np.random.default_rng(0)
    for name in "ab":
        columns = dict(zip("pqr", rng.uniform(0, 100, (3, 3000)), strict=True))
        columns["speed"] = rng.normal(0, 200, 3000)
        np.savez(name, galaxies=np.rec.fromarrays(columns.values(), names=[*columns]))
    run(
        "measure a.npz b.npz --out m.npz --boxsize 100 --units Mpc --rsd 0.5 0.3 --hubble 0.7 "
        "--jobs 1 --rp 1:8:4:log --pi 0,4,8,12,16 --rebin 2x2 --sphere --divisions 2 --decimal . "
        "--density global --engine scipy --columns p,q,r --velocity speed --key galaxies",
    )
    found = np.load("m.npz")
    assert (found["w"].shape, found["xi"].shape) == ((16, 4), (16, 2, 2))
    assert_allclose(found["rp_edges"], np.geomspace(1, 8, 5))
    assert_allclose(found["xi_rp_edges"], np.geomspace(1, 8, 3))
    assert_allclose(found["xi_pi_edges"], [0, 8, 16])
    scalars = "format_version", "boxsize", "units", "divisions", "density", "sphere"
    assert [found[name].item() for name in scalars] == [1, 100, "Mpc", 2, "global", 1]
    assert json.loads(run("fit m.npz --key xi --json"))["n_bins"] == 4
