"""What a notebook holds must give the matrix that plain arrays in the right order give."""

import re

import astropy.units as u
import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from helpers import draw, markov, realistic

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = np.kron(markov(3, 0.5), markov(6))
MOCKS = draw(TRUTH, 30)
SLOPES = np.array([np.ones(18), np.arange(18.0) ** 2])
TARGET = TRUTH + 0.1 * np.eye(18)
X = np.array([1.0, 2, 4, 3, 8, 16])  # of one block, and not in order

BINS = [f"bin {number}" for number in range(18)]
SHUFFLE = np.random.default_rng(0).permutation(18)


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.mark.parametrize("layout", [{"shape": (3, 6)}, {"blocks": 3}, {"blocks": (6, 6, 6)}])
def test_realisations_and_derivatives_may_have_two_axes_each(layout):
    cube = MOCKS.reshape(30, 3, 6)
    expected = dc.estimate_precision(MOCKS, derivatives=SLOPES, **layout)
    found = dc.estimate_precision(cube, derivatives=SLOPES.reshape(2, 3, 6), **layout)
    assert_allclose(found, expected)
    assert_allclose(dc.Dataset(samples=cube, **layout).precision(derivatives=SLOPES), expected)


@pytest.mark.parametrize("layout", [{}, {"shape": (6, 3)}, {"blocks": 6}])
def test_two_axes_that_are_not_the_layout_are_refused_with_advice(layout):
    with pytest.raises(ValueError, match=re.escape("`shape=(3, 6)` for a grid, or `blocks=3`")):
        dc.estimate_precision(MOCKS.reshape(30, 3, 6), **layout)


def test_one_block_s_scales_serve_for_all():
    expected = dc.estimate_precision(MOCKS, blocks=3, x=np.tile(X, 3))
    assert_allclose(dc.estimate_precision(MOCKS, blocks=3, x=X), expected)
    assert not np.allclose(dc.estimate_precision(MOCKS, blocks=3), expected)
    with pytest.raises(ValueError, match="x has 6 values, but there are 18 bins"):
        dc.estimate_precision(MOCKS, blocks=(6, 5, 7), x=X)


def test_a_mock_that_is_all_nan_is_named():
    mocks = MOCKS.copy()
    mocks[7] = np.nan
    with pytest.raises(ValueError, match=r"rows 7 \(counted from 0\).*remove"):
        dc.estimate_precision(mocks, blocks=3)


def test_a_list_of_masked_rows_keeps_its_masks():
    mocks = MOCKS.copy()
    mocks[5, 3] = -999
    with pytest.raises(ValueError, match=r"bins 3 .*masked"):
        dc.estimate_precision([np.ma.masked_equal(row, -999) for row in mocks], blocks=3)


def test_rows_in_different_units_are_put_in_that_of_the_first():
    rows = [row * u.Mpc for row in MOCKS]
    rows[4] = rows[4].to(u.kpc)
    found = dc.estimate_precision(rows, blocks=3, target=1e6 * TARGET * u.kpc**2)
    assert_allclose(found, dc.estimate_precision(MOCKS, blocks=3, target=TARGET), atol=1e-8)


def test_bins_are_matched_by_their_labels(pd):
    x = np.tile(X, 3)
    found = dc.estimate_precision(
        pd.DataFrame(MOCKS, columns=BINS),
        blocks=3,
        x=pd.Series(x, BINS).iloc[SHUFFLE],
        target=pd.DataFrame(TARGET, BINS, BINS).iloc[SHUFFLE, SHUFFLE[::-1]],
        derivatives=pd.DataFrame(SLOPES, columns=BINS).iloc[:, SHUFFLE],
    )
    expected = dc.estimate_precision(MOCKS, blocks=3, x=x, target=TARGET, derivatives=SLOPES)
    assert_allclose(found, expected, atol=1e-8)


def test_groups_are_matched_to_rows_by_their_labels(pd):
    index = [f"seed {number}" for number in range(30)]
    groups = [f"box {number // 3}" for number in range(30)]
    series = pd.Series(groups, index).sample(frac=1, random_state=0)
    found = dc.estimate_precision(pd.DataFrame(MOCKS, index), blocks=3, groups=series)
    assert_allclose(found, dc.estimate_precision(MOCKS, blocks=3, groups=groups), atol=1e-8)


def test_a_faulty_row_is_called_by_its_label(pd):
    truth = realistic(24)
    mocks = 30 * np.sqrt(np.diag(truth)) + draw(truth, 40)
    mocks[7] *= 0.7
    with pytest.warns(UserWarning, match="faulty: the row labelled 107, up to"):
        dc.estimate_precision(pd.DataFrame(mocks, 100 + np.arange(40)))
