"""`decorrelate.mocks`, on a small simulated box and on small N-body catalogues."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

from decorrelate import book, mocks
from released import views
from released.inputs import halo_table, write_haloes, write_rockstar
from released.stored import SINGLE_PRECISION

BINS = mocks.Bins(n_perp=5, n_par=6, xi_shape=(2, 2), xi_group=(2, 3), divisions=2)
SUITE = mocks.Suite(n_boxes=1, boxsize=204, grid=48, bins=BINS)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """One cache for this file, so that each box is simulated once."""
    return tmp_path_factory.mktemp("cache")


def of_haloes(haloes):
    return views.attributes(haloes, "position velocity mass radius concentration")


def of_galaxies(galaxies):
    view = views.attributes(galaxies, "position velocity host n_centrals")
    view["redshift space"] = galaxies.redshift_space(kms_per_mpc=60.0)
    return view


def of_satellites(suite, cache):
    """Satellites about their hosts, since the size of the box would hide any change in them."""
    haloes = mocks.haloes(suite, 0, cache=cache)
    galaxies = mocks.galaxies(suite, 0, cache=cache)
    satellites = slice(galaxies.n_centrals, None)
    host = galaxies.host[satellites]
    offset = galaxies.position[satellites] - haloes.position[host]
    offset -= suite.boxsize * np.round(offset / suite.boxsize)
    return {"offset": offset, "motion": galaxies.velocity[satellites] - haloes.velocity[host]}


def test_the_defaults_and_what_follows_from_them(as_released):
    suite = mocks.Suite()
    mass = np.geomspace(1e12, 1e15, 7)
    hod = mocks.HOD(log_m_cut=12.9, log_m1=14.1, sigma=0.5, alpha=1.2, kappa=0.4)
    results = {
        "suite": asdict(suite),
        "cosmology": views.attributes(suite.cosmology, "omega_m kms_per_mpc"),
        "given H(z)": mocks.Cosmology(hubble_ratio=1.4, redshift=0.7).kms_per_mpc,
        "bins": views.attributes(suite.bins, "perp_edges par_edges"),
        "centrals": hod.centrals(mass),
        "satellites": hod.satellites(mass),
    }
    as_released(results)


def test_the_linear_field(as_released):
    suite = replace(SUITE, n_boxes=2, seed=5)
    as_released({"field": mocks.linear_field(suite, 1, 8.0)}, SINGLE_PRECISION)


OTHER_COSMOLOGY = mocks.Cosmology(
    h=0.7, omega_m_h2=0.147, omega_b_h2=0.023, n_s=0.95, sigma8=0.78, redshift=0.2
)
HALOES = {
    "default": {},
    "no infall": {"infall": False},
    "crowded with clusters": {"cosmology": mocks.Cosmology(sigma8=2.5, redshift=0)},
    "another universe": {"seed": 4, "min_mass": 1e13, "cosmology": OTHER_COSMOLOGY},
}


@pytest.mark.parametrize("name", HALOES)
def test_simulated_haloes(as_released, cache, name):
    haloes = mocks.haloes(replace(SUITE, **HALOES[name]), 0, cache=cache)
    as_released(of_haloes(haloes), SINGLE_PRECISION)


def test_how_far_haloes_fall(as_released, cache):
    after = mocks.haloes(SUITE, 0, cache=cache).position
    before = mocks.haloes(replace(SUITE, infall=False), 0, cache=cache).position
    step = (after - before + SUITE.boxsize / 2) % SUITE.boxsize - SUITE.boxsize / 2
    as_released({"step": step}, 10 * SINGLE_PRECISION)  # a small difference of large numbers


GALAXIES = {
    "default": {},
    "no outskirts": {"outskirts": False},
    "no shapes": {"shapes": False},
    "jeans": {"jeans": True},
    "longer link": {"linking_length": 0.35},
    "tilted": {"hod": mocks.HOD(s=0.4)},
    "another HOD": {"hod": mocks.HOD(log_m_cut=13, log_m1=14, sigma=0.5, alpha=1.2, kappa=0.4)},
}


@pytest.mark.parametrize("name", GALAXIES)
def test_simulated_galaxies(as_released, cache, name):
    suite = replace(SUITE, **GALAXIES[name])
    galaxies = mocks.galaxies(suite, 0, cache=cache)
    as_released({**of_galaxies(galaxies), **of_satellites(suite, cache)}, SINGLE_PRECISION)


@pytest.mark.parametrize("density", ["own", "mixed", "global"])
def test_a_run(as_released, cache, density):
    found = mocks.run(replace(SUITE, n_boxes=2), density=density, cache=cache)
    as_released(found._asdict())


def test_the_checks_of_a_simulated_study(as_released, cache):
    study = book.Study(replace(SUITE, boxsize=350, grid=84), cache)  # wide enough for linear modes
    as_released(study.checks(), SINGLE_PRECISION)


def test_the_clustering_of_simulated_haloes(as_released, cache):
    study = book.Study(replace(SUITE, n_boxes=5, min_mass=3e12), cache)
    results = {
        "clustering": study.halo_clustering(),
        "without infall": study.halo_clustering(infall=False)["ours"],
    }
    as_released(results, SINGLE_PRECISION)


def write_abacus(folder, **header):
    """Two slabs of haloes, with six particles each."""
    table = halo_table(seed=0)
    table["subsamp_len"] = np.full(3000, 6)
    table["subsamp_start"] = 6 * (np.arange(3000) % 1500)
    fields = [(name, column.dtype, column.shape[1:]) for name, column in table.items()]
    haloes = np.rec.fromarrays(list(table.values()), dtype=fields)

    offset = np.random.RandomState(1).normal(0, 0.3, (18_000, 3))
    particles = np.zeros(18_000, [("pos", "f4", 3), ("vel", "f4", 3)])
    particles["pos"] = (np.repeat(table["pos"], 6, axis=0) + offset) % 200
    particles["vel"] = 1000 * offset

    Path(folder).mkdir()
    header = {"BoxSize": 200.0, "H0": 70.0, "Omega_M": 0.3, "Redshift": 0.25, **header}
    for slab in range(2):
        with h5py.File(f"{folder}/halos_0.{slab}.h5", "w") as file:
            file.create_dataset("halos", data=np.split(haloes, 2)[slab]).attrs.update(header)
        with h5py.File(f"{folder}/particles_0.{slab}.h5", "w") as file:
            file["subsamples"] = np.split(particles, 2)[slab]


CATALOGUES = {
    "Rockstar": lambda path: write_rockstar(path, seed=0),
    "Rockstar without parents": lambda path: write_rockstar(path, seed=0, parents=False),
    "Abacus": lambda path: write_abacus(path, ombh2=0.023, ns=0.95, sigma_8=0.78),
    "Abacus with dark energy": lambda path: write_abacus(path, w0=-0.9, wa=0.2),
}


@pytest.mark.parametrize("name", CATALOGUES)
def test_an_n_body_catalogue(as_released, name):
    CATALOGUES[name]("box")
    suite = mocks.suite_from_haloes(["box"], bins=BINS, hod=mocks.HOD(s=0.3), min_mass=5e12)
    assert suite.haloes == (str(Path("box").absolute()),)
    results = {
        "suite": views.attributes(suite, "n_boxes boxsize min_mass"),
        "cosmology": asdict(suite.cosmology),
        "haloes": of_haloes(mocks.haloes(suite, 0)),
        "galaxies": of_galaxies(mocks.galaxies(suite, 0)),
        "satellites": of_satellites(suite, None),
        "run": mocks.run(suite)._asdict(),
    }
    as_released(results, SINGLE_PRECISION)


# Programs written against the releases, whose results are known without a record.


def test_mocks():
    cosmology = mocks.Cosmology(
        h=0.7, omega_m_h2=0.147, omega_b_h2=0.022, n_s=0.96, sigma8=0.8, redshift=0
    )
    assert (cosmology.omega_m, cosmology.kms_per_mpc) == pytest.approx((0.3, 70))
    hod = mocks.HOD(log_m_cut=13, log_m1=14, sigma=0.8, alpha=1, kappa=0, s=0.1)
    assert (hod.centrals(mass=1e13), hod.satellites(mass=2e14)) == pytest.approx((0.5, 2))
    bins = mocks.Bins(
        perp_max=8, n_perp=4, par_max=12, n_par=6, xi_shape=(2, 2), xi_group=(2, 3), divisions=2
    )
    assert_equal((bins.perp_edges, bins.par_edges), (np.arange(0, 9, 2), np.arange(0, 13, 2)))
    suite = mocks.Suite(
        n_boxes=1,
        boxsize=200,
        grid=48,
        seed=3,
        min_mass=1e13,
        cosmology=cosmology,
        hod=hod,
        bins=bins,
        haloes=(),
    )
    with ThreadPoolExecutor(1) as pool:
        found = mocks.run(suite=suite, density="mixed", executor=pool, cache="c", progress=False)
    assert isinstance(found, mocks.Measurements)
    assert found._fields == ("w", "xi", "box")
    assert [part.shape for part in found] == [(8, 4), (8, 4), (8,)]

    write_haloes("box.list", 0)
    real = mocks.suite_from_haloes(paths=["box.list"], bins=bins)
    assert (real.n_boxes, real.boxsize, real.bins) == (1, pytest.approx(150 / 0.7), bins)
    assert mocks.run(real, cache="c").w.shape == (8, 4)


def test_haloes_and_galaxies():
    switches = {"infall": False, "outskirts": False, "shapes": False, "linking_length": 0.3}
    cosmology = mocks.Cosmology(hubble_ratio=1.5)
    assert cosmology.kms_per_mpc == pytest.approx(67.26)
    suite = mocks.Suite(n_boxes=1, boxsize=200, grid=48, cosmology=cosmology, **switches)
    haloes = mocks.haloes(suite=suite, box=0, cache="c")
    assert haloes.position.shape == haloes.velocity.shape == (len(haloes.mass), 3)
    assert haloes.radius.shape == haloes.concentration.shape == haloes.mass.shape
    galaxies = mocks.galaxies(suite=suite, box=0, cache="c")
    assert 0 < galaxies.n_centrals < len(galaxies.host) == len(galaxies.velocity)
    assert_allclose(galaxies.redshift_space(cosmology.kms_per_mpc)[:, 0], galaxies.position[:, 0])


def test_the_default_mocks_are_those_of_the_second_release():
    suite = mocks.Suite(n_boxes=1, boxsize=204, grid=48, bins=mocks.Bins(divisions=2))
    galaxies = mocks.galaxies(suite, box=0, cache="c")
    assert len(galaxies.host) == 1261
    assert galaxies.velocity[galaxies.n_centrals :].std() == pytest.approx(602.37, rel=1e-3)
