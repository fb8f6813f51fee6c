"""The scorecard's rule and its counting, on made-up samples."""

from types import SimpleNamespace

import numpy as np
import pytest

from decorrelate.book import Estimate, Statistic, _figures, paper
from decorrelate.book._tables import estimate_text, their_ratio
from decorrelate.mocks import Bins
from helpers import ROOT, draw, markov
from references import run_cells

card = run_cells(
    "scorecard",
    ["def judge", "def theory"],
    estimate_text=estimate_text,
    figures=_figures,
    their_ratio=their_ratio,
)


def made_up(name, shape):
    n_bins = np.prod(shape)
    samples = 50 + draw(markov(n_bins, 0.3) + 0.2, 600)
    return Statistic(name, samples, np.arange(600) // 200, shape)


def perfect_family():
    """Stands in for the matched perturbations, and gives exactly the paper's numbers."""

    def jackknife(name, method):
        if method == "true":
            return Estimate(float(paper.CHI2_TRUE[name]), 1.0)
        return Estimate(their_ratio(name, method), 0.01)

    return SimpleNamespace(jackknife=jackknife, values=lambda name, method: np.ones(3))


@pytest.fixture(scope="module")
def sections():
    w = made_up("projected", (30,))
    xi = made_up("anisotropic", (15, 9))
    found = card.from_the_covariances(w, xi, Bins())
    found["chi2"] = card.chi2_test(perfect_family())
    found["theory"] = card.theory()
    return found


@pytest.fixture(scope="module")
def claims(sections):
    return [claim for section in sections.values() for claim in section]


@pytest.mark.parametrize(
    ("published", "value", "error", "agrees"),
    [
        ("0.50", 0.504, 0, True),
        ("0.50", 0.506, 0, False),
        ("0.50", 0.53, 0.01, True),
        ("0.50", 0.54, 0.01, False),
        ("0.50", 0.47, 0.01, True),
        ("0.50", 0.46, 0.01, False),
        ((2, np.inf), 7, 0, True),
        ((2, 3), 1.9, 0.01, False),
    ],
)
def test_the_rule_of_two_standard_errors(published, value, error, agrees):
    assert card.judge("", published, Estimate(value, error)).agrees == agrees


def test_a_spread_widens_the_rule_in_quadrature():
    ours = Estimate(0.545, 0.01)  # the gap of 0.04 needs a spread of 0.01414
    assert not card.judge("", "0.50", ours, spread=0.014).agrees
    assert card.judge("", "0.50", ours, spread=0.015).agrees


def test_a_cause_applies_only_to_a_difference():
    name = "Residual of w, Cholesky 2"
    assert card.judge(name, "0.50", Estimate(0.5, 0.01)).verdict == "reproduced"
    assert card.judge(name, "0.50", Estimate(0.9, 0.01)).verdict == "ours"


def test_a_difference_without_a_cause_is_blamed_on_nobody():
    assert card.judge("Something new", "0.50", Estimate(0.9, 0.01)).verdict == "unexplained"


def test_every_cause_belongs_to_a_claim(claims):
    assert set(card.CAUSES) <= {claim.name for claim in claims}


def test_each_number_that_the_paper_states_is_counted_once(sections, claims):
    counted = {name: card.tally(section).total() for name, section in sections.items()}
    assert counted == {
        "headline": 0,
        "residuals": 14,  # seven for each table
        "weights": 4,
        "figure": 7,
        "fisher": 1,
        "repeats": 0,
        "chi2": 13,  # sixteen are printed, and three of them are matched
        "theory": 4,
    }
    assert len({claim.name for claim in claims}) == len(claims)


def test_what_is_not_counted_is_still_shown_and_repeats_what_is(claims):
    counted = {claim.name for claim in claims if not claim.follows_from}
    repeats = [claim for claim in claims if claim.follows_from]
    assert len(repeats) == 6
    for claim in repeats:
        assert set(claim.follows_from) <= counted


def test_an_untestable_claim_earns_no_credit_by_agreeing(sections):
    assert all(claim.agrees for claim in sections["chi2"])
    assert card.tally(sections["chi2"]) == {"reproduced": 6, "untestable": 7}


def test_only_the_self_term_is_laid_at_the_paper_s_door(sections, claims):
    assert card.tally(sections["theory"]) == {"reproduced": 3, "error": 1}
    assert card.tally(claims)["error"] == 1


def test_the_verdicts_differ_without_their_colours():
    signs = {label[0] for label in card.VERDICTS.values()}
    assert len(signs) == len(card.VERDICTS)
    styles = (ROOT / "book/_static/book.css").read_text(encoding="utf-8")
    for verdict in card.VERDICTS:
        assert f".verdict.{verdict} " in styles
