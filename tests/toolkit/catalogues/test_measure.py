"""`measure` on what a notebook holds, and the methods of its result."""

import inspect
import warnings

import astropy.units as u
import numpy as np
import pytest
from astropy.cosmology.units import littleh
from numpy.testing import assert_allclose

import decorrelate as dc

# A sub-volume holds only about twenty clumps, so the tails of its scatter are heavy.
pytestmark = pytest.mark.filterwarnings("error", "ignore:a mock may be faulty")

RNG = np.random.default_rng(0)
POINTS = np.repeat(RNG.uniform(0, 100, (600, 3)), 4, axis=0) + RNG.normal(0, 1, (2400, 3))
SPEED = RNG.normal(0, 300, 2400)
X, Y, Z = POINTS.T
RP = np.geomspace(0.5, 8, 7)
PI = np.linspace(0, 12, 4)
MPC_H = u.Mpc / littleh


def measure(*arguments, **options):
    bins = {"rp": RP, "pi": PI, "divisions": 3, "engine": "scipy"}
    return dc.measure(*arguments, **bins | options)


def expected_xi(points):
    members = np.histogramdd(points % 100, 3, [(0, 100)] * 3)[0].reshape(-1, 1, 1)
    randoms = members**2 * 27 / 100**3 * np.outer(np.pi * np.diff(RP**2), 2 * np.diff(PI))
    return dc.count_pairs(points, 100, RP, PI, 3, "scipy") / randoms - 1


@pytest.mark.parametrize(
    ("positions", "boxsize", "options", "unit"),
    [
        (POINTS * u.Mpc, 100 * u.Mpc, {}, "Mpc"),
        (POINTS * u.Mpc, 1e5 * u.kpc, {}, "Mpc"),
        (1000 * POINTS * u.kpc, 100 * u.Mpc, {}, "Mpc"),
        (POINTS, 100 * MPC_H, {}, "Mpc/h"),
        (1000 * POINTS, 1e5 * u.kpc, {}, "Mpc"),
        (POINTS, 1e5 * u.kpc, {"units": "Mpc"}, "Mpc"),
        (POINTS * u.Mpc, 100, {"rp": 1000 * RP * u.kpc, "pi": PI * u.Mpc}, "Mpc"),
        ({"z": Z, "x": list(X), "y": Y, "type": ["LRG"] * 2400}, 100 * MPC_H, {}, "Mpc/h"),
        ({"pos": 1000 * POINTS * u.kpc, "BoxSize": 100 * u.Mpc}, None, {}, "Mpc"),
        ({"a": X, "b": Y, "c": Z, "units": "Mpc"}, 100, {"columns": "a,b,c"}, "Mpc"),
    ],
)
def test_quantities_and_dicts_of_columns(positions, boxsize, options, unit):
    result = measure(positions, boxsize, **options)
    assert_allclose(result.xi, expected_xi(POINTS), atol=1e-12)
    assert f"2400 galaxies in a box of 100 {unit}\n" in repr(result)


def test_several_dicts_with_velocities_in_their_own_unit():
    columns = {"x": X, "y": Y, "z": Z, "vz": 1000 * SPEED * u.m / u.s}
    result = measure([columns, columns], 100 * MPC_H, rsd=(1, 0.3))
    shifted = POINTS + np.outer(SPEED * 2 / (100 * np.sqrt(0.3 * 8 + 0.7)), [0, 0, 1])
    assert_allclose(result.xi, np.tile(expected_xi(shifted), (2, 1, 1)), atol=1e-12)


@pytest.mark.parametrize(
    ("positions", "boxsize", "message"),
    [
        (POINTS * u.Mpc, 100 * MPC_H, "positions are in Mpc, but `boxsize=` is in Mpc/h"),
        (POINTS, 100 * u.m, "`boxsize=` must be in Mpc/h, Mpc, kpc/h, kpc, not 'm'"),
        (POINTS, 0.1 * u.Gpc, "must be in Mpc/h, Mpc, kpc/h, kpc, not 'Gpc'"),
        (POINTS, [100, 100, 90], "one positive number"),
        ({"x": X, "y": Y, "z": Z[1:]}, 100, r"one length, not \[2400, 2400, 2399\]"),
        ({"x": X, "y": Y}, 100, "no columns are named x, y and z"),
        ({"x": X, "y": Y, "z": Z, "weight": SPEED}, 100, "holds weights"),
        ({"x": X, "y": Y, "z": np.ma.masked_equal(Z, Z[5])}, 100, "NaN or infinite in rows 5;"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(positions, boxsize, message):
    with pytest.raises(ValueError, match=message):
        measure(positions, boxsize)


def test_edges_that_differ_from_the_galaxies_by_h_draw_a_warning():
    with pytest.warns(UserWarning, match="`rp=` is in Mpc, but is used as if in Mpc/h"):
        measure(POINTS, 100 * MPC_H, rp=RP * u.Mpc)


def test_a_warning_is_given_once_at_the_caller_s_line_and_stays_in_the_results():
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = measure([POINTS, POINTS[:, ::-1]], 100)
    assert [warning.filename for warning in caught] == [__file__]
    note = f"Warning: {caught[0].message}."
    assert "taken as Mpc/h" in note
    assert note in result.notes
    assert note in result.fit("cholesky2").notes


@pytest.fixture(scope="module")
def result():
    return measure(POINTS, 100, units="Mpc/h")


@pytest.mark.parametrize(("error_of_mean", "factor"), [(False, 1), (True, 27)])
def test_chi2_is_that_of_one_sub_volume_or_of_their_mean(result, error_of_mean, factor):
    mean = result.w.mean(axis=0)
    of_one = 0.2**2 * mean @ np.linalg.solve(np.cov(result.w.T), mean)
    fit = result.fit("cholesky2", 1.2 * mean, error_of_mean=error_of_mean)
    assert fit.report["chi2"]["true"] == pytest.approx(factor * of_one)


def test_a_fit_passes_on_its_keywords(result):
    options = {"scale": "data", "direction": "backward", "reference": "trend"}
    dataset = result.dataset("xi", error_of_mean=True)
    through_dataset = dataset.fit("cholesky2", **options)
    about_smooth_fit = dataset.fit("cholesky2", **options | {"reference": "smooth"})
    assert not np.allclose(through_dataset.points, about_smooth_fit.points)
    direct = result.fit("cholesky2", key="xi", error_of_mean=True, **options)
    assert_allclose(direct.points, through_dataset.points)
    assert_allclose(direct.errors, through_dataset.errors)


def defaults(function):
    parameters = inspect.signature(function).parameters
    return {name: parameter.default for name, parameter in parameters.items()}


def test_the_methods_have_every_keyword_of_a_dataset_with_its_default(result):
    of_dataset = defaults(dc.Dataset)
    del of_dataset["samples"]
    assert of_dataset.items() <= defaults(result.dataset).items()
    assert defaults(result.dataset().fit).items() <= defaults(result.fit).items()
