"""`estimate_precision`, and `Dataset.precision` with its report and its file."""

import numpy as np
import pytest

import decorrelate as dc
from released import views
from released.inputs import (
    COV,
    CURVE,
    GRID,
    GRID_SHAPE,
    MULTIPOLES,
    SAMPLES,
    TURNS,
    X,
    curve,
    multipoles,
)
from released.stored import SEARCHED

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# An approximate covariance: its correlations reach too far, and it is too large.
TARGET = 3 * curve(white=0.25, reach=1.5).cov
GROUPS = np.arange(36) % 9
SHUFFLED = np.random.RandomState(3).permutation(16)
UNEQUAL = np.r_[0:8, 10:16, 16:21]  # bins of MULTIPOLES


def sharing_boxes():
    """Rows of which every ninth share half of their noise."""
    own = CURVE.mocks(36) - CURVE.truth
    shared = CURVE.mocks(9, seed=2) - CURVE.truth
    return CURVE.truth + (own + shared[GROUPS]) / np.sqrt(2)


# For each case: the realisations, and the other arguments.
CASES = {
    "fewest": (CURVE.mocks(10), {}),
    "curve": (CURVE.mocks(40), {}),
    "many": (CURVE.mocks(400), {}),
    "shuffled": (CURVE.mocks(40)[:, SHUFFLED], {"x": CURVE.x[SHUFFLED]}),
    "grid": (GRID.mocks(25), {"shape": GRID_SHAPE}),
    "equal blocks": (MULTIPOLES.mocks(30), {"blocks": 3}),
    "unequal blocks": (MULTIPOLES.mocks(30)[:, UNEQUAL], {"blocks": (8, 6, 5)}),
    "blocks with x": (
        MULTIPOLES.mocks(30)[:, UNEQUAL],
        {"blocks": (8, 6, 5), "x": MULTIPOLES.x[UNEQUAL] + UNEQUAL / 4},
    ),
    "far blocks": (multipoles(7, 4).mocks(30), {"blocks": 7}),
    "blocks out of reach": (multipoles(62, 2).mocks(10), {"blocks": 62}),
    "target": (CURVE.mocks(20), {"target": TARGET}),
    "exact target": (MULTIPOLES.mocks(20), {"blocks": 3, "target": MULTIPOLES.cov}),
    "derivatives": (CURVE.mocks(20), {"derivatives": CURVE.slopes}),
    "one derivative": (CURVE.mocks(20), {"derivatives": CURVE.truth}),
    "jackknife": (CURVE.jackknife(30), {"kind": "jackknife"}),
    "groups": (sharing_boxes(), {"groups": GROUPS, "derivatives": CURVE.slopes}),
    "named groups": (sharing_boxes(), {"groups": [f"box {9 - group}" for group in GROUPS]}),
    "large": (curve(410).mocks(20), {}),
}


@pytest.mark.parametrize("name", CASES)
def test_an_estimate(as_released, name):
    samples, options = CASES[name]
    sigma = samples.std(axis=0)
    precision = dc.estimate_precision(samples, **options)
    as_released({"in units of sigma": precision * np.outer(sigma, sigma)}, SEARCHED)


# For each case: the arguments of `Dataset`, and those of its `precision`.
DATASETS = {
    "too few to hold out": ({"samples": CURVE.mocks(12)}, {}),
    "too few for Hartlap": ({"samples": CURVE.mocks(15), "select": slice(2, 14)}, {}),
    "everything": (
        {"samples": sharing_boxes(), "x": CURVE.x, "drop": 4},
        {"target": TARGET, "derivatives": CURVE.slopes, "groups": GROUPS},
    ),
    "groups of the dataset": ({"samples": sharing_boxes(), "groups": GROUPS}, {}),
    "jackknife": ({"samples": CURVE.jackknife(30), "kind": "jackknife"}, {}),
    "mean": ({"samples": CURVE.mocks(30), "error_of_mean": True}, {}),
    "grid": ({"samples": GRID.mocks(20), "shape": GRID_SHAPE, "select": "0:4,1:4"}, {}),
    "blocks": ({"samples": MULTIPOLES.mocks(20), "blocks": 3, "select": "0:5,2:8,1:4"}, {}),
    "interleaved": ({"samples": MULTIPOLES.mocks(12)[:, TURNS], "interleaved": 3}, {}),
}


@pytest.mark.parametrize("name", DATASETS)
def test_the_precision_of_a_dataset(as_released, name):
    given, options = DATASETS[name]
    result = dc.Dataset(**given).precision(**options)
    result.save("precision.txt")
    result.save("folder/precision.npy")
    view = views.of_precision(result)
    view["as an array"] = np.asarray(result)
    view["times a vector"] = result @ np.ones(len(result.matrix))
    view["text file"] = np.loadtxt("precision.txt")
    view["NumPy file"] = np.load("folder/precision.npy")
    as_released(view, SEARCHED)


def test_too_few_rows_or_groups_and_a_bootstrap_are_refused():
    with pytest.raises(ValueError, match="10"):
        dc.estimate_precision(CURVE.mocks(9))
    assert dc.estimate_precision(CURVE.mocks(20), groups=np.arange(20) % 5).shape == (16, 16)
    with pytest.raises(ValueError, match="5"):
        dc.estimate_precision(CURVE.mocks(20), groups=np.arange(20) % 4)
    with pytest.raises(ValueError, match="bootstrap"):
        dc.estimate_precision(CURVE.mocks(20), kind="bootstrap")


def test_doubtful_rows_draw_a_warning():
    faulty = CURVE.mocks(40)
    faulty[17] *= 1.3  # just beyond the limit
    with pytest.warns(UserWarning, match="17"):
        dc.estimate_precision(faulty)
    with pytest.warns(UserWarning, match="groups"):
        dc.estimate_precision(np.repeat(CURVE.mocks(20), 2, axis=0) + CURVE.mocks(40, seed=2) / 4)
    with pytest.warns(UserWarning, match="jackknife"):
        dc.estimate_precision(multipoles(1, 30).jackknife(100))


# Programs written against the releases, whose results are known without a record.


def test_the_keywords_of_estimate_precision():
    slopes = np.array([np.ones(12), X])
    precision = dc.estimate_precision(
        SAMPLES, blocks=(8, 4), x=np.r_[X[:8], X[:4]], target=2 * COV, derivatives=slopes
    )
    assert np.trace(precision @ COV) == pytest.approx(12, rel=0.3)


def test_a_report_unpacks_into_its_five_fields():
    report = dc.Dataset(samples=np.random.default_rng(0).normal(size=(20, 4))).precision().report
    assert report._fields == ("lines", "loss", "hartlap_loss", "threshold", "fitted_threshold")
