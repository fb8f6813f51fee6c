"""Catalogues written here in the AbacusCosmos and Rockstar layouts, and read back."""

import json
import runpy

import h5py
import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from decorrelate import mocks
from decorrelate.mocks import _nbody
from decorrelate.mocks._galaxies import populate
from helpers import PAPER_METHODS, ROOT, command

H, SIDE, PER_HALO = 0.7, 300.0, 12
HEADER = {"BoxSize": SIDE, "H0": 100 * H, "Omega_M": 0.3, "Redshift": 0.25}
FIELDS = [(name, "i8") for name in ("id", "parent_id", "subsamp_start", "subsamp_len")]
FIELDS += [
    ("pos", "f4", 3),
    ("vel", "f4", 3),
    *((n, "f4") for n in ("m", "r", "klypin_rs", "vrms")),
]


def toy_haloes(seed, n=20_000):
    """Every tenth halo is a subhalo, beside the one before it."""
    rng = np.random.default_rng(seed)
    rows = np.zeros(n, FIELDS)
    rows["id"], rows["parent_id"], rows["subsamp_len"] = np.arange(n), -1, PER_HALO
    rows["pos"] = rng.normal(rng.choice(rng.uniform(0, SIDE, (2000, 3)), n), 8) % SIDE
    rows["vel"] = rng.normal(0, 300, (n, 3))
    rows["m"], rows["r"] = 10 ** rng.uniform(12, 14.3, n), rng.uniform(400, 800, n)
    rows["m"][::10] = 1e14
    rows["pos"][1::10], rows["r"][1::10] = (rows["pos"][::10] + 0.1) % SIDE, 100
    rows["parent_id"][1::10] = rows["id"][::10]
    rows["klypin_rs"], rows["vrms"] = rows["r"] / 5, 600
    return rows


def hosts(rows):
    return rows[(rows["parent_id"] == -1) & (rows["m"] >= 4e12 * H)]


def write_abacus(folder, rows, dataset="subsamples", **header):
    folder.mkdir()
    rng = np.random.default_rng(0)
    for index, part in enumerate(np.array_split(rows.copy(), 2)):
        part["subsamp_start"] = PER_HALO * np.arange(len(part))
        particles = np.zeros(PER_HALO * len(part), [("pos", "f4", 3), ("vel", "f4", 3)])
        offset = rng.normal(0, 0.3, (len(particles), 3))
        particles["pos"] = (np.repeat(part["pos"], PER_HALO, axis=0) + offset) % SIDE
        particles["vel"] = 1000 * offset
        with h5py.File(folder / f"halos_0.{index}.h5", "w") as file:
            file.create_dataset("halos", data=part).attrs.update(HEADER | header)
        with h5py.File(folder / f"particles_0.{index}.h5", "w") as file:
            file[dataset] = particles
    return folder


def write_rockstar(path, rows, parents=True):
    columns = {"ID": rows["id"], "Vrms": rows["vrms"], "Mvir": rows["m"], "Rvir": rows["r"]}
    columns |= dict(
        zip(["X", "Y", "Z", "VX", "VY", "VZ"], [*rows["pos"].T, *rows["vel"].T], strict=True)
    )
    columns |= {"Rs": rows["klypin_rs"]} | ({"PID": rows["parent_id"]} if parents else {})
    header = f"{' '.join(columns)}\na = 0.8\nOm = 0.3; Ol = 0.7; h = {H}\nBox size: {SIDE} Mpc/h"
    np.savetxt(path, np.column_stack([*columns.values()]), "%.9g", header=header, comments="#")
    return path


def read(path):
    suite = mocks.suite_from_haloes([path])
    return suite, _nbody.read(str(path), suite)


@pytest.mark.parametrize("write", [write_abacus, write_rockstar])
def test_hosts_come_back_in_mpc_and_solar_masses(tmp_path, write):
    rows = toy_haloes(0)
    suite, haloes = read(write(tmp_path / "box", rows))
    assert (suite.boxsize, suite.cosmology.redshift) == pytest.approx((SIDE / H, 0.25))
    assert suite.cosmology.omega_m == pytest.approx(0.3)
    rows = hosts(rows)
    expected = rows["pos"] / H, rows["vel"], rows["m"] / H, rows["r"] / 700, 5, 600 / 3**0.5
    for found, values in zip(haloes[1:7], expected, strict=True):
        assert_allclose(found, values, rtol=1e-6)


@pytest.mark.parametrize("dataset", ["subsamples", "particles"])
def test_abacus_satellites_sit_on_their_own_halo_s_particles(tmp_path, dataset):
    suite, haloes = read(write_abacus(tmp_path / "box", toy_haloes(0), dataset))

    def distances(s):
        galaxies = populate(haloes, mocks.HOD(s=s))
        position, velocity, host = (column[galaxies.n_centrals :] for column in galaxies[:3])
        offset = position - haloes.position[host]
        offset -= suite.boxsize * np.round(offset / suite.boxsize)
        assert_allclose(offset * H * 1000, velocity, atol=0.1)
        return np.linalg.norm(offset, axis=1)

    assert distances(0.8).mean() > 1.1 * distances(0).mean()


def test_unflagged_subhaloes_are_found(tmp_path):
    rows = toy_haloes(0, 500)
    _, haloes = read(write_rockstar(tmp_path / "box", rows, parents=False))
    assert_allclose(haloes.mass * H, hosts(rows)["m"], rtol=1e-6)


@pytest.mark.parametrize("write", [write_abacus, write_rockstar])
def test_one_option_reproduces_the_tables_on_them(tmp_path, capsys, write):
    for seed in range(3):
        write(tmp_path / f"box{seed}", toy_haloes(seed))
    options = "--haloes", tmp_path / "box*", "--cache", tmp_path / "cache", "--jobs", 1
    status, out, err = command(capsys, "reproduce", *options, "--json")
    assert status == 0, err
    tables = json.loads(out)
    for table, counts in (
        ("projected", [2, 3, 4, 2, 3, 6]),
        ("anisotropic", [6, 12, 13, 12, 24, 25]),
    ):
        assert [tables[table][method]["n_params"] for method in PAPER_METHODS] == counts
        assert tables[table]["cholesky3"]["residual"] < tables[table]["none"]["residual"]
    assert (
        "Preview: 3 boxes of 300 Mpc/h, 375 sub-volumes; N-body"
        in command(capsys, "reproduce", *options)[1]
    )


@pytest.mark.parametrize("chapter", ["mocks", "differences"])
def test_chapters_skip_what_needs_a_simulation(tmp_path, monkeypatch, capsys, chapter):
    for seed in range(4):
        write_abacus(tmp_path / f"box{seed}", toy_haloes(seed))
    monkeypatch.setenv("DECORRELATE_HALOES", str(tmp_path / "box*"))
    monkeypatch.setenv("DECORRELATE_CACHE", str(tmp_path / "cache"))
    with matplotlib.rc_context():
        runpy.run_path(str(ROOT / f"notebooks/{chapter}.py"))
    printed = capsys.readouterr().out
    assert "4 boxes of 300 Mpc/h, 500 sub-volumes; N-body haloes" in printed
    assert "Skipped" in printed


def test_faulty_catalogues_are_refused(tmp_path):
    rows = toy_haloes(0, 200)
    good, other = (
        write_abacus(tmp_path / "a", rows),
        write_abacus(tmp_path / "b", rows, BoxSize=720),
    )
    with pytest.raises(ValueError, match="must share"):
        _nbody.read(str(other), mocks.suite_from_haloes([good]))
    (good / "particles_0.1.h5").unlink()
    text = write_rockstar(tmp_path / "c", rows).read_text()
    (tmp_path / "d").write_text(text.replace("Mvir", "M200"))
    (tmp_path / "e").write_text(text.replace("Box size", "Size"))
    (tmp_path / "f").write_text(text[:-40])
    for name, message in {
        "a": "is missing",
        "d": "mvir",
        "e": "BoxSize",
        "f": "whole",
        ".": "no halos",
    }.items():
        with pytest.raises(ValueError, match=message):
            read(tmp_path / name)
