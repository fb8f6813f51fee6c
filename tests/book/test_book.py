"""The book's own machinery: errors, the paper's numbers and tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from decorrelate.book import Statistic, Study, _page as page, paper
from decorrelate.book._study import chosen_suite
from decorrelate.mocks import Suite
from helpers import PAPER_METHODS, draw, markov

SAMPLES = np.random.default_rng(0).normal(size=(80, 3))
STATISTIC = Statistic("test", SAMPLES, np.arange(80) // 10, (3,))


def test_the_jackknife_of_a_mean_is_its_standard_error_over_boxes():
    boxes = SAMPLES[:, 0].reshape(8, 10).mean(axis=1)
    expected = boxes.mean(), boxes.std(ddof=1) / np.sqrt(8)
    assert STATISTIC.jackknife(lambda part: part.mean[0]) == pytest.approx(expected)


def test_halves_share_no_box():
    first, second = STATISTIC.halves(3)
    assert len(set(first.box)) == len(set(second.box)) == 4
    assert set(first.box).isdisjoint(second.box)


def test_the_paper_s_pictures_hold_as_many_weights_as_its_table_says():
    for method, weights in paper.WEIGHTS["anisotropic"].items():
        assert len(weights) == int(paper.N_PARAMS["anisotropic"][method])


def test_the_paper_s_weights_land_where_its_equations_put_them():
    row = paper.kernel("projected", "cholesky3+eps", (30,))[10]
    assert row[6:12].tolist() == [-0.007, -0.092, -0.181, -0.387, 1, -0.007]
    row = paper.kernel("projected", "fs2", (30,))[10]
    assert row[7:14].tolist() == [0, -0.086, -0.156, 1, -0.156, -0.086, 0]
    row = paper.kernel("projected", "fs3+eps", (30,))[5]  # bin number 6
    assert row[3:10] == pytest.approx([-0.086, -0.165, 1, -0.165, -0.086, -0.053, -0.011])
    upper = paper.kernel("anisotropic", "cholesky2", (15, 9))
    assert not np.tril(upper, -1).any()
    assert upper[40, 41] == -0.153
    assert upper[40, 49] == -0.088
    assert np.count_nonzero(upper[40]) == 7
    assert upper[8, 9] == 0  # the end of one column of the grid, and the start of the next


@pytest.mark.parametrize("shape", [(12,), (4, 3)])
@pytest.mark.parametrize("method", PAPER_METHODS)
def test_the_book_s_kernels_are_the_library_s_but_for_the_direction_in_w(method, shape):
    samples = 50 + draw(markov(12, 0.3) + 0.2, 500)
    statistic = Statistic("test", samples, np.arange(500) // 100, shape)
    library = dc.fit(statistic.cov, method, shape, statistic.mean)
    if len(shape) == 2 or method.startswith("fs"):
        assert_allclose(statistic.transforms[method].matrix, library.matrix, atol=1e-7)
    else:
        below = [statistic.kernel(method)[5, 5 - step] for step in (1, 2)]
        assert_allclose(below, [library.parameters["+1"], library.parameters["+2"]])


def test_only_a_preview_is_labelled_as_one():
    assert Study(chosen_suite("quick")).label.startswith("Preview: 4 boxes")
    assert Study(chosen_suite("full")).label.startswith("16 boxes of 1100 Mpc/h, 2000")


def test_the_book_s_mocks_are_the_default_ones_with_jeans_speeds():
    assert Study().suite == Suite(jeans=True) != Suite()


def test_text_in_a_table_stays_text(monkeypatch):
    shown = []
    monkeypatch.setattr(page, "display", lambda bundle, raw: shown.append(bundle))
    page.table(["<b>"], [["a < b & c"]])
    assert "<th>&lt;b&gt;</th>" in shown[0]["text/html"]
    assert "a &lt; b &amp; c" in shown[0]["text/html"]


def test_a_table_has_real_minus_signs_and_marks_the_best_entry(monkeypatch):
    shown = []
    monkeypatch.setattr(page, "display", lambda bundle, raw: shown.append(bundle["text/html"]))
    rows = [["2-D", "-0.2 ± 0.1"], ["b", "0.1"], ["c", "–"], ["floor", "-5"]]
    page.table(["", "x"], rows, best=[1], among=slice(3))
    assert "<td>2-D</td><td><strong>−0.2 ± 0.1</strong>" in shown[0]
    assert shown[0].count("<strong>") == 1
    page.table(["", "x"], rows, near_one=[1])
    assert "<strong>0.1</strong>" in shown[1]
