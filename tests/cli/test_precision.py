import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import decorrelate as dc
from helpers import command, draw, markov

TRUTH = np.kron(markov(2, 0.5), markov(8))
MOCKS = draw(TRUTH, 60) + 10
SLOPES = np.array([np.ones(16), np.arange(16.0)])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("mocks.txt", MOCKS)
    np.savetxt("target.txt", 2 * TRUTH + 0.1)
    np.savetxt("slopes.txt", SLOPES)


def run(capsys, line):
    return command(capsys, "precision", *line.split())


def test_it_writes_the_library_s_matrix_as_plain_text_or_numpy(capsys):
    expected = dc.estimate_precision(MOCKS, (2, 8))
    for name, load in (("new/p.txt", np.loadtxt), ("p.npy", np.load)):
        assert run(capsys, f"mocks.txt --shape 2x8 --out {name}")[0] == 0
        assert_allclose(load(name), expected, rtol=1e-9)


@pytest.mark.parametrize("columns", [False, True])
def test_a_selection_applies_to_the_target_and_derivatives_too(capsys, columns):
    np.savetxt("slopes.txt", SLOPES.T if columns else SLOPES)
    options = "--blocks 2 --select 0:8,0:5 --target target.txt --derivatives slopes.txt"
    status, out, _ = run(capsys, f"mocks.txt {options} --out p.txt")
    expected = dc.estimate_precision(
        MOCKS[:, :13], blocks=(8, 5), target=2 * TRUTH[:13, :13] + 0.1, derivatives=SLOPES[:, :13]
    )
    assert status == 0
    assert_allclose(np.loadtxt("p.txt"), expected, rtol=1e-7)
    assert "best fit of 2 parameters" in out


def test_blocks_that_are_cut_differently_stay_linked_by_scale(capsys):
    run(capsys, "mocks.txt --blocks 2 --select 0:8,3:8 --out p.txt")
    keep = np.r_[0:8, 11:16]
    expected = dc.estimate_precision(MOCKS[:, keep], blocks=(8, 5), x=keep % 8)
    assert_allclose(np.loadtxt("p.txt"), expected, rtol=1e-7)


def test_interleaved_bins_come_back_in_the_order_of_their_file(capsys):
    turns = np.arange(16).reshape(2, 8).T.ravel()
    np.savetxt("mocks.txt", MOCKS[:, turns])
    np.savetxt("target.txt", 2 * TRUTH[np.ix_(turns, turns)])
    np.savetxt("slopes.txt", SLOPES[:, turns])
    options = "--interleaved 2 --select 0:8,0:7 --target target.txt --derivatives slopes.txt"
    run(capsys, f"mocks.txt {options} --out p.txt")
    expected = dc.estimate_precision(
        MOCKS[:, :15], blocks=(8, 7), target=TRUTH[:15, :15], derivatives=SLOPES[:, :15]
    )
    assert_allclose(np.loadtxt("p.txt"), expected[np.ix_(turns[:15], turns[:15])], rtol=1e-7)


def test_a_file_for_each_mock_gives_the_blocks_and_their_scales(capsys):
    keep = np.r_[0:8, 10:16]
    x = 5.0 * (keep % 8) + 2.5
    names = [f"xi_{index}.txt" for index in range(20)]
    for name, mock in zip(names, MOCKS, strict=False):
        np.savetxt(name, np.column_stack([x, mock[keep]]))
    np.savetxt("slopes.txt", np.column_stack([x, *SLOPES[:, keep]]))
    assert "skipped" in run(capsys, f"{' '.join(names)} --derivatives slopes.txt --out p.txt")[1]
    expected = dc.estimate_precision(
        MOCKS[:20, keep], blocks=(8, 6), x=x, derivatives=SLOPES[:, keep]
    )
    assert_allclose(np.loadtxt("p.txt"), expected, rtol=1e-7)


def test_a_dropped_bin_may_be_broken_in_every_file(capsys):
    broken = np.where(np.arange(16) == 3, np.nan, 1)
    np.savetxt("mocks.txt", MOCKS * broken)
    np.savetxt("slopes.txt", SLOPES * broken)
    run(capsys, "mocks.txt --blocks 2 --drop 3 --derivatives slopes.txt --out p.txt")
    keep = np.flatnonzero(broken == 1)
    expected = dc.estimate_precision(
        MOCKS[:, keep], blocks=(7, 8), x=keep % 8, derivatives=SLOPES[:, keep]
    )
    assert_allclose(np.loadtxt("p.txt"), expected, rtol=1e-7)


def test_the_error_of_the_mean(capsys):
    run(capsys, "mocks.txt --blocks 2 --error-of-mean --out p.txt")
    assert_allclose(np.loadtxt("p.txt"), 60 * dc.estimate_precision(MOCKS, blocks=2), rtol=1e-7)


def test_the_losses_are_those_of_a_gaussian_fitted_to_the_other_mocks(capsys):
    out = run(capsys, "mocks.txt --blocks 2 --out p.txt")[1]
    estimators = {
        "this estimate": lambda train: np.linalg.inv(dc.estimate_precision(train, blocks=2)),
        "Hartlap": lambda train: np.cov(train.T) * 47 / (48 - 16 - 2),
    }
    for name, covariance in estimators.items():
        losses = []
        for fold in np.split(np.arange(60), 5):
            train = np.delete(MOCKS, fold, axis=0)
            deviations = (MOCKS[fold] - train.mean(axis=0)) / np.sqrt(1 + 1 / 48)
            losses += [*-stats.multivariate_normal(cov=covariance(train)).logpdf(deviations)]
        printed = float(re.search(rf"{name} +(\S+)", out)[1])
        assert printed == pytest.approx(np.mean(losses) - 8 * np.log(2 * np.pi), abs=0.006)


@pytest.mark.parametrize(("count", "said"), [(15, "no Hartlap inverse"), (11, "too few mocks")])
def test_few_mocks_still_give_a_matrix(capsys, count, said):
    np.savetxt("mocks.txt", MOCKS[:count])
    status, out, _ = run(capsys, "mocks.txt --blocks 2 --out p.txt")
    assert (status, np.loadtxt("p.txt").shape) == (0, (16, 16))
    assert said in out


def test_forgotten_blocks_are_mentioned_once(capsys):
    np.savetxt("mocks.txt", MOCKS * np.repeat([1, 100], 8))
    assert run(capsys, "mocks.txt --out p.txt")[2].count("stacked statistics") == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--samples bootstrap", "bootstrap"),
        ("--samples jackknife --error-of-mean", "only to independent"),
        ("--target small.txt", "target has 3 bins"),
        ("--derivatives small.txt", "16 values for each parameter"),
        ("--target absent.txt", "absent.txt"),
    ],
)
def test_bad_input_leaves_an_earlier_matrix_alone(capsys, tmp_path, options, message):
    np.savetxt("small.txt", 2 * markov(3))
    (tmp_path / "p.txt").write_text("earlier")
    status, _, error = run(capsys, f"mocks.txt {options} --out p.txt")
    assert (status, (tmp_path / "p.txt").read_text()) == (1, "earlier")
    assert message in error


@pytest.mark.parametrize("name", ["mocks.txt", "target.txt", "slopes.txt", "x.txt"])
def test_no_input_is_written_over(capsys, name):
    np.savetxt("x.txt", [1, 2])
    line = f"mocks.txt --x x.txt --target target.txt --derivatives slopes.txt --out {name}"
    assert "is an input" in run(capsys, line)[2]
