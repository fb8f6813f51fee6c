"""Catalogues written here in the AbacusCosmos and Rockstar layouts, and read back."""

import dataclasses
import glob
import gzip
import json
import re
import runpy

import h5py
import matplotlib
import numpy as np
import pytest
from astropy.cosmology import Flatw0waCDM
from numpy.testing import assert_allclose, assert_equal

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
    folder.mkdir(parents=True)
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
        galaxies = populate(haloes, mocks.Suite(hod=mocks.HOD(s=s)))
        position, velocity, host = (column[galaxies.n_centrals :] for column in galaxies[:3])
        offset = position - haloes.position[host]
        offset -= suite.boxsize * np.round(offset / suite.boxsize)
        assert_allclose(offset * H * 1000, velocity, atol=0.1)
        return np.linalg.norm(offset, axis=1)

    assert distances(0.8).mean() > 1.1 * distances(0).mean()


def test_every_setting_of_a_suite_can_be_given_with_the_catalogues(tmp_path):
    path = write_rockstar(tmp_path / "box", toy_haloes(0, 200))
    settings = {
        "n_boxes": 1,
        "boxsize": 428.6,
        "grid": 48,
        "seed": 3,
        "min_mass": 1e13,
        "cosmology": mocks.Cosmology(sigma8=0.7),
        "hod": mocks.HOD(s=0.1),
        "bins": mocks.Bins(divisions=2),
        "haloes": (str(path),),
        "infall": False,
        "outskirts": False,
        "shapes": False,
        "linking_length": 0.2,
        "jeans": True,
    }
    assert set(settings) == {field.name for field in dataclasses.fields(mocks.Suite)}
    plain = mocks.suite_from_haloes([path, path])
    assert plain == mocks.Suite(
        n_boxes=2, boxsize=SIDE / H, cosmology=plain.cosmology, haloes=(path, path)
    )
    assert mocks.suite_from_haloes([path, path], **settings) == mocks.Suite(**settings)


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
        assert min(tables[table]["fs2"][key] for key in ("chi2_matched", "chi2_matched_true")) > 0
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


def test_the_documented_pattern_matches_the_paper_s_boxes_and_no_others(tmp_path):
    pattern = re.search(r"HALOES='(.*)'", (ROOT / "book/haloes.md").read_text())[1]
    wanted = []
    for name in [f"00-{phase}" for phase in range(16)] + ["00", "01", "spline_00"]:
        simulation = f"emulator_1100box_planck_{name}"
        top = tmp_path / f"emulator_1100box_planck_products/{simulation}_products"
        for product in "rockstar_halos/z0.500", "rockstar_halos/z0.570", "FoF_halos/z0.500":
            (top / f"{simulation}_{product}").mkdir(parents=True)
        wanted += [str(top / f"{simulation}_rockstar_halos/z0.500")] * ("-" in name)
    assert sorted(glob.glob(str(tmp_path / pattern))) == sorted(wanted)


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize(("w0", "wa"), [(-1, 0), (-0.7, 0), (-1.2, 0.4)])
def test_velocities_are_turned_into_lengths_by_the_box_s_own_expansion(tmp_path, stated, w0, wa):
    truth = Flatw0waCDM(100 * H, 0.3, w0=w0, wa=wa)
    header = {"HubbleNow": truth.efunc(0.25)} if stated else {"w0": w0, "wa": wa}
    suite, _ = read(write_abacus(tmp_path / "box", toy_haloes(0, 200), **header))
    assert suite.cosmology.kms_per_mpc == pytest.approx(truth.H(0.25).value / 1.25, rel=1e-12)


def test_the_expansion_rate_names_cached_results_only_where_it_is_given():
    usual = "Cosmology(h=0.6726, omega_m_h2=0.14212, omega_b_h2=0.02222, n_s=0.9652, sigma8=0.83, "
    assert repr(mocks.Cosmology()) == f"{usual}redshift=0.5)"
    assert repr(mocks.Cosmology(hubble_ratio=1.3)) == f"{usual}redshift=0.5, hubble_ratio=1.3)"


@pytest.mark.parametrize("change", [{"Redshift": 0.7}, {"sigma_8": 0.78}, {"w0": -0.9}])
def test_boxes_of_another_redshift_or_cosmology_are_refused(tmp_path, change):
    # H(z)/(1 + z) has a minimum, so it is nearly the same at these two redshifts.
    rows, usual = toy_haloes(0, 200), {"Redshift": 0.65, "sigma_8": 0.83, "w0": -1.0}
    headers = {"a": usual, "b": usual | {"Redshift": 0.65 + 1e-9}, "c": usual | change}
    a, b, c = (str(write_abacus(tmp_path / name, rows, **headers[name])) for name in headers)
    _nbody.check_boxes([a, b])
    message = f"c has {next(iter(change))} = .*must share"
    with pytest.raises(ValueError, match=message):
        _nbody.check_boxes([a, b, c])
    with pytest.raises(ValueError, match=message):
        _nbody.read(c, mocks.suite_from_haloes([a]))


@pytest.mark.parametrize(
    ("lost", "archive", "message"),
    [
        ("*_0.0.h5", "", "missing halos_0.0.h5, particles_0.0.h5"),
        ("halos_0.1.h5", "", "missing halos_0.1.h5"),
        ("*", "halos.tar.gz", "no halos.*tar -xzf: halos.tar.gz"),
        ("particles*", "halo_subsamples.tar.gz", "missing particles.*xzf: halo_subsamples.tar.gz"),
    ],
)
def test_missing_and_packed_slabs_are_named_before_any_work(tmp_path, lost, archive, message):
    folder = write_abacus(tmp_path / "box", toy_haloes(0, 200))
    for file in folder.glob(lost):
        file.unlink()
    (folder / (archive or "header")).touch()
    with pytest.raises(ValueError, match=message):
        mocks.suite_from_haloes([folder])


@pytest.mark.parametrize("corner", [(SIDE / 24, SIDE, SIDE), (SIDE / 2, SIDE / 2, SIDE / 2)])
def test_a_missing_last_file_shows_as_a_hole(tmp_path, corner):
    rows = toy_haloes(0)
    kept = rows[(rows["pos"] > corner).any(axis=1)]
    with pytest.raises(ValueError, match="part of its box without haloes"):
        read(write_abacus(tmp_path / "box", kept))


def test_a_damaged_file_is_named(tmp_path):
    rows = toy_haloes(0, 2000)
    slab = write_abacus(tmp_path / "box", rows) / "particles_0.1.h5"
    slab.write_bytes(slab.read_bytes()[:5000])
    packed = gzip.compress(write_rockstar(tmp_path / "list", rows).read_bytes())
    (tmp_path / "list.gz").write_bytes(packed[:-500])
    for path, named in ("box", "particles_0.1.h5"), ("list.gz", "list.gz"):
        with pytest.raises(OSError, match=f"{named}.*again"):
            read(tmp_path / path)


def test_the_rows_of_find_parents_end_in_the_parent(tmp_path):
    rows = toy_haloes(0, 500)
    rows["parent_id"][5::10] = 0  # far from their parent, so only this column can tell
    text = write_rockstar(tmp_path / "whole", rows).read_text()
    (tmp_path / "short").write_text(text.replace(" PID", " T/|U| M_pe_Diemer Halfmass_Radius PID"))
    found = read(tmp_path / "short")[1]
    assert_allclose(found.mass * H, hosts(rows)["m"], rtol=1e-6)
    assert_equal(found, read(tmp_path / "whole")[1])


@pytest.mark.parametrize("fault", [lambda row: row[1:], lambda row: ["n/a", *row[1:]]])
def test_the_line_at_fault_is_named(tmp_path, fault):
    lines = write_rockstar(tmp_path / "box", toy_haloes(0, 200)).read_text().splitlines()
    lines[56] = " ".join(fault(lines[56].split()))
    (tmp_path / "box").write_text("\n".join(lines))
    with pytest.raises(ValueError, match="line 57"):
        read(tmp_path / "box")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_as_windows_saves_it(tmp_path, encoding):
    text = write_rockstar(tmp_path / "plain", toy_haloes(0, 200)).read_text()
    (tmp_path / "saved").write_text(text, encoding, newline="\r\n")
    assert_equal(read(tmp_path / "saved")[1], read(tmp_path / "plain")[1])


def test_a_last_step_just_past_the_present_day_is_redshift_zero(tmp_path):
    path = write_rockstar(tmp_path / "box", toy_haloes(0, 200))
    path.write_text(path.read_text().replace("a = 0.8", "a = 1.00035"))
    assert read(path)[0].cosmology.redshift == 0
    path.write_text(path.read_text().replace("a = 1.00035", "a = 1.5"))
    with pytest.raises(ValueError, match="redshift must be zero or more"):
        read(path)


def test_a_small_excerpt_of_a_box_is_read(tmp_path):
    rows = toy_haloes(0, 900)
    rows["pos"] /= 10
    assert len(read(write_rockstar(tmp_path / "excerpt", rows))[1].mass) == len(hosts(rows))
