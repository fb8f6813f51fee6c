# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _page as page

page.start()

# %% [markdown]
# # Differences from the paper
#
# A reproduction can be made to agree by trying things until it does. So how much of our agreement is
# earned? This chapter lists every choice that we made with the paper in view, and measures what each
# is worth.
#
# | Choice | Made with the paper's tables in view? | Its numbers come from |
# |---|---|---|
# | To add infall, shapes, outskirts and Jeans speeds | Yes: they were sought to close a gap | N-body results and theory, fixed before the tables were computed |
# | Second-order perturbation theory | Yes | theory |
# | The density in the estimator | Yes: picked as the closest of three | nothing to set |
# | How to reduce each whitener, and which way its kernel points | Yes: picked as the closest, on plainer mocks | nothing to set |
# | The perturbation for $\chi^2$ | Yes: the test was devised from them | [three of its untransformed numbers](chi2.py) |
# | Volume, cosmology, bins and HOD | No choice | the paper, and its first author's code |
#
# No number in the mocks was fitted to the paper. But picking among ingredients and readings is a kind of
# fitting too, so the agreement is weaker evidence than a blind test would be.

# %% tags=["hide-input", "remove-stderr"]
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate.book import Estimate, Statistic, Study, paper

study = Study()
w, xi = study.statistic("projected"), study.statistic("anisotropic")
BEST = "cholesky3+eps"
SYMBOLS = {"projected": "w", "anisotropic": "ξ"}
print(study.label)

# %% [markdown]
# ## New boxes
#
# Choices made on one set of boxes might fit only their noise. So with every choice frozen, we ran both
# tables on one new set. That run is not part of the build; `make seeds` repeats it.
#
# ```{include} ../book/_measured/seeds.txt
# ```
#
# ## What each ingredient does
#
# We measure four of the boxes again, starting from plain haloes: round, cut at the virial radius, with one
# speed throughout and no infall. Then we add [the four ingredients](mocks.py) in turn. Last, to see how
# much the outer radius matters, we push the edge of each halo further out than we believe it to be.
#
# Four boxes are noisy, but every rung of this ladder shares that noise. So we find by what factor a rung
# changes a residual in those four, and apply that factor to the residual of all the boxes.


# %% tags=["hide-input", "remove-output"]
def residuals(pair: list[Statistic], without: int = -1) -> np.ndarray:
    parts = [statistic.rows(statistic.box != without) for statistic in pair]
    return np.array([[part.residual(m) for m in paper.METHODS] for part in parts])


ladder = {
    rung: [study.statistic(s, suite=replace(suite, n_boxes=4)) for s in SYMBOLS]
    for rung, suite in study.ingredients.items()
}
theirs = np.array([[*paper.RESIDUAL[s].values()] for s in SYMBOLS], dtype=float)
ours = residuals([w, xi]) / theirs
LABELS = "plain", "+ infall", "+ shapes", "+ outskirts", "+ Jeans", "wider edge"
STYLES = "ko", "C0o", "C0s", "C0^", "C1o", "C1s", "C1^"

fig, axes = plt.subplots(2, figsize=(6.8, 6.6), sharex=True)
if not ladder:
    print(fig.suptitle("Skipped: N-body haloes need no ingredients.").get_text())
else:
    # By the box left out (at first none), then rung, statistic and method.
    found = np.array(
        [[residuals(p, b) for p in ladder.values()] for b in range(-1, 4)]
    )
    found *= ours / found[:, [[*ladder].index("jeans")]]
    for ax, symbol, rungs in zip(
        axes, "wξ", found[0].swapaxes(0, 1), strict=True
    ):
        ax.axhspan(0.9, 1.1, color="0.92")
        ax.axhline(1, color="0.5", lw=0.8)
        for column, label in enumerate(paper.METHODS.values()):
            x, y = np.arange(6) + 0.04 * (column - 3), rungs[:, column]
            ax.plot(x[:5], y[:5], f"{STYLES[column]}-", lw=1, ms=5, label=label)
            ax.plot(x[4:], y[4:], f"{STYLES[column]}:", lw=1, ms=5, mfc="none")
        ax.set(ylabel=f"residual of {symbol}, ours / paper")
    ax.set_xticks(range(6), LABELS)
    ax.get_xticklabels()[4].set_weight("bold")
    fig.legend(
        *ax.get_legend_handles_labels(), loc="outside upper center", ncols=4
    )
page.figure("ladder", fig)

# %% [markdown]
# ```{glue:figure} ladder
# :name: fig-ladder
# :alt: Two panels, for w and for xi. Seven lines in each show our residual over the paper's, mostly moving toward one as the ingredients are added.
#
# Our residuals over the paper's. The band is ±10%, and the book's mocks are "+ Jeans".
# ```
#
# Here is the r.m.s. miss of each rung. Its error is that of the change from the book's mocks.

# %% tags=["remove-input"]
if ladder:
    misses = 100 * np.sqrt(np.mean((found - 1) ** 2, axis=-1))
    errors = misses[1:].std(axis=0) * np.sqrt(3)
    rows = [
        [label, *(f"{x:.1f} ± {e:.1f}".removesuffix(" ± 0.0") for x, e in pair)]
        for label, pair in zip(
            LABELS, np.dstack([misses[0], errors]), strict=True
        )
    ]
    page.table(["Miss [%]", "w", "ξ"], rows)

# %% [markdown]
# Infall and shapes together halve the miss of $w$, and the Jeans speeds help $\xi$. Outskirts do not help: they bring some
# residuals closer, but carry two well past the paper's, and a wider edge is worse again. Our guess is
# that our haloes, as flat at the edge as at the centre, reach too far. A smaller radius would probably fit
# best. We keep ours all the same, because it follows from the paper's halo finder.
#
# ## Reading the paper
#
# The paper's recipe leaves two things open. A whitener can be scaled to unit diagonal in three ways: by
# rows, by columns, or like a covariance. And a Cholesky kernel can point either way: the paper's prose
# says that it is upper triangular, so that bin $i$ draws on $i+1$, but its equations write $i-1$. Here is
# every reading, with the r.m.s. gap between its weights and the paper's, and the residuals that it leaves.

# %% tags=["hide-input"]
from scipy.optimize import minimize_scalar

REDUCTIONS = {
    "like a covariance": lambda diagonal: np.sqrt(np.outer(diagonal, diagonal)),
    "by rows": lambda diagonal: diagonal[:, None],
    "by columns": lambda diagonal: diagonal,
}


def averaged(
    statistic: Statistic, family: str, reduction: str, reach: int
) -> np.ndarray:
    """The reduced whitener, averaged over each offset within reach."""
    values, vectors = np.linalg.eigh(statistic.prewhitened)
    exact = vectors / np.sqrt(values) @ vectors.T
    if family == "cholesky":
        exact = np.linalg.cholesky(exact @ exact).T
    exact /= REDUCTIONS[reduction](np.diag(exact))
    place = np.indices(statistic.shape).reshape(len(statistic.shape), -1)
    steps = place[:, None] - place[:, :, None]
    if family == "fs" and len(steps) == 1:
        steps = np.abs(steps)
    near = np.abs(steps).sum(axis=0) <= reach
    offset = np.unique(steps[:, near], axis=1, return_inverse=True)[1].ravel()
    kernel = np.zeros_like(exact)
    kernel[near] = (np.bincount(offset, exact[near]) / np.bincount(offset))[
        offset
    ]
    return kernel


def with_pedestal(statistic: Statistic, kernel: np.ndarray) -> np.ndarray:
    others = kernel == 0

    def cost(eps: float) -> float:
        trial = kernel + eps * others
        return np.sum(
            dc.correlation(trial @ statistic.prewhitened @ trial.T) ** 2
        )

    bounds = -np.min(kernel.sum(axis=1) / others.sum(axis=1)), 0.001
    eps = minimize_scalar(cost, bounds=bounds, options={"xatol": 1e-8}).x
    return kernel + eps * others


def reading(
    statistic: Statistic, family: str, reduction: str, back: bool
) -> list[str]:
    two, three = (
        averaged(statistic, family, reduction, reach) for reach in (2, 3)
    )
    theirs = paper.kernel(statistic.name, f"{family}3", statistic.shape)
    if family == "cholesky":
        theirs = np.triu(theirs + theirs.T, 1) + np.eye(len(theirs))
    middle = len(three) // 2
    gaps = np.delete((three - theirs)[middle], middle)
    gap = np.sqrt(np.mean(gaps[gaps != 0] ** 2))
    if back:
        two, three = two.T, three.T
    kernels = two, three, with_pedestal(statistic, three)
    return [f"{x:.3f}" for x in (gap, *map(statistic.residual_after, kernels))]


rows = []
for statistic, family, ours in (
    (w, "cholesky", ("like a covariance", True)),
    (xi, "cholesky", ("like a covariance", False)),
    (w, "fs", ("by columns", False)),
    (xi, "fs", ("by columns", False)),
):
    methods = [f"{family}{size}" for size in ("2", "3", "3+eps")]
    title = (
        f"{SYMBOLS[statistic.name]}, {paper.METHODS[methods[0]][:-2]}: THE PAPER"
    )
    rows.append(
        [title, "", *(paper.RESIDUAL[statistic.name][m] for m in methods)]
    )
    directions = (
        {False: ", i + 1", True: ", i − 1"}
        if family == "cholesky"
        else {False: ""}
    )
    for reduction in REDUCTIONS:
        for back, direction in directions.items():
            found = reading(statistic, family, reduction, back)
            if statistic is w and family == "fs":
                found[-1] = "–"  # this variant has a parabola too
            if (reduction, back) == ours:
                assert found[2] == f"{statistic.residual(methods[1]):.3f}"
            label = (
                reduction + direction + " ◀ ours" * ((reduction, back) == ours)
            )
            rows.append([f"\N{EM SPACE}{label}", *found])
page.table(["Reading", "Gap in weights", "Reach 2", "Reach 3", "3+ε"], rows)

# %% [markdown]
# For $\xi$ the choice is clear. Only the upper-triangular Cholesky kernel fits, and reducing it like a
# covariance, as the paper says it does, fits its weights best. For the root, dividing by columns is
# closest in both weights and residuals.
#
# For $w$ the table does not decide. Either direction, and more than one reduction, comes about as close as
# ours, and some come closer. We fixed our reading on plainer mocks, and did not pick
# again. It is the literal one: the paper's words for the reduction, and its equations for the direction.
# Other evidence favours that direction. The paper says that the two curves of its Figure 4 start at about
# the same value. Their ratio is {glue:text}`start_back` with $i-1$, and {glue:text}`start_forward` with $i+1$. The test that follows
# leans the same way.
#
# ### A test that needs no reduction
#
# The paper prints its weights. So we can skip the fitting altogether, and put *its* kernels on *our*
# covariance. If the two covariances are alike, that must give its residuals. For $w$ the weights stand
# where its equations put them, and for $\xi$ we read its pictures with $d_\perp$ rising to the left, which
# makes the Cholesky kernel upper triangular.


# %%
def with_their_weights(statistic: Statistic, method: str) -> float:
    kernel = paper.kernel(statistic.name, method, statistic.shape)
    return dc.mean_residual(
        kernel @ statistic.prewhitened @ kernel.T, statistic.shape
    )


# %% tags=["hide-input"]
rows, gaps = [], []
for method in list(paper.METHODS)[1:]:
    rows.append([paper.METHODS[method]])
    for statistic in w, xi:
        ours = statistic.jackknife(with_their_weights, method)
        theirs = paper.RESIDUAL[statistic.name][method]
        rows[-1] += [f"{ours:.{3 + (ours.error < 0.001)}f}", theirs]
        gaps.append(abs(ours.value / float(theirs) - 1))
page.table(
    ["The paper's weights", "on our w", "on its w", "on our ξ", "on its ξ"], rows
)

# %% tags=["remove-cell"]
mirrored = paper.kernel("projected", "cholesky3", w.shape).T
page.quote(".3f", mirrored=w.jackknife(Statistic.residual_after, mirrored))
edges = study.suite.bins.perp_edges
curve = w.mean * (edges[1:] + edges[:-1]) / 2
page.quote(
    ".2f",
    start_back=w.transforms[BEST].windows[0] @ curve / curve[0],
    start_forward=dc.fit(w.cov, BEST, scale=w.mean).windows[0] @ curve / curve[0],
)
page.quote(".0%", their_median=np.median(gaps), their_worst=max(gaps))

# %% [markdown]
# The median gap is {glue:text}`their_median`, and the largest {glue:text}`their_worst`. Mirrored onto the
# later bins, the paper's Cholesky 3 weights would leave {glue:text}`mirrored` in our $w$.
#
# ## Which density
#
# The random counts in {eq}`eq-estimator` go as a density squared, and the paper does not say whether
# that is the sub-volume's or the box's. With the box's, a sub-volume that happens to be dense has
# more pairs in every bin, which correlates them all.

# %% tags=["hide-input", "remove-stderr"]
rows = []
for name, symbol in SYMBOLS.items():
    three = [
        study.statistic(name, density) for density in ("own", "mixed", "global")
    ]
    for method, label in paper.METHODS.items():
        found = [f"{statistic.residual(method):.3f}" for statistic in three]
        rows.append([f"{symbol}, {label}", *found, paper.RESIDUAL[name][method]])
    found = [f"{100 - 100 * s.residual(BEST) / s.residual():.1f}" for s in three]
    rows.append(
        [
            f"{symbol}, suppression [%]",
            *found,
            paper.REMARKS[f"suppression, {name}"],
        ]
    )
page.table(["Density", "Own² (ours)", "Own × box's", "Box's²", "The paper"], rows)

# %% [markdown]
# **We made this choice by looking at the paper**: the sub-volume's own density comes closest to its
# untransformed residuals. Every residual in the table depends on it, and those without a pedestal change
# by large factors. Their agreement with the paper is therefore not an independent test of our mocks. The
# *suppression*, the share of the correlation that Cholesky 3+ε removes, rises by a few points at most. So
# the paper's headline is, if anything, too modest with another density. [The scorecard](scorecard.py) marks
# every verdict that depends on the choice.
#
# ## Smaller choices


# %% tags=["hide-input"]
def prewhitened_by(statistic: Statistic, scale: str | None) -> float:
    transform = dc.fit(statistic.cov, BEST, scale=scale, direction="backward")
    return dc.mean_residual(transform.covariance)


def with_edges(statistic: Statistic) -> float:
    as_a_grid = len(statistic.mean), 1
    return dc.mean_residual(statistic.transforms[BEST].covariance, as_a_grid)


def without_parabola(statistic: Statistic) -> float:
    return statistic.residual_after(
        with_pedestal(statistic, statistic.kernel("fs3"))
    )


found: dict[str, Estimate] = {
    "by_sigma": w.jackknife(prewhitened_by, "sigma"),
    "by_nothing": w.jackknife(prewhitened_by, None),
    "by_mean": w.jackknife(Statistic.residual, BEST),
    "with_edges": w.jackknife(with_edges),
    "quadratic": w.jackknife(Statistic.residual, "fs3+eps"),
    "no_quadratic": w.jackknife(without_parabola),
}

# %% tags=["remove-cell"]
page.quote(".3f", **found)

# %% [markdown]
# Prewhitening
# : The book divides by the mean, as the paper does. Cholesky 3+ε then leaves
#   {glue:text}`by_mean` in $w$. Dividing by $\sigma$ leaves {glue:text}`by_sigma`, and not dividing leaves
#   {glue:text}`by_nothing`. The library's default is $\sigma$, because many statistics cross zero.
#
# The pedestal
# : Beyond the $\epsilon$ at which rows sum to zero the curve is upside down, and the cost can have a second
#   minimum. The paper's solution has positive sums, so we search only that side. We minimise squared
#   correlations, not covariances.
#
# The parabola
# : Only FS 3+ε for $w$ has it. The residual is {glue:text}`quadratic` with it and {glue:text}`no_quadratic` without.
#
# The edge bins
# : The mean residual of $w$ leaves out the first and last bins. Cholesky 3+ε has {glue:text}`by_mean`
#   without them and {glue:text}`with_edges` with them. For $\xi$ the paper mentions no such cut, and we make none.
#   Edge rows are scaled to sum to one like any other, which affects no residual.
#
# Figures 4 and 7
# : A kernel whose rows sum to one leaves the prewhitened mean flat, so the paper cannot have plotted
#   that. Its description fits the kernel applied to $d_\perp w$, which is
#   [what we draw](projected.py), with the errors of that quantity.
#
# Units and galaxies
# : Lengths are in Mpc and masses in $M_\odot$, without $h$; the logarithm in {eq}`eq-hod` is natural;
#   and satellites need no central. The paper leaves these to the first author's GRAND-HOD code, from
#   which they and the baseline HOD come.
#
# The estimator
# : A pair belongs to the sub-volume of its first galaxy, and the last cell of the integral for $w$
#   counts in proportion to its length inside the limit.
