"""The paper's claims beside our measurements, with verdicts, for the pages that list them."""

from typing import NamedTuple

import numpy as np

from .._clustering.statistics import Bins, centres
from . import paper
from ._figures import weighted_curve
from ._statistic import Estimate, Statistic

HEADER = "Claim", "Paper", "Ours", "Verdict"
BEST = "cholesky3+eps"


class Claim(NamedTuple):
    """One row of the scorecard."""

    claim: str
    theirs: str
    ours: str
    verdict: str


def judge(
    claim: str, published: str | tuple[float, float], ours: Estimate, spread: float = 0
) -> Claim:
    """Compare with a printed number, which stands for all that round to it, or with a range.

    The paper has as many boxes as we do, so the difference has √2 times our error. A ``spread``
    over what the paper leaves unsaid adds to that in quadrature.
    """
    if isinstance(published, str):
        places = len(published.partition(".")[2])
        low, high = rounds_to(published)
        theirs, places = published, places + (0 < ours.error < 0.95 / 10**places and places < 6)
    else:
        (low, high), places = published, 2 + (0 < ours.error < 0.005)
        theirs = f"above {low:g}" if high == np.inf else f"{low:.3g} to {high:.3g}"
    margin = 2 * np.sqrt(2 * ours.error**2 + spread**2)
    verdict = "reproduced" if low - margin <= ours.value <= high + margin else "differs"
    return Claim(claim, theirs, format(ours if ours.error else ours.value, f".{places}f"), verdict)


def rounds_to(printed: str) -> tuple[float, float]:
    """The range of numbers that would be printed like this."""
    half_digit = 0.5 / 10 ** len(printed.partition(".")[2])
    return float(printed) - half_digit, float(printed) + half_digit


def figure_4(w: Statistic, bins: Bins) -> dict[str, Claim]:
    """Each statement that the paper makes of its transformed curve."""
    d = centres(bins.perp_edges)
    inner, outer = d < 0.15 * d[-1], d > 0.8 * d[-1]

    def features(part: Statistic) -> dict[str, float]:
        before, cov_before = weighted_curve(part, bins)
        after, cov_after = weighted_curve(part, bins, part.transforms[BEST].windows)
        old_trough, trough = (np.where(inner, np.inf, curve).argmin() for curve in (before, after))
        old_depth, depth = (
            before[outer].mean() - before[old_trough],
            after[outer].mean() - after[trough],
        )
        return {
            "peak": d[np.where(inner, after, -np.inf).argmax()],
            "trough": d[trough],
            "shift": d[old_trough] - d[trough],
            "depth": depth / old_depth,
            "start": after[0] / before[0],
            "end": after[outer].mean() / before[outer].mean(),
            "growth": np.median(np.sqrt(np.diag(cov_after) / np.diag(cov_before))),
        }

    # The paper's "around the same" and "much" have no numbers. These ranges are our reading.
    statements = {
        "peak": ("The peak is at, Mpc", paper.REMARKS["peak, Mpc"]),
        "trough": ("The trough is at, Mpc", paper.REMARKS["trough, Mpc"]),
        "shift": ("The original's trough lies further out, by Mpc", (0.1, np.inf)),
        "depth": ("The trough is much deeper than the original's, by a factor", (1.5, np.inf)),
        "start": ("The curves start around the same value, ratio", (0.8, 1.25)),
        "end": ("They level off at about the same value, ratio", (0.8, 1.25)),
        "growth": ("The error bars grow, by a median factor", (2.0, np.inf)),
    }
    return {
        key: judge(claim, printed, w.jackknife(lambda part, name: features(part)[name], key))
        for key, (claim, printed) in statements.items()
    }
