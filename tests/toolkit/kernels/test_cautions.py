"""What a fit says when its covariance comes from few realisations, or from doubtful ones."""

import json
import re

import numpy as np
import pytest

import decorrelate as dc
from helpers import draw, markov

pytestmark = pytest.mark.filterwarnings("ignore:there are .* realisations for")

X = np.linspace(10, 105, 20)
COV = markov(20, 0.8) * np.outer(0.01 / X, 0.01 / X)
TRUTH = 30 / X**2

# Blocks that share part of their noise, so that an amplitude is less certain than it looks.
SHARED = np.kron(np.ones((8, 8)), 0.5 * markov(12, 0.7)) + np.eye(96)
CURVE = np.tile(np.linspace(30, 10, 12), 8)


def note_on(result, words):
    return " ".join(note for note in result.notes if words in note)


def on_figure(result):
    return result.figure().subfigs[0].get_supxlabel().replace("\n", " ")


@pytest.mark.filterwarnings("ignore:a mock may be faulty")
@pytest.mark.parametrize(
    ("count", "options", "freedom"),
    [
        (36, {"model": TRUTH}, 20),
        (50, {"reference": "trend"}, 17),
        (36, {"reference": "trend"}, 17),
    ],
)
def test_the_corrected_chi2_is_right_on_average_and_the_true_one_is_not(count, options, freedom):
    reports = []
    for seed in range(60):
        data, *mocks = TRUTH + draw(COV, count + 1, seed)
        dataset = dc.Dataset(np.cov(np.transpose(mocks)), data, x=X, n_samples=count)
        reports.append(dataset.fit("fs2", **options).report)
    corrected = np.array([report["chi2_corrected"] for report in reports])
    assert corrected.mean() == pytest.approx(freedom, abs=3 * corrected.std() / np.sqrt(60))
    assert np.mean([report["chi2"]["true"] for report in reports]) > 1.3 * freedom


def test_the_summary_and_the_figure_give_both_values():
    data, *mocks = TRUTH + draw(COV, 31)
    result = dc.Dataset(samples=mocks, data=data).fit(model=TRUTH)
    true = dc.chi2(data - TRUTH, np.cov(np.transpose(mocks)))
    corrected = true * (30 - 20 - 2) / 29
    assert result.report["chi2"]["true"] == pytest.approx(true)
    assert json.loads(json.dumps(result.report))["chi2_corrected"] == pytest.approx(corrected)
    assert re.search(rf"corrected for the number of realisations +{corrected:.2f}", repr(result))
    assert f"in truth ({true:.0f} uncorrected)" in on_figure(result)


@pytest.mark.filterwarnings("ignore:the covariance is nearly singular")
def test_too_few_realisations_to_correct_are_said_to_be_so():
    data, *mocks = TRUTH + draw(COV, 23)
    result = dc.Dataset(samples=mocks, data=data).fit(model=TRUTH)
    assert result.report["chi2_corrected"] is None
    assert "too few to correct" in repr(result)
    assert "in truth" not in on_figure(result)


def test_a_covariance_that_is_not_the_realisations_own_is_not_corrected():
    result = dc.Dataset(COV, TRUTH, samples=TRUTH + draw(COV, 15)).fit(model=1.1 * TRUTH)
    assert "chi2_corrected" not in result.report
    assert not note_on(result, "too short")


@pytest.mark.parametrize(("method", "count"), [("joint", 40), ("symmetric", 40), ("fs2", 200)])
def test_the_note_on_an_amplitude_gives_the_real_ratio(method, count):
    true = dc.chi2(CURVE, SHARED)
    stated_over_real = []
    for seed in range(3):
        dataset = dc.Dataset(samples=CURVE + draw(SHARED, count, seed), data=CURVE, blocks=8)
        result = dataset.fit(method, CURVE)
        real = np.sum((result.transform.apply(CURVE) / result.errors) ** 2) / true
        note = note_on(result, "amplitude")
        stated_over_real.append(float(re.search(r"about ([\d.]+) times", note)[1]) / real)
        if count < len(CURVE):  # then joint is no cure
            assert "joint" not in note and "derivatives=" in note
    assert np.mean(stated_over_real) == pytest.approx(1, abs=0.3)


def test_joint_is_recommended_where_it_works():
    dataset = dc.Dataset(np.cov(draw(SHARED, 2000).T), CURVE, blocks=8, n_samples=2000)
    assert "method='joint'" in note_on(dataset.fit(model=CURVE), "amplitude")
    joint = dataset.fit("joint", CURVE)
    by_eye = np.sum((joint.transform.apply(CURVE) / joint.errors) ** 2)
    assert by_eye == pytest.approx(dc.chi2(CURVE, SHARED), rel=0.25)
    assert not note_on(joint, "amplitude")


@pytest.mark.filterwarnings("ignore:the covariance is nearly singular")
def test_joint_is_not_recommended_for_a_nearly_singular_covariance():
    cov = np.kron(np.ones((2, 2)) + 1e-8 * np.eye(2), 2 * markov(12))
    note = note_on(dc.Dataset(cov, CURVE[:24], blocks=2).fit(model=CURVE[:24]), "amplitude")
    assert "nearly singular" in note and "joint" not in note


def test_with_nothing_to_hold_out_joint_states_its_limit():
    dataset = dc.Dataset(np.cov(draw(SHARED, 40).T), CURVE, blocks=8, n_samples=40)
    assert "can overstate" in on_figure(dataset.fit("joint", CURVE))


def test_bars_from_20_realisations_are_said_to_be_too_short_by_what_fresh_data_show():
    cov = 4 * markov(100, 0.45)
    fresh = draw(cov, 500, seed=99)
    stated, real = [], []
    for seed in range(3):
        result = dc.Dataset(samples=50 + draw(cov, 20, seed), blocks=4).fit()
        stated.append(float(re.search(r"([\d.]+) per bin", note_on(result, "too short"))[1]))
        real.append(np.mean((result.transform.apply(fresh) / result.errors) ** 2))
    assert np.mean(real) > 1.15
    assert np.mean(stated) == pytest.approx(np.mean(real), abs=0.1)
    assert "too short" in on_figure(result)


@pytest.mark.parametrize(("count", "is_said"), [(20, True), (1000, False)])
def test_the_number_of_realisations_alone_can_raise_that_note(count, is_said):
    cov = np.cov(draw(4 * markov(100, 0.45), count).T)
    result = dc.Dataset(cov, np.full(100, 50), blocks=4, n_samples=count).fit()
    assert bool(note_on(result, "too short")) == is_said


def test_a_mean_with_the_bars_of_one_realisation_says_so_everywhere():
    rows = TRUTH + draw(COV, 100)
    for data in None, rows.mean(axis=0):
        result = dc.Dataset(samples=rows, data=data).fit(model=TRUTH)
        for said in note_on(result, "mean of 100"), on_figure(result):
            assert "10 times shorter, give" in said and "error_of_mean=True" in said
        assert "errors of one realisation" in repr(result).splitlines()[-1]

    advised = dc.Dataset(samples=rows, error_of_mean=True).fit(model=TRUTH)
    assert advised.errors == pytest.approx(result.errors / 10)
    for other in advised, dc.Dataset(samples=rows[1:], data=rows[0]).fit():
        assert "error_of_mean" not in repr(other)


def test_an_undeclared_jackknife_and_a_faulty_mock_draw_warnings_and_notes():
    mocks = TRUTH + draw(COV, 100)
    jackknife = (mocks.sum(axis=0) - mocks) / 99
    faulty = mocks.copy()
    faulty[7] *= 0.5
    for rows, words in (jackknife, "kind='jackknife'"), (faulty, "row 7"):
        with pytest.warns(UserWarning, match=words) as warned:
            result = dc.Dataset(samples=rows, x=X, select=slice(1, None)).fit()
        assert warned[0].filename == __file__
        assert note_on(result, words)
    assert not note_on(dc.Dataset(samples=jackknife, kind="jackknife").fit(), "Warning")


def test_a_gap_in_the_selection_is_not_taken_for_a_jackknife_s_roughness():
    mocks = np.linspace(40, 2, 20) * np.sqrt(np.diag(COV)) + draw(COV, 40)
    result = dc.Dataset(samples=mocks, x=X, drop="4:6,9,14:16").fit()
    assert not note_on(result, "jackknife")
