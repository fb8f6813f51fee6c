"""Files that describe themselves. Those of sacc and TreeCorr are written by those packages."""

import warnings

import numpy as np
import pytest
import sacc
import treecorr
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose

import decorrelate as dc
from helpers import command, realistic

THETA = np.geomspace(2, 100, 5)
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return dc.read(name, name)


def cosmosis(starts):
    pairs = {"BIN1": np.ones(10, int), "BIN2": np.repeat([1, 2], 5), "ANG": np.tile(THETA, 2)}
    plus = Table({**pairs, "VALUE": np.arange(10.0) ** 2, "NPAIRS": np.ones(10)})
    minus = Table({**pairs, "VALUE": -np.arange(10.0)})[:4]
    matrix = fits.ImageHDU(realistic(14), name="COVMAT")
    for index, (name, start) in enumerate(starts.items()):
        matrix.header.update({f"NAME_{index}": name, f"STRT_{index}": start})
    tables = {"nz_source": Table({"Z_MID": THETA, "BIN1": THETA}), "xim": minus, "xip": plus}
    hdus = [fits.BinTableHDU(table, name=name) for name, table in tables.items()]
    fits.HDUList([fits.PrimaryHDU(), matrix, *hdus]).writeto("two.fits")
    return "two.fits"


def test_cosmosis_tables_are_stacked_as_the_covariance_says():
    found = read(cosmosis({"xim": 10, "xip": 0}))
    assert_allclose(found.cov, realistic(14))
    assert_allclose(found.data, [*np.arange(10) ** 2, 0, -1, -2, -3])
    assert_allclose(found.x, np.tile(THETA, 3)[:14])
    assert (found.blocks, found.block_names) == ((5, 5, 4), ("xip 1,1", "xip 1,2", "xim 1,1"))


def test_a_cosmosis_header_that_disagrees_with_its_tables(capsys):
    line = ["fit", cosmosis({"xip": 0, "xim": 9}), "--data", "two.fits"]
    assert "--data-key" in command(capsys, *line)[2]
    status, out, _ = command(capsys, *line, "--data-key", "xip", "--data-key", "xim")
    assert status == 0
    assert "3 blocks, one after another: 5, 5, 4" in out


def sacc_file(interleaved=False):
    data = sacc.Sacc()
    for tracer in ("a", "bb"):
        data.add_tracer("NZ", tracer, THETA, THETA)
    kinds = [(f"galaxy_shear_xi_{s}", ("a", t)) for t in ("a", "bb") for s in ("plus", "minus")]
    points = [(kind, tracers, theta) for kind, tracers in kinds for theta in THETA]
    if interleaved:
        points.sort(key=lambda point: point[2])
    for index, (kind, tracers, theta) in enumerate(points):
        data.add_data_point(kind, tracers, 1000.0 + index, theta=theta)
    data.add_ell_cl("galaxy_density_cl", "bb", "bb", [10.0, 20, 30], [3.0, 2, 1])
    return data, [*kinds, ("galaxy_density_cl", ("bb", "bb"))]


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("save", ["save_fits", "save_hdf5"])
@pytest.mark.parametrize(
    "cov",
    [
        realistic(23),
        np.diag(realistic(23)),
        [realistic(2, seed) for seed in range(10)] + [realistic(3)],
    ],
    ids=["full", "diagonal", "blocks"],
)
def test_sacc(cov, save, interleaved):
    data, kinds = sacc_file(interleaved)
    data.add_covariance(cov)
    getattr(data, save)("file")
    assert_allclose(dc.read_covariance("file"), data.covariance.dense)

    found = read("file")
    order = np.concatenate([data.indices(kind, tracers) for kind, tracers in kinds])
    assert_allclose(found.data, data.mean[order])
    assert_allclose(found.cov, data.covariance.dense[np.ix_(order, order)])
    assert_allclose(found.x, [*np.tile(THETA, 4), 10, 20, 30])
    assert found.blocks == (5, 5, 5, 5, 3)
    assert found.block_names == tuple(f"{kind} {a},{b}" for kind, (a, b) in kinds)
    np.savetxt("model", 2 * data.mean)
    assert_allclose(found.fit("fs2", "model").reference, 2 * found.data)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_flattened_blocks_of_an_old_sacc_file():
    blocks = realistic(2), realistic(3)
    hdu = fits.ImageHDU(np.concatenate([block.ravel() for block in blocks]), name="covariance")
    hdu.header.update(sacctype="cov", saccclss="block", size=5, blocks=2, size_0=2, size_1=3)
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto("file")
    assert_allclose(dc.read_covariance("file"), sacc.BaseCovariance.from_hdu(hdu).dense)


def test_sacc_without_a_covariance():
    sacc_file()[0].save_fits("file")
    with pytest.raises(ValueError, match="has no covariance"):
        dc.read_covariance("file")


def correlate(kind, n_bins):
    rng = np.random.default_rng(0)
    x, y, g1, g2, k = *rng.uniform(0, 100, (2, 1500)), *rng.normal(0, 0.2, (3, 1500))
    galaxies = treecorr.Catalog(x=x, y=y, g1=g1, g2=g2, k=k, npatch=6, rng=rng)
    settings = {"min_sep": 2, "max_sep": 20, "nbins": n_bins, "num_threads": 1}
    result = getattr(treecorr, f"{kind}Correlation")(**settings, var_method="jackknife")
    result.process(*[galaxies] * len(set(kind)))
    if kind != "NN":
        return result, {}
    x, y = rng.uniform(0, 100, (2, 3000))
    rr = treecorr.NNCorrelation(**settings)
    rr.process(treecorr.Catalog(x=x, y=y, patch_centers=galaxies.patch_centers))
    result.calculateXi(rr=rr)
    return result, {"rr": rr}


@pytest.mark.parametrize("patches", [False, True])
@pytest.mark.parametrize("name", ["file.txt", "file.hdf5"])
@pytest.mark.parametrize(
    ("kind", "n_bins", "names"),
    # With 8 bins, the table of NN has as many columns as its covariance.
    [("NN", 8, ("xi",)), ("GG", 4, ("xip", "xim")), ("NG", 5, ("gamT",)), ("NK", 5, ("kappa",))],
)
def test_treecorr(kind, n_bins, names, name, patches):
    result, extra = correlate(kind, n_bins)
    result.write(name, write_cov=True, write_patch_results=patches, precision=10, **extra)
    found = read(name)
    assert_allclose(found.cov, result.cov)
    assert_allclose(found.data, result.getStat())
    assert_allclose(found.x, np.tile(result.rnom, len(names)))
    assert found.block_names == names


@pytest.mark.parametrize("name", ["file.txt", "file.hdf5"])
def test_treecorr_without_a_covariance_is_still_data(name):
    result, _ = correlate("GG", 4)
    result.write(name, precision=10)
    with pytest.raises(ValueError, match="write_cov=True"):
        dc.read_covariance(name)
    np.savetxt("cov", result.cov)
    assert_allclose(dc.read("cov", name).data, result.getStat())


def test_cosmocov_rows_are_summed_and_give_the_blocks():
    gaussian, other, angles = realistic(10), realistic(10, 1), np.tile(THETA, 2)
    rows = [
        [i, j, angles[i], angles[j], 0, i // 5, 0, j // 5, gaussian[i, j], other[i, j]]
        for i, j in np.ndindex(10, 10)
        if i // 5 <= j // 5
    ]
    np.savetxt("cov", rows)
    np.savetxt("data", np.c_[np.arange(10), 1000 * angles])
    assert_allclose(dc.read_covariance("cov", layout="indexed"), gaussian + other)
    found = dc.read("cov", "data")
    assert_allclose(found.cov, gaussian + other)
    assert found.blocks == (5, 5)


def test_a_sacc_file_of_more_than_ten_data_types():
    data = sacc.Sacc()
    data.add_tracer("NZ", "a", THETA, THETA)
    for index in range(12):
        for theta in THETA[: 3 + index % 3]:
            data.add_data_point(f"galaxy_shear_xi_t{index}", ("a", "a"), index - theta, theta=theta)
    data.add_covariance(realistic(48))
    data.save_fits("file")
    found = read("file")
    assert_allclose(found.data, data.mean)
    assert found.block_names == tuple(f"galaxy_shear_xi_t{index} a,a" for index in range(12))


def scalar_field(count):
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 30, (2, count))
    return treecorr.Catalog(x=x, y=y, k=rng.normal(size=count), npatch=4, rng=rng)


@pytest.mark.parametrize("name", ["file.txt", "file.hdf5"])
def test_a_treecorr_grid(name):
    settings = {"bin_type": "TwoD", "var_method": "jackknife", "num_threads": 1}
    result = treecorr.NKCorrelation(max_sep=6, nbins=3, **settings)
    result.process(scalar_field(300), scalar_field(300))
    result.write(name, write_cov=True, precision=10)
    found = read(name)
    assert (found.shape, found.x) == ((3, 3), None)
    assert_allclose(found.data.reshape(3, 3), result.xi)
    assert_allclose(found.cov, result.cov)
    with pytest.warns(UserWarning, match="repeat or turn back"):
        dc.read(name, name, columns="r_nom,kappa")


@pytest.mark.parametrize("name", ["file.txt", "file.hdf5"])
@pytest.mark.parametrize(
    "bins", [{"nphi_bins": 3}, {"bin_type": "LogRUV", "nubins": 2, "nvbins": 2}], ids=str
)
def test_treecorr_s_three_point_function(name, bins):
    settings = {"var_method": "jackknife", "num_threads": 1}
    result = treecorr.KKKCorrelation(min_sep=2, max_sep=5, nbins=2, **bins, **settings)
    result.process(scalar_field(200), algo="triangle")
    result.write(name, write_cov=True, precision=10)
    with warnings.catch_warnings(action="ignore"):  # about the noise of four patches
        found = read(name)
    assert_allclose(found.data, result.zeta.ravel())
    assert_allclose(found.cov, result.cov)
    assert set(found.blocks) == {result.zeta.shape[-1]}
