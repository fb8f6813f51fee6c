"""The warnings that a fit gives of its rows, on rows whose nature is known."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate._toolkit.precision.row_warnings import warnings_about_rows
from helpers import command, draw, markov, realistic

pytestmark = pytest.mark.filterwarnings("error")

TRUTH = realistic(24)
MEAN = 30 * np.sqrt(np.diag(TRUTH))

R = np.geomspace(0.1, 150, 16)
POWER_LAW = (R / 5) ** -1.8
STEEP_CURVES = {
    "a power law": POWER_LAW,
    "its negative": -POWER_LAW,
    "one that crosses zero": POWER_LAW - 0.005,
}


def delete_one(patches):
    return (patches.sum(axis=0) - patches) / (len(patches) - 1)


def steep_mocks(curve, error, count, seed):
    return STEEP_CURVES[curve] + error * POWER_LAW * draw(markov(len(R), 0.7), count, seed)


def with_a_fault(rows):
    rows[7] *= 0.7
    return rows


def takes_for_a_jackknife(rows, **options):
    return any("jackknife" in message for message in warnings_about_rows(rows, **options))


@pytest.mark.parametrize("curve", STEEP_CURVES)
@pytest.mark.parametrize("error", [0.03, 0.003])
def test_a_steep_curve_s_jackknife_is_noticed_and_its_mocks_are_not(curve, error):
    sets = [steep_mocks(curve, error, 50, seed) for seed in range(10)]
    assert sum(takes_for_a_jackknife(delete_one(rows)) for rows in sets) >= 9
    assert not any(takes_for_a_jackknife(rows) for rows in sets)


@pytest.mark.parametrize(
    "layout",
    [{}, {"blocks": 2}, {"shape": (12, 2)}, {"blocks": (14, 10), "x": np.arange(24) % 14}],
    ids=str,
)
@pytest.mark.parametrize("fault", [delete_one, with_a_fault])
def test_the_warnings_are_those_of_the_precision_matrix(fault, layout):
    rows = fault(MEAN + draw(TRUTH, 60))
    with warnings.catch_warnings(record=True, action="always") as caught:
        dc.estimate_precision(rows, **layout)
    assert len(caught) == 1
    assert warnings_about_rows(rows, **layout) == [str(caught[0].message)]


@pytest.mark.parametrize("kind", ["jackknife", "bootstrap"])
def test_declared_resamplings_are_not_taken_for_an_undeclared_jackknife(kind):
    rows = delete_one(MEAN + draw(TRUTH, 60))
    assert takes_for_a_jackknife(rows, kind=None)
    assert warnings_about_rows(rows, kind=kind) == []


@pytest.mark.parametrize("kind", [None, "independent", "jackknife", "bootstrap"])
@pytest.mark.parametrize("groups", [None, np.arange(60) % 20, np.arange(60) % 2, [1]])
def test_a_faulty_row_is_named_whatever_the_kind_and_the_groups(kind, groups):
    rows = with_a_fault(MEAN + draw(TRUTH, 60))
    names = [f"xi_{row}.txt" for row in range(60)]
    (message,) = warnings_about_rows(rows, kind=kind, groups=groups, names=names)
    assert "faulty: xi_7.txt, up to" in message


@pytest.mark.parametrize("layout", [{}, {"blocks": 100}, {"shape": (60, 50)}], ids=str)
def test_among_thousands_of_bins_only_a_faulty_row_is_named(layout):
    noise = np.random.default_rng(0).standard_normal((40, 3001))
    rows = 10 + noise[:, 1:] + 0.6 * noise[:, :-1]
    assert warnings_about_rows(rows, **layout) == []
    rows[7] *= 0.95
    (message,) = warnings_about_rows(rows, **layout)
    assert "faulty: row 7 (counted" in message


def varying_in_one_row():
    rows = draw(TRUTH, 30)
    rows[1:, 4] = 0
    return rows


@pytest.mark.parametrize(
    "rows",
    [
        with_a_fault(MEAN + draw(TRUTH, 9)),
        draw(TRUTH, 2),
        draw(markov(2), 30),
        np.tile(draw(markov(5), 30), 2),
        varying_in_one_row(),
    ],
    ids=["nine rows", "two rows", "two bins", "repeated bins", "a bin that hardly varies"],
)
def test_rows_that_cannot_be_tested_draw_no_warning_and_no_error(rows):
    assert warnings_about_rows(rows) == []


def test_a_warning_is_given_at_the_caller_s_line_and_stays_in_the_result():
    dataset = dc.Dataset(samples=with_a_fault(MEAN + draw(TRUTH, 30)))
    with pytest.warns(UserWarning, match="faulty: row 7") as caught:
        result = dataset.precision()
    assert [warning.filename for warning in caught] == [__file__]
    assert result.notes[-1] == f"Warning: {caught[0].message}."
    assert repr(result).count("Warning: a mock may be faulty: row 7") == 1
    assert "faulty" not in repr(dataset)


JACKKNIFE = delete_one(steep_mocks("a power law", 0.03, 50, seed=0))
JACKKNIFE_ERRORS = np.sqrt(49 * JACKKNIFE.var(axis=0))


def errors_from_precision(precision):
    return np.sqrt(np.diag(np.linalg.inv(precision)))


def errors_of_a_fit(dataset):
    dataset.fit()
    return np.sqrt(np.diag(dataset.cov))


CALLS = {
    "estimate_precision": lambda **advice: errors_from_precision(
        dc.estimate_precision(JACKKNIFE, **advice)
    ),
    "Dataset.precision": lambda **advice: errors_from_precision(
        dc.Dataset(samples=JACKKNIFE, **advice).precision()
    ),
    "Dataset.fit": lambda **advice: errors_of_a_fit(dc.Dataset(samples=JACKKNIFE, x=R, **advice)),
    "read": lambda **advice: errors_of_a_fit(dc.read("rows.txt", samples="independent", **advice)),
}


@pytest.fixture
def rows_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("rows.txt", JACKKNIFE)


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.usefixtures("rows_file")
def test_the_advice_about_a_jackknife_works_when_it_is_followed(call):
    with pytest.warns(UserWarning, match="give `kind='jackknife'`, or errors are 7 times"):
        wrong = CALLS[call]()
    right = CALLS[call](kind="jackknife")
    assert_allclose(right, 49 / np.sqrt(50) * wrong, rtol=1e-5)
    assert_allclose(right, JACKKNIFE_ERRORS, rtol=0.25)  # either has a noise of 10%


@pytest.mark.parametrize(
    "line",
    ["precision rows.txt --out p.txt", "fit rows.txt --samples independent"],
)
@pytest.mark.usefixtures("rows_file")
def test_the_commands_advise_a_flag_that_works(capsys, line):
    assert "give --samples jackknife, or" in command(capsys, *line.split())[2]
    followed = line.replace("--samples independent", "") + " --samples jackknife"
    status, out, err = command(capsys, *followed.split())
    assert (status, err) == (0, "")
    assert "50 jackknife realisations" in out
