"""Labels, units, masks and shapes: an object gives what the right plain array gives."""

import numpy as np
import pytest
from astropy import units
from astropy.table import QTable
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_equal

import decorrelate as dc
from decorrelate._support.conversion import convert
from helpers import draw, markov

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

R = np.linspace(10, 65, 12)
SIGMA = np.tile(0.05 / R, 2)
COV = np.kron(markov(2, 0.3), markov(12, 0.7)) * np.outer(SIGMA, SIGMA)
TRUTH = np.concatenate([30 / R**2, -15 / R**2])
MOCKS = TRUTH + draw(COV, 40)
DATA = MOCKS[0]
DELTA = DATA - TRUTH
CHI2 = DELTA @ np.linalg.solve(COV, DELTA)
NAMES = [f"bin{number}" for number in range(24)]
FRAME = pd.DataFrame(COV, NAMES, NAMES)
MICRO = COV * 1e6 * units.uK**2


def shuffled(values):
    """A Series in alphabetical order, in which bin10 comes before bin2."""
    return pd.Series(values, NAMES).sort_index()


@pytest.mark.parametrize(
    ("delta", "cov"),
    [
        (shuffled(DELTA), FRAME),
        (shuffled(DELTA).to_frame(), FRAME),
        (shuffled(DELTA), FRAME.sort_index()),
        (shuffled(DELTA), FRAME.reset_index(drop=True)),
        (shuffled(DELTA), pd.DataFrame(COV, NAMES)),
        (pd.Series(DELTA, range(5, 29)), pd.DataFrame(COV)),
        (pd.Series(DELTA, np.tile(R, 2)), FRAME),
        (DELTA * units.mK, MICRO),
        (list(DELTA * units.mK), list(MICRO)),
        (DELTA, COV * units.mK**2),
    ],
)
def test_chi2_matches_labels_and_units(delta, cov):
    assert dc.chi2(delta, cov) == pytest.approx(CHI2)


@pytest.mark.parametrize(
    ("delta", "cov", "message"),
    [
        (pd.Series(DELTA, range(23, -1, -1)), pd.DataFrame(COV), "in another order"),
        (pd.Series(DELTA, [*NAMES[1:], "more"]), FRAME, "such as 'more'"),
        (DELTA * units.mK, COV * units.mK, "do not convert"),
        (pd.DataFrame(DELTA.reshape(12, 2), columns=["a", "b"]), COV, "row after row"),
    ],
)
def test_what_may_be_right_as_it_stands_is_kept_with_a_warning(delta, cov, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert dc.chi2(delta, cov) == pytest.approx(CHI2)
    assert [warning.filename for warning in caught] == [__file__]


def test_the_advice_to_sort_an_index_works():
    backwards = pd.Series(DELTA)[::-1]
    assert dc.chi2(backwards.sort_index(), pd.DataFrame(COV)) == pytest.approx(CHI2)


@pytest.mark.parametrize(
    "rows",
    [
        np.ma.masked_equal([[1, 2], [9, 4]], 9),
        [np.ma.masked_equal(row, 9) for row in ([1, 2], [9, 4])],
        [[1, 2], [np.ma.masked, 4]],
        Masked(np.array([[1, 2], [9, 4]]), mask=[[False, False], [True, False]]),
        pd.DataFrame([[1, 2], [None, 4]], dtype="Int64"),
        [pd.Series({"a": 1, "b": 2}), pd.Series({"b": 4, "a": np.nan})],
        [[1, 2] * units.m, [np.nan, 400] * units.cm],
        QTable({"a": [1, np.nan] * units.m, "b": [200, 400] * units.cm}),
    ],
)
def test_every_form_of_table_gives_the_same_numbers(rows):
    assert_equal(convert(rows, "rows").values, [[1, 2], [np.nan, 4]])


def test_a_fit_matches_every_array_to_the_covariance():
    options = {"method": "auto", "blocks": 2}
    expected = dc.fit(COV, scale=SIGMA, data=DATA, samples=MOCKS, **options).matrix
    table = pd.DataFrame(MOCKS, columns=NAMES).sort_index(axis=1)
    for cov, scale, data, samples in [
        (FRAME, shuffled(SIGMA), shuffled(DATA), table),
        (MICRO, SIGMA * units.mK, DATA * units.mK, MOCKS * units.mK),
        (COV, SIGMA.reshape(2, 12).T, DATA.reshape(2, 12).T, MOCKS.reshape(40, 2, 12)),
    ]:
        found = dc.fit(cov, scale=scale, data=data, samples=samples, **options)
        assert_allclose(found.matrix, expected, atol=1e-5)


def test_the_paper_s_methods_match_their_scale_to_the_covariance():
    expected = dc.fit(COV, "fs2", (2, 12), SIGMA).matrix
    assert_allclose(dc.fit(FRAME, "fs2", (2, 12), shuffled(SIGMA)).matrix, expected)
    with pytest.warns(UserWarning, match="is transposed to fit"):
        assert_allclose(dc.fit(COV, "fs2", (2, 12), SIGMA.reshape(2, 12).T).matrix, expected)


def test_a_transform_knows_its_labels_even_once_saved(tmp_path):
    fitted = dc.fit(FRAME, "fs2")
    fitted.save(tmp_path / "transform.npz")
    expected = TRUTH + fitted.matrix @ DELTA
    for transform in (fitted, dc.load(tmp_path / "transform.npz")):
        assert_allclose(transform.apply(shuffled(DATA), shuffled(TRUTH)), expected)
        assert_allclose(transform.apply(DATA, shuffled(TRUTH)), expected)


def test_a_reference_is_matched_to_the_vector():
    transform = dc.fit(COV, "fs2")
    expected = TRUTH + transform.matrix @ DELTA
    assert_allclose(transform.apply(pd.Series(DATA, NAMES), shuffled(TRUTH)), expected)
    assert_allclose(transform.apply(DATA * units.mK, 1000 * TRUTH * units.uK), expected)


@pytest.mark.parametrize(
    ("data", "cov"),
    [
        (pd.Series(DATA, NAMES), FRAME.sort_index().sort_index(axis=1)),
        (DATA * units.mK, MICRO),
        (DATA.reshape(2, 12), COV),
        (DATA.reshape(2, 12).T, COV),
    ],
)
def test_a_smooth_curve_is_in_the_terms_of_the_data(data, cov):
    assert_allclose(dc.smooth(data, cov, 2), dc.smooth(DATA, COV, 2), rtol=1e-5)


def test_a_table_of_statistics_is_not_smoothed_as_a_grid_in_silence():
    table = pd.DataFrame(DATA.reshape(2, 12).T, columns=["xi0", "xi2"])
    with pytest.warns(UserWarning, match="`blocks=2`"):
        assert dc.smooth(table, COV).shape == (12, 2)
    assert_allclose(dc.smooth(table, COV, blocks=2), dc.smooth(DATA, COV, 2))


def test_a_dataset_in_place_of_an_array_is_sent_to_its_own_method():
    with pytest.raises(ValueError, match=r"dataset\.fit\(\)"):
        dc.fit(dc.Dataset(COV, DATA, blocks=2))


def test_a_realisation_of_nan_is_named_and_no_bin_is_blamed():
    mocks = MOCKS.copy()
    mocks[7] = np.nan
    for call in (dc.sample_covariance, lambda rows: dc.fit(COV, samples=rows, select=slice(20))):
        with pytest.raises(ValueError, match=r"rows 7 \(counted from 0\)") as caught:
            call(mocks)
        assert "drop" not in str(caught.value)
