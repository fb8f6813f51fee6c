# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _figures as figures, _page as page
from decorrelate.book._study import family
from decorrelate.book._tables import their_ratio

page.start()

# %% [markdown]
# # The scorecard
#
# This page sets the paper's numbers beside ours. A claim is **reproduced** if we are within two standard
# errors of the paper's range, or of a value that rounds to its number, and otherwise it **differs**. Our
# error comes from leaving out each box in turn. The paper's is taken to be the same, so the standard
# error of the difference is $\sqrt2$ times ours. The rule makes no allowance for our approximate haloes,
# and with so large a volume a gap of a few per cent is often enough to fail.
#
# A dagger, †, marks a verdict that would change with the box's [density in the
# estimator](differences.py#which-density). We chose the sub-volume's by looking at the paper.

# %% tags=["hide-input", "remove-output"]
from collections import namedtuple

import numpy as np
from scipy.special import ndtr, ndtri

import decorrelate as dc
from decorrelate.book import Estimate, Statistic, Study, paper

HEADER = "Claim", "Paper", "Ours", "Verdict"
Claim = namedtuple("Claim", "claim theirs ours verdict")


def rounds_to(printed: str) -> tuple[float, float]:
    half_digit = 0.5 / 10 ** len(printed.partition(".")[2])
    return float(printed) - half_digit, float(printed) + half_digit


def judge(
    claim: str, theirs: str | tuple, ours: Estimate, spread: float = 0
) -> Claim:
    """Compare with a printed number, or with a range."""
    if isinstance(theirs, str):
        (low, high), places = rounds_to(theirs), len(theirs.partition(".")[2])
    else:
        (low, high), places = theirs, 2
        theirs = (
            f"above {low:g}" if high == np.inf else f"{low:.3g} to {high:.3g}"
        )
    places += 0 < ours.error < 0.95 / 10**places
    margin = 2 * np.sqrt(2 * ours.error**2 + spread**2)
    holds = low - margin <= ours.value <= high + margin
    shown = format(ours if ours.error else ours.value, f".{places}f")
    return Claim(claim, theirs, shown, "reproduced" if holds else "differs")


# %% tags=["hide-input", "remove-output"]
study = Study()
SYMBOLS, BEST = {"projected": "w", "anisotropic": "ξ"}, "cholesky3+eps"


def theory(n: int = 400) -> list[Claim]:
    """Section 2, from the middle of large matrices."""
    r, mid = np.arange(1.0, n + 1), n // 2
    fisher = dc.correlation(np.linalg.inv(1 / np.maximum.outer(r, r)))
    factor = np.linalg.cholesky(fisher)
    values, vectors = np.linalg.eigh(fisher)
    root = vectors[mid] ** 2 @ values**0.5

    def self_term(thickness: float) -> float:
        shell = 1 + thickness * ((np.arange(n) + 0.5) / n - 0.5)
        volumes = np.outer(shell, shell) ** 2
        return 1 - np.average(1 / np.maximum.outer(shell, shell), weights=volumes)

    order = np.log2(self_term(2e-3) / self_term(1e-3))
    found = (
        (
            "Thin shells: Fisher matrix, off-diagonal",
            "-0.50",
            fisher[mid, mid + 1],
        ),
        ("Thin shells: Cholesky factor (−1/√2)", "-0.71", factor[mid + 1, mid]),
        ("Thin shells: symmetric root (9/10)", "0.90", root),
        ("Order of a shell's self-term in its thickness", "2.0", order),
    )
    return [judge(claim, theirs, Estimate(x, 0)) for claim, theirs, x in found]


def suppression(statistic: Statistic) -> Claim:
    ours = statistic.jackknife(
        lambda s: 100 - 100 * s.residual(BEST) / s.residual()
    )
    theirs = paper.REMARKS[f"suppression, {statistic.name}"]
    return judge(
        f"Correlation removed from {SYMBOLS[statistic.name]}, %", theirs, ours
    )


def residual(statistic: Statistic, method: str) -> Claim:
    claim = f"{SYMBOLS[statistic.name]}, {paper.METHODS[method]}"
    ours = statistic.jackknife(Statistic.residual, method)
    return judge(claim, paper.RESIDUAL[statistic.name][method], ours)


def ratio(name: str, method: str) -> Claim:
    claim, matched = f"{SYMBOLS[name]}, {paper.METHODS[method]}", family(study)
    ours, spread = (
        matched.jackknife(name, method),
        matched.values(name, method).std(),
    )
    return judge(claim, f"{their_ratio(name, method):.2f}", ours, spread)


def kernels(statistic: Statistic, factor: str) -> Claim:
    """All the weights of one family of kernels, as one claim."""
    pulls = {}
    for method, printed in paper.WEIGHTS[statistic.name].items():
        for name in printed if method.startswith(factor) else ():
            ours, (low, high) = (
                statistic.weight(method, name),
                rounds_to(printed[name]),
            )
            gap = max(low - ours.value, ours.value - high, 0)
            pulls[name] = gap / (np.sqrt(2) * ours.error)
    limit = -ndtri(ndtr(-2) / len(pulls))
    verdict = "reproduced" if max(pulls.values()) <= limit else "differs"
    claim = f"{SYMBOLS[statistic.name]}, {paper.METHODS[factor + '3'][:-2]}"
    worst = f"{max(pulls.values()):.1f} (limit {limit:.1f})"
    return Claim(claim, f"{len(pulls)}", worst, verdict)


def figure_4(w: Statistic) -> list[Claim]:
    bins = study.suite.bins
    d = (bins.perp_edges[1:] + bins.perp_edges[:-1]) / 2
    inner, outer = d < 0.15 * d[-1], d > 0.8 * d[-1]

    def feature(part: Statistic, index: int) -> float:
        old, old_cov = figures.weighted_curve(part, bins)
        new, cov = figures.weighted_curve(
            part, bins, part.transforms[BEST].windows
        )
        old_trough, trough = np.where(inner, np.inf, [old, new]).argmin(axis=1)
        old_level, level = old[outer].mean(), new[outer].mean()
        return (
            d[np.where(inner, new, -np.inf).argmax()],
            d[trough],
            d[old_trough] - d[trough],
            (level - new[trough]) / (old_level - old[old_trough]),
            new[0] / old[0],
            level / old_level,
            np.median(np.sqrt(np.diag(cov) / np.diag(old_cov))),
        )[index]

    statements = (
        ("The peak is at, Mpc", paper.REMARKS["peak, Mpc"]),
        ("The trough is at, Mpc", paper.REMARKS["trough, Mpc"]),
        ("The original's trough lies further out, by Mpc", (0.1, np.inf)),
        ("The trough is much deeper, by a factor", (1.5, np.inf)),
        ("The curves start around the same value, ratio", (0.8, 1.25)),
        ("They level off at about the same value, ratio", (0.8, 1.25)),
        ("The error bars grow, by a median factor", (2.0, np.inf)),
    )
    return [judge(*s, w.jackknife(feature, i)) for i, s in enumerate(statements)]


def rivalry(w: Statistic, size: str) -> Claim:
    root, cholesky = methods = f"fs{size}", f"cholesky{size}"
    top, bottom = (
        rounds_to(paper.RESIDUAL[w.name][method]) for method in methods
    )
    ours = w.jackknife(lambda part: part.residual(root) / part.residual(cholesky))
    claim = f"Residual of {paper.METHODS[root]} over {paper.METHODS[cholesky]}"
    return judge(claim, (top[0] / bottom[1], top[1] / bottom[0]), ours)


def remarks(w: Statistic) -> list[Claim]:
    def fisher(part: Statistic) -> float:
        return np.diag(dc.correlation(np.linalg.inv(part.cov)), 1).mean()

    def pedestal(part: Statistic) -> float:
        return (
            -100 * part.transforms[BEST].parameters["eps"] * (len(part.mean) - 4)
        )

    keys = (
        "first off-diagonal of the Fisher matrix",
        "rescaling by the pedestal, %",
    )
    found = zip(keys, map(w.jackknife, (fisher, pedestal)), strict=True)
    return [judge(f"The {key}", paper.REMARKS[key], ours) for key, ours in found]


def cards_for(density: str) -> dict[str, list[Claim]]:
    w, _ = both = [study.statistic(name, density) for name in SYMBOLS]
    return {
        "headline": [suppression(s) for s in both],
        "residuals": [residual(s, m) for s in both for m in paper.METHODS],
        "weights": [kernels(s, f) for s in both for f in ("cholesky", "fs")],
        "figure": figure_4(w),
        "remarks": [*remarks(w), *(rivalry(w, n) for n in ("2", "3", "3+eps"))],
    }


cards = cards_for("own")
for kind, others in cards_for("global").items():
    for index, (claim, other) in enumerate(zip(cards[kind], others, strict=True)):
        dagger = " †" * (claim.verdict != other.verdict)
        cards[kind][index] = claim._replace(claim=claim.claim + dagger)
cards["theory"] = theory()
cards["chi2"] = [ratio(name, m) for name in SYMBOLS for m in [*paper.METHODS][1:]]
true_xi = family(study).jackknife("anisotropic", "true")
cards["chi2"].append(judge("ξ, true χ²", paper.CHI2_TRUE["anisotropic"], true_xi))

every = [claim for card in cards.values() for claim in card]
for kind, card in (cards | {"all": every}).items():
    differ = sum(claim.verdict == "differs" for claim in card)
    page.quote(**{f"{kind}_hold": len(card) - differ, f"{kind}_differ": differ})
page.quote(n_claims=len(every), label=study.label)
page.quote(
    removed_w=cards["headline"][0].ours, removed_xi=cards["headline"][1].ours
)

# %% [markdown]
# Of {glue:text}`n_claims` claims, {glue:text}`all_hold` are reproduced and {glue:text}`all_differ` differ. They share their mocks, so
# they are not independent tests. They rest on {glue:text}`label`
#
# ## The headline
#
# This is the share of the mean residual that Cholesky 3+ε removes.

# %% tags=["remove-input"]
page.table(HEADER, cards["headline"])

# %% [markdown]
# ## The residuals

# %% tags=["remove-input"]
page.table(HEADER, cards["residuals"])

# %% [markdown]
# ## The χ² test
#
# These are the ratios of diagonal to true $\chi^2$ that [the matched perturbation](chi2.py) predicts, and
# the one true $\chi^2$. The three numbers that were matched are not counted. For a ratio, the scatter over
# the family of perturbations adds to the error of the difference. We have not tried the other density here.

# %% tags=["remove-input"]
page.table(HEADER, cards["chi2"])

# %% [markdown]
# ## The weights
#
# All the weights of a family of kernels are one claim. We take the largest gap between ours and the
# paper's, in standard errors. Among many weights one will stray by chance, so the limit rises with their
# number. The weights themselves are in the chapters on [$w$](projected.py#table-1) and [$\xi$](anisotropic.py).

# %% tags=["remove-input"]
page.table(["Kernels", "Weights", "Largest gap", "Verdict"], cards["weights"])

# %% [markdown]
# ## The transformed curve
#
# These are the paper's statements about [its Figure 4](projected.py#does-it-still-look-like-w). Where it
# gives no number, the range is our reading of its words. Peaks and troughs are read at the centres of
# bins, a third of a Mpc apart, so a verdict there can turn on one bin.

# %% tags=["remove-input"]
page.table(HEADER, cards["figure"])

# %% [markdown]
# ## Other remarks on w
#
# The last three ask by how much the Cholesky kernels beat the roots. Their ranges are what the rounding
# of the paper's table allows.

# %% tags=["remove-input"]
page.table(HEADER, cards["remarks"])

# %% [markdown]
# ## The theory
#
# The first three check the paper's algebra, which is exact for shells of no thickness.

# %% tags=["remove-input"]
page.table(HEADER, cards["theory"])
