"""Both tables on sixteen boxes of new seeds, written beside the book's."""

import tempfile
from pathlib import Path

import numpy as np

from decorrelate._support.parallel import processors
from decorrelate.book import Statistic, Study, paper
from decorrelate.book._study import family
from decorrelate.book._tables import their_ratio
from decorrelate.mocks import Suite

OUTPUT = Path(__file__).parents[2] / "book/_measured/seeds.txt"
SEED = 20261221  # of the first box; no choice was made on these
SYMBOLS = {"projected": "w", "anisotropic": "ξ"}
ROWS = [(name, method) for name in SYMBOLS for method in paper.METHODS]
PREDICTED = [(name, method) for name, method in ROWS if method != "none"]


def measured(study):
    """The residuals, the predicted ratios and the true χ² of ξ."""
    study.prepare()
    matched = family(study)
    residuals = {(n, m): matched.statistics[n].jackknife(Statistic.residual, m) for n, m in ROWS}
    ratios = {row: matched.jackknife(*row) for row in PREDICTED}
    return residuals, ratios, matched.jackknife("anisotropic", "true")


def against_the_paper(ours, theirs, kind):
    gaps = np.abs([ours[row].value / theirs[row] - 1 for row in ours])
    close = f"{np.sum(gaps < 0.1)} of the {len(gaps)} {kind} are within 10% of the paper's"
    return f"{close}, and the worst is {gaps.max():.0%} away"


def table(title, book, new, theirs, places):
    lines = [f"| {title} | The book | New boxes | The paper |", "|---|---|---|---|"]
    for row in book:
        ours = (f"{run[row].value:.{places}f} ± {run[row].error:.1g}" for run in (book, new))
        cells = f"{SYMBOLS[row[0]]}, {paper.METHODS[row[1]]}", *ours, f"{theirs[row]:.{places}f}"
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    jobs = min(processors(), 4)
    book = measured(Study(Suite(jeans=True), n_jobs=jobs))
    with tempfile.TemporaryDirectory() as cache:
        new = measured(Study(Suite(seed=SEED, jeans=True), cache, jobs))
    residuals = {(n, m): float(paper.RESIDUAL[n][m]) for n, m in ROWS}
    ratios = {row: their_ratio(*row) for row in PREDICTED}
    parts = (  # The front page includes the first.
        f"In sixteen boxes of new seeds, {against_the_paper(new[0], residuals, 'residuals')}. "
        f"There, {against_the_paper(new[1], ratios, 'χ² ratios')}.",
        table("Mean residual", book[0], new[0], residuals, 3),
        table("χ², diagonal / true", book[1], new[1], ratios, 2),
        f"The true χ² of ξ is {book[2]:.0f} in the book's boxes and {new[2]:.0f} in the new ones. "
        f"The paper has {paper.CHI2_TRUE['anisotropic']}.",
    )
    OUTPUT.write_text("\n\n".join(parts) + "\n")
    print(OUTPUT.read_text())
