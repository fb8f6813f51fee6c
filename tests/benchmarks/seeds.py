"""Both tables on sixteen boxes of new seeds, written beside the book's."""

import tempfile
from pathlib import Path

import numpy as np

from decorrelate._support.parallel import processors
from decorrelate.book import Statistic, Study, paper
from decorrelate.book._matching import family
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


def against_the_paper(ours, theirs):
    gaps = np.abs([ours[row].value / theirs[row] - 1 for row in ours])
    return f"{np.sum(gaps < 0.1)} of {len(gaps)} within 10%, worst {gaps.max():.0%}"


def table(title, book, new, theirs, places):
    lines = [f"| {title} | The book | New boxes | The paper |", "|---|---|---|---|"]
    for name, method in book:
        ours = (f"{run[name, method]:.{places}f}" for run in (book, new))
        cells = f"{SYMBOLS[name]}, {paper.METHODS[method]}", *ours
        lines.append(f"| {' | '.join(cells)} | {theirs[name, method]:.{places}f} |")
    summaries = (against_the_paper(run, theirs) for run in (book, new))
    return "\n".join([*lines, f"| Against the paper | {' | '.join(summaries)} | |"])


if __name__ == "__main__":
    jobs = min(processors(), 4)
    book = measured(Study(Suite(), n_jobs=jobs))
    with tempfile.TemporaryDirectory() as cache:
        new = measured(Study(Suite(seed=SEED), cache, jobs))
    residuals = {(n, m): float(paper.RESIDUAL[n][m]) for n, m in ROWS}
    ratios = {row: their_ratio(*row) for row in PREDICTED}
    parts = (
        table("Mean residual", book[0], new[0], residuals, 3),
        table("χ², diagonal / true", book[1], new[1], ratios, 2),
        f"The true χ² of ξ is {book[2]:.0f} in the book's boxes and {new[2]:.0f} in the new ones. "
        f"The paper has {paper.CHI2_TRUE['anisotropic']}.",
    )
    OUTPUT.write_text("\n\n".join(parts) + "\n")
    print(OUTPUT.read_text())
