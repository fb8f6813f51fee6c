"""Both tables on sixteen boxes of new seeds, written beside the book's."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from decorrelate._support.parallel import processors
from decorrelate.book import Estimate, Statistic, Study, paper
from decorrelate.book._study import family
from decorrelate.book._tables import estimate_text, their_ratio
from decorrelate.mocks import Suite

OUTPUT = Path(__file__).parents[2] / "book/_measured/seeds.txt"
SEED = 20261221  # of the first box; no choice was made on these
SYMBOLS = {"projected": "w", "anisotropic": "ξ"}
CLOSE = 0.1  # as a fraction of the paper's number
MOST_JOBS = 4


class Results(NamedTuple):
    """What one set of boxes gives. The dictionaries are by statistic and method."""

    residuals: dict[tuple[str, str], Estimate]
    ratios: dict[tuple[str, str], Estimate]
    true_chi2: Estimate  # of ξ


def measure(study):
    study.prepare()
    matched = family(study)
    residuals = {}
    ratios = {}
    for name, statistic in matched.statistics.items():
        for method in paper.METHODS:
            residuals[name, method] = statistic.jackknife(Statistic.residual, method)
            if method != "none":  # that ratio is matched, not predicted
                ratios[name, method] = matched.jackknife(name, method)
    return Results(residuals, ratios, matched.jackknife("anisotropic", "true"))


def their_residual(name, method):
    return float(paper.RESIDUAL[name][method])


def summary(ours, theirs, kind):
    """How close our numbers are to those that ``theirs(name, method)`` gives."""
    gaps = [abs(ours[row].value / theirs(*row) - 1) for row in ours]
    close = [gap for gap in gaps if gap < CLOSE]
    return (
        f"{len(close)} of the {len(gaps)} {kind} are within {CLOSE:.0%} of the paper's, "
        f"and the worst is {max(gaps):.0%} away"
    )


def table(title, book, new, theirs, places):
    lines = [f"| {title} | The book | New boxes | The paper |", "|---|---|---|---|"]
    for name, method in book:
        cells = [f"{SYMBOLS[name]}, {paper.METHODS[method]}"]
        for run in book, new:
            cells.append(estimate_text(run[name, method], places))
        cells.append(f"{theirs(name, method):.{places}f}")
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def report(book, new):
    """The Markdown that the chapter on differences includes."""
    residuals = summary(new.residuals, their_residual, "residuals")
    ratios = summary(new.ratios, their_ratio, "ratios")
    true_chi2 = (
        f"For the volume of one box, the true χ² of ξ is {book.true_chi2:.0f} from the book's "
        f"boxes and {new.true_chi2:.0f} from the new ones. The paper has "
        f"{paper.CHI2_TRUE['anisotropic']}, for a volume that it does not state."
    )
    paragraphs = [
        f"In the sixteen new boxes, {residuals}. In the χ² test, {ratios}.",
        table("Mean residual", book.residuals, new.residuals, their_residual, places=3),
        table("χ², diagonal / true", book.ratios, new.ratios, their_ratio, places=2),
        true_chi2,
    ]
    return "\n\n".join(paragraphs) + "\n"


def main():
    jobs = min(processors(), MOST_JOBS)
    book = measure(Study(Suite(jeans=True), n_jobs=jobs))
    with tempfile.TemporaryDirectory() as cache:
        new = measure(Study(Suite(seed=SEED, jeans=True), cache, jobs))
    text = report(book, new)
    OUTPUT.write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
