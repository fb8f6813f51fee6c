"""`Dataset` from arrays, and the result of its `fit`."""

import numpy as np
import pytest

import decorrelate as dc
from released import views
from released.inputs import CURVE, GRID, GRID_SHAPE, MULTIPOLES, TURNS, curve
from released.stored import PEDESTAL, SEARCHED, SINGLE_PRECISION

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GRID_AXES = (np.geomspace(1, 20, 6), np.linspace(1.5, 13.5, 5))
WITH_A_BAD_BIN = np.where(np.arange(16) == 6, np.nan, CURVE.mocks(30))

DATASETS = {
    "covariance": {"cov": CURVE.cov},
    "curve": {"cov": CURVE.cov, "data": CURVE.data, "x": CURVE.x},
    "lists": {"cov": CURVE.cov.tolist(), "data": CURVE.data.tolist(), "n_samples": 80},
    "correlations": {"cov": dc.correlation(CURVE.cov), "data": CURVE.data, "sigma": CURVE.sigma},
    "mocks": {"samples": CURVE.mocks(40), "data": CURVE.data},
    "few mocks": {"samples": CURVE.mocks(12), "data": CURVE.data},
    "mocks and covariance": {"cov": CURVE.cov, "samples": CURVE.mocks(40)},
    "mean": {"samples": CURVE.mocks(40), "error_of_mean": True},
    "jackknife": {"samples": CURVE.jackknife(40), "kind": "jackknife"},
    "bootstrap": {"samples": CURVE.mocks(40), "kind": "bootstrap"},
    "select": {"cov": CURVE.cov, "data": CURVE.data, "select": slice(2, 14), "drop": [5, "8:10"]},
    "select as text": {"cov": CURVE.cov, "data": CURVE.data, "select": "0:4,6:", "drop": "-1"},
    "bad bin": {"samples": WITH_A_BAD_BIN, "drop": 6},
    "short covariance": {"cov": CURVE.cov[3:, 3:], "data": CURVE.data, "select": "3:"},
    "blocks": {
        "cov": MULTIPOLES.cov,
        "data": MULTIPOLES.data,
        "x": MULTIPOLES.x[:8],
        "blocks": 3,
        "block_names": ["xi0", "xi2", "xi4"],
    },
    "a row for each block": {
        "cov": MULTIPOLES.cov,
        "data": MULTIPOLES.data.reshape(3, 8),
        "blocks": 3,
    },
    "blocks from x": {"cov": MULTIPOLES.cov, "data": MULTIPOLES.data, "x": MULTIPOLES.x},
    "blocks of mocks": {"samples": MULTIPOLES.mocks(40).reshape(40, 3, 8), "blocks": 3},
    "interleaved": {
        "cov": MULTIPOLES.cov[np.ix_(TURNS, TURNS)],
        "data": MULTIPOLES.data[TURNS],
        "interleaved": 3,
    },
    "grid": {
        "cov": GRID.cov,
        "data": GRID.data.reshape(GRID_SHAPE),
        "shape": GRID_SHAPE,
        "x": GRID_AXES,
    },
    "grid less a row": {"cov": GRID.cov, "data": GRID.data, "shape": "6x5", "drop": 7},
    "grids of mocks": {"samples": GRID.mocks(50).reshape(50, 6, 5), "shape": GRID_SHAPE},
}

# For each case: the dataset, and the arguments of its `fit`.
FITS = {
    "no data": ("covariance", {}),
    "smooth": ("curve", {}),
    "model": ("curve", {"model": CURVE.truth}),
    "paper": ("curve", {"method": "cholesky3+eps", "scale": "data", "direction": "backward"}),
    "no scale": ("curve", {"method": "fs2", "scale": None}),
    "no scale, by name": ("curve", {"method": "auto", "scale": "none"}),
    "a vector as scale": ("curve", {"method": "symmetric", "scale": CURVE.truth}),
    "counted mocks": ("lists", {"method": "joint", "model": CURVE.truth}),
    "mocks": ("mocks", {"method": "auto", "model": CURVE.truth}),
    "singular": ("few mocks", {"model": CURVE.truth}),
    "mean": ("mean", {"model": CURVE.truth}),
    "jackknife": ("jackknife", {}),
    "select": ("select", {"model": CURVE.truth}),
    "model of the selected bins": ("short covariance", {"model": CURVE.truth[3:]}),
    "bad bin": ("bad bin", {}),
    "blocks": ("blocks", {}),
    "joint": ("blocks", {"method": "joint", "model": MULTIPOLES.truth}),
    "interleaved": ("interleaved", {}),
    "grid": ("grid", {}),
    "grid with a model": ("grid less a row", {"model": GRID.truth.reshape(GRID_SHAPE)}),
}


@pytest.mark.parametrize("name", DATASETS)
def test_a_dataset(as_released, name):
    dataset = dc.Dataset(**DATASETS[name])
    assert dataset.notes and views.are_sentences(dataset.notes)
    as_released(views.of_dataset(dataset))


@pytest.mark.parametrize("name", FITS)
def test_the_fit_of_a_dataset(as_released, name):
    dataset, options = FITS[name]
    result = dc.Dataset(**DATASETS[dataset]).fit(**options)
    assert isinstance(result.transform, dc.Transform)
    as_released(views.of_fit(result), PEDESTAL)


def test_the_ranking_above_400_bins(as_released):
    result = dc.Dataset(curve(410).cov).fit("cholesky2")
    as_released(views.of_report(result.report), SINGLE_PRECISION)


def test_the_files_of_a_fit(as_released):
    result = dc.Dataset(**DATASETS["blocks"], select="1:7").fit(model=MULTIPOLES.truth)
    result.save("new/folder", xlabel="s", ylabel=["a", "b", "c"], power=2)
    with open("new/folder/before_after.png", "rb") as image:
        assert image.read(4) == b"\x89PNG"
    with open("new/folder/before_after.pdf", "rb") as image:
        assert image.read(4) == b"%PDF"
    results = {
        "table": views.of_table("new/folder/transformed.txt"),
        "transform": views.of_transform(dc.load("new/folder/transform.npz")),
    }
    as_released(results, SEARCHED)


@pytest.mark.parametrize(
    ("given", "option"),
    [
        ({"cov": np.linalg.inv(CURVE.cov)}, "inver"),
        ({"cov": dc.correlation(CURVE.cov)}, "sigma="),
        ({"cov": MULTIPOLES.cov}, "blocks="),
        ({"cov": MULTIPOLES.cov[np.ix_(TURNS, TURNS)], "x": MULTIPOLES.x[TURNS]}, "interleaved="),
        ({"samples": CURVE.mocks(40).T}, "transpos"),
    ],
    ids=["inverse", "correlations", "stacked", "interleaved", "transposed"],
)
def test_doubtful_input_draws_a_warning_that_names_the_cure(given, option):
    with pytest.warns(UserWarning, match=option):
        dc.Dataset(**given)
