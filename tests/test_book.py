"""The book's own machinery: errors, verdicts and tables."""

import numpy as np
import pytest

from decorrelate._book import page, paper
from decorrelate._book.results import Estimate, Statistic
from decorrelate._book.scorecard import judge
from decorrelate._book.study import Study, chosen_suite

SAMPLES = np.random.default_rng(0).normal(size=(80, 3))
STATISTIC = Statistic("test", SAMPLES, np.arange(80) // 10, (3,))


def test_the_jackknife_of_a_mean_is_its_standard_error_over_boxes():
    boxes = SAMPLES[:, 0].reshape(8, 10).mean(axis=1)
    expected = boxes.mean(), boxes.std(ddof=1) / np.sqrt(8)
    assert STATISTIC.jackknife(lambda part: part.mean[0]) == pytest.approx(expected)


def test_halves_share_no_box():
    first, second = (set(half.box) for half in STATISTIC.halves(3))
    assert (len(first), len(second), first & second) == (4, 4, set())


@pytest.mark.parametrize(
    ("published", "value", "error", "verdict"),
    [
        ("0.50", 0.504, 0, "reproduced"),
        ("0.50", 0.506, 0, "differs"),
        ("0.50", 0.53, 0.01, "reproduced"),
        ("0.50", 0.54, 0.01, "differs"),
        ((2, np.inf), 7, 0, "reproduced"),
        ((2, 3), 1.9, 0.01, "differs"),
    ],
)
def test_the_scorecard_s_rule(published, value, error, verdict):
    assert judge("", published, Estimate(value, error)).verdict == verdict


def test_the_paper_s_pictures_hold_as_many_weights_as_its_table_says():
    for method, weights in paper.WEIGHTS["anisotropic"].items():
        assert len(weights) == int(paper.N_PARAMS["anisotropic"][method])


def test_only_a_preview_is_labelled_as_one():
    assert Study(chosen_suite("quick")).label.startswith("Preview: 4 boxes")
    assert Study(chosen_suite("full")).label.startswith("16 boxes of 1100 Mpc/h, 2000")


def test_text_in_a_table_stays_text(monkeypatch):
    shown = []
    monkeypatch.setattr(page, "display", lambda bundle, raw: shown.append(bundle))
    page.table(["<b>"], [["a < b & c"]])
    assert "<th>&lt;b&gt;</th>" in shown[0]["text/html"]
    assert "a &lt; b &amp; c" in shown[0]["text/html"]
