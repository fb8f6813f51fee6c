# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
import matplotlib.pyplot as plt
import numpy as np

from decorrelate import plots
from decorrelate.book import Study, _page as page, paper
from decorrelate.book._tables import their_ratio

page.start()
study = Study()
w, xi = study.statistic("projected"), study.statistic("anisotropic")

fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.1), sharey=True)
panels = {"before": w.cov, "after": w.transforms["cholesky3+eps"].covariance}
for ax, (title, cov) in zip(axes, panels.items(), strict=True):
    extent = 0, study.suite.bins.perp_max
    image = plots.correlation(cov, ax=ax, extent=extent, label="separation [Mpc]")
    ax.set_title(title)
    ax.label_outer()
fig.colorbar(image, ax=axes, label="correlation", shrink=0.85)
page.figure("idea", fig)

residuals, ratios = {}, {}  # the paper's and ours, by statistic and method
for statistic, symbol in (w, "w"), (xi, "ξ"):
    name, delta = statistic.name, study.matched(statistic.name)
    for method, label in paper.METHODS.items():
        theirs = float(paper.RESIDUAL[name][method])
        residuals[symbol, label] = theirs, statistic.residual(method)
        if method != "none":
            ours = statistic.chi2_ratio(method, delta)
            ratios[symbol, label] = their_ratio(name, method), ours

fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.7))
for ax, kind, title, pairs, ticks in (
    (axes[0], "residual", "correlation left", residuals, [0.02, 0.05, 0.2, 0.6]),
    (axes[1], "ratio", "χ² by eye / true", ratios, [0.7, 1, 2, 3]),
):
    ends = np.array([ticks[0], ticks[-1]])
    ax.fill_between(ends, 0.9 * ends, 1.1 * ends, color="0.88", label="±10%")
    for symbol, style in ("w", "C0o"), ("ξ", "C1s"):
        points = np.array([pairs[key] for key in pairs if key[0] == symbol])
        ax.loglog(*points.T, style, ms=5, label=symbol)
    ax.set(title=title, xlabel="the paper", xlim=ends, ylim=ends, aspect="equal")
    ax.minorticks_off()
    ax.set_xticks(ticks, map(str, ticks))
    ax.set_yticks(ticks, map(str, ticks))
    gaps = {key: abs(ours / theirs - 1) for key, (theirs, ours) in pairs.items()}
    page.quote(".0%", **{f"{kind}_gap": max(gaps.values())})
    page.quote(**{f"{kind}_close": sum(gap < 0.1 for gap in gaps.values())})
    page.quote(
        **{f"{kind}_worst": "{1} for {0}".format(*max(gaps, key=gaps.get))}
    )
axes[0].set_ylabel("ours")
axes[1].legend(loc="lower right")
page.figure("against", fig)
page.quote(label=study.label)

# %% [markdown]
# # Decorrelating the galaxy correlation function
#
# The bins of a galaxy correlation function share most of their errors, so its error bars mislead the
# eye. {cite:t}`yuan2019` found a simple cure: subtract from each bin a little of its nearest
# neighbours. What is left has nearly independent errors, and still looks like the original curve. This
# book explains why, tests the paper's claims, and comes with a library to
# [do the same to your data](your-data.py).
#
# ```{glue:figure} idea
# :name: fig-idea
# :alt: Two heat maps of the correlations between bins. Before the transform they are strong and widespread; after it they are almost blank.
#
# How strongly each bin's error follows each other's, before and after a transform with four
# parameters. The diagonal, a bin with itself, is left white. New to this? [Start here](problem.py).
# ```
#
# ## Does the paper hold up?
#
# **Its headline does, and many of its details do not.** It treats two statistics: the correlation function
# $\xi$ on a grid of separations, and the curve $w$ that is its projection. It claims to remove 95% of the
# correlation from $w$ and 87% from $\xi$. We remove {glue:text}`scorecard.py::removed_w:s`% and {glue:text}`scorecard.py::removed_xi:s`%.
#
# A claim holds if we agree within two standard errors, which is often a few per cent. Of
# {glue:text}`scorecard.py::n_claims:s` claims on [the scorecard](scorecard.py), **{glue:text}`scorecard.py::all_differ:s` differ**:
#
# | Kind of claim | Hold | Differ |
# |---|--:|--:|
# | The headline | {glue:text}`scorecard.py::headline_hold:s` | {glue:text}`scorecard.py::headline_differ:s` |
# | The correlation left | {glue:text}`scorecard.py::residuals_hold:s` | {glue:text}`scorecard.py::residuals_differ:s` |
# | The $\chi^2$ test | {glue:text}`scorecard.py::chi2_hold:s` | {glue:text}`scorecard.py::chi2_differ:s` |
# | A transform's weights | {glue:text}`scorecard.py::weights_hold:s` | {glue:text}`scorecard.py::weights_differ:s` |
# | The transformed curve | {glue:text}`scorecard.py::figure_hold:s` | {glue:text}`scorecard.py::figure_differ:s` |
# | Other remarks on $w$ | {glue:text}`scorecard.py::remarks_hold:s` | {glue:text}`scorecard.py::remarks_differ:s` |
# | The theory | {glue:text}`scorecard.py::theory_hold:s` | {glue:text}`scorecard.py::theory_differ:s` |
#
# The theory drops a bin's thickness as being of second order, and
# [it is of first order](theory.py#shells-have-thickness). So even the ideal inverse covariance links a bin
# to more than its two neighbours, though those links fade fast. The largest miss is the true $\chi^2$ of the
# paper's test of $\xi$: we get {glue:text}`chi2.py::true_xi:s`, and it has {glue:text}`chi2.py::paper_xi:s`.
#
# ```{glue:figure} against
# :name: fig-against
# :alt: Two panels of our numbers against the paper's, on logarithmic axes. The points lie along the diagonal, nearly all within a ten per cent band.
#
# The paper's two tables against ours. Left: the correlation with no transform, and what each of its six
# leaves. Right: the $\chi^2$ that the error bars suggest after each of the six, over the true one.
# ```
#
# Of the fourteen numbers on the left, {glue:text}`residual_close` are within 10% of the paper's. The furthest is
# {glue:text}`residual_worst`, by {glue:text}`residual_gap`. The twelve on the right are within {glue:text}`ratio_gap`. They
# are predicted after [matching three of its untransformed numbers](chi2.py), and for $w$ that matching alone
# is enough to agree. These counts [vary with the seed](differences.py#new-boxes).
#
# ```{include} ../book/_measured/seeds.txt
# :end-line: 1
# ```
#
# ```{admonition} What this rests on
# {glue:text}`label`
#
# Unless the book is [rebuilt on N-body catalogues](../book/haloes.md), its haloes come from a
# [fast approximate simulation](mocks.py). None of its numbers was fitted to the paper. But its
# ingredients, our reading of the paper's recipe and our $\chi^2$ test [were chosen with the paper's tables in
# view](differences.py).
# ```
#
# ## What we found beyond it
#
# - **The cure can overshoot.** The paper's prose and its equations describe mirror images of one
#   transform. With the prose's, the error bars [can suggest](chi2.py#where-the-pedestal-overshoots) only
#   {glue:text}`chi2.py::mirrored:s` of the true $\chi^2$, where the equations' give {glue:text}`chi2.py::backward:s`.
# - **Its preferred transform moves features.** [For a survey like BOSS](kernels.py), the acoustic peak shifts by
#   {glue:text}`kernels.py::peak_cholesky:s` Mpc/$h$. Its other, two-sided transform (FS 3+ε) hardly moves the peak:
#   by {glue:text}`kernels.py::peak_fs:s` Mpc/$h$.
# - **Our mock galaxies fall short of the ideal because they are sparse,** and not, as the paper has it,
#   because their clustering has another slope. [Thinning them shows it](limits.py#slope-or-shot-noise).
# - **The theory reaches further than it says:** [to every multipole](theory.py#multipoles), and
#   [to the rings in which $w$ is measured](rings.py).
# - **Its hope of needing fewer simulations comes true.** [An inverse covariance can be had](precision.py) from
#   fewer simulations than bins, though [parameter errors then need care](bias.py).
#
# ## Where to go next
#
# | To | Read |
# |---|---|
# | Learn the idea | [Why the error bars mislead](problem.py), then onward in order |
# | Play with it | [Four sliders](explore.py) |
# | See it on a survey | [BOSS and KiDS](../book/published.md) |
# | Referee the reproduction | [The mocks](mocks.py) and [differences from the paper](differences.py) |
# | Draw honest error bars | [Use it on your data](your-data.py) |
# | Rerun it all | [Running the book](../book/running.md) |
