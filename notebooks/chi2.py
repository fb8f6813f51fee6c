# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _page as page
from decorrelate.book._study import family
from decorrelate.book._tables import their_ratio

page.start()

# %% [markdown]
# # Do the error bars give the right χ²?
#
# A small mean residual is a means to an end. What we want is that the eye, adding up misses in units
# of the error bars, arrives at the true $\chi^2$. Take a **perturbation** $\delta$: the change in $w$ or
# $\xi$ between two models of the galaxies. After a transform $T$, how close is
#
# $$
# \chi^2_\mathrm{diagonal} = \sum_i \frac{(T\delta)_i^2}{(TCT^{\mathsf T})_{ii}}
# \qquad\text{to}\qquad
# \chi^2_\mathrm{true} = \delta^{\mathsf T}C^{-1}\delta\ ?
# $$ (eq-chi2)
#
# ## Finding the paper's perturbation
#
# The paper takes its $\delta$ from a table of {cite:t}`yuan2018`, which we could not obtain. But it
# leaves two clues. A caption says that the satellites were tilted outward, with $s = 0.2$. And its true
# $\chi^2$ is far smaller for $w$ than for $\xi$, as if the other five parameters of
# [the HOD](mocks.py#galaxies) had been moved to hide the change from $w$. So we write
#
# $$
# \delta = \Delta_s + \sum_{k=1}^5 \theta_k\,\Delta_k .
# $$ (eq-family)
#
# $\Delta_s$ is the change that the tilt makes, and $\Delta_k$ the change from a small step in parameter
# $k$. We measure each in six boxes. Then we choose the amounts $\theta_k$ to **match** three of the
# paper's *untransformed* numbers: its ratios of diagonal to true $\chi^2$ for $w$ and for $\xi$, and its
# true $\chi^2$ of $w$. The paper does not say what volume that is for. Our guess is one box.

# %% tags=["remove-stderr"]
import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate.book import Statistic, Study, paper

study = Study()
w, xi = study.statistic("projected"), study.statistic("anisotropic")
per_box = study.suite.bins.divisions**3

for symbol, statistic in ("w", w), ("ξ", xi):
    delta, box_cov = study.matched(statistic.name), statistic.cov / per_box
    true, by_eye = dc.chi2(delta, box_cov), dc.chi2(delta, box_cov, diagonal=True)
    their_true = float(paper.CHI2_TRUE[statistic.name])
    their_eye = float(paper.CHI2[statistic.name]["none"])
    print(f"{symbol}: true χ² {true:.1f} (the paper: {their_true:g}),", end=" ")
    print(f"ratio {by_eye / true:.2f} (the paper: {their_eye / their_true:.2f})")

# %% tags=["remove-cell"]
matched, SIX = family(study), [*paper.METHODS][1:]
true_xi = matched.jackknife(xi.name, "true")
page.quote(".0f", true_xi=true_xi)
page.quote(paper_xi=paper.CHI2_TRUE[xi.name], n_members=len(matched.members))
by_box = matched.members[matched.typical] @ matched.changes[w.name]
noise = sum(dc.chi2(row, w.cov) for row in by_box - by_box.mean(axis=0))
page.quote(".0f", noise=per_box * noise / len(by_box) / (len(by_box) - 1))

# %% [markdown]
# **The fourth number is a miss.** The true $\chi^2$ of $\xi$ was not matched, and comes out at
# {glue:text}`true_xi`, against the paper's {glue:text}`paper_xi`. We do not know why. The paper's perturbation may move
# $\xi$ more than any of ours, or our guess of the volume may be wrong. About {glue:text}`noise` of the true
# $\chi^2$ of $w$ is noise in our $\delta$.
#
# ## Twelve predictions
#
# Three conditions do not fix five amounts, so a whole **family** of perturbations matches. To sample it,
# we draw {glue:text}`n_members` random sets of $\theta_k$, with a scatter of two steps, and move each to the
# nearest set that matches. `study.matched` is the most typical member. The paper's twelve *transformed*
# ratios took no part in any of this, so they are predictions.
#
# How much of an agreement would the matching bring about by itself? As a control, take perturbations that
# know nothing of galaxies. Draw random noise, and smooth it until it has the paper's untransformed ratio.

# %%
from scipy.optimize import brentq


def control(statistic: Statistic, count: int = 200) -> np.ndarray:
    """Random perturbations with the paper's untransformed ratio."""
    name, sigma = statistic.name, np.sqrt(np.diag(statistic.cov))
    wanted = float(paper.CHI2[name]["none"]) / float(paper.CHI2_TRUE[name])
    values, vectors = np.linalg.eigh(dc.correlation(statistic.cov))

    def excess(power: float, noise: np.ndarray) -> float:
        squares = (noise * values**power) ** 2  # large eigenvalues are smooth
        return squares.sum() / (squares / values).sum() - wanted

    draws = np.random.default_rng(0).normal(size=(count, len(values)))
    powers = [brentq(excess, -5, 20, args=(noise,)) for noise in draws]
    return sigma * ((draws * values ** np.c_[powers]) @ vectors.T)


# %% tags=["hide-input"]
rows = []
for symbol, statistic in ("w", w), ("ξ", xi):
    name, deltas, gaps = statistic.name, control(statistic), []
    true = np.sum(deltas * np.linalg.solve(statistic.cov, deltas.T).T, axis=1)
    for method in SIX:
        transform, theirs = (
            statistic.transforms[method],
            their_ratio(name, method),
        )
        by_eye = np.sum((transform.apply(deltas) / transform.errors) ** 2, axis=1)
        ours, random = matched.jackknife(name, method), np.median(by_eye / true)
        low, high = np.percentile(matched.values(name, method), [16, 84])
        found = f"{ours:.2f}", f"{low:.2f} to {high:.2f}", f"{random:.2f}"
        rows.append(
            [f"{symbol}, {paper.METHODS[method]}", f"{theirs:.2f}", *found]
        )
        gaps.append(np.abs(np.array([ours.value, random]) / theirs - 1))
    worst, worst_control = np.max(gaps, axis=0)
    rows.append(
        [
            f"{symbol}, largest miss",
            "",
            f"{worst:.0%}",
            "",
            f"{worst_control:.0%}",
        ]
    )
page.table(["Diagonal / true", "Paper", "Ours", "Family", "Control"], rows)

# %% [markdown]
# The errors come from leaving out each box and matching again. "Family" spans the middle 68% of the
# members, and "Control" is the median of the random perturbations.
#
# For $w$ the predictions agree with the paper, but the control does as well. So **for $w$ the agreement
# follows from the matching.** It shows that our covariance and kernels act as the paper's do, and says
# nothing for our perturbation. For $\xi$ the control mostly misses by far more, so there the galaxies
# matter. Our six ratios for $\xi$ are all a little high, most by several times their errors.
#
# We devised this test with the paper's tables in view. [New boxes](differences.py#new-boxes) show how
# much it depends on the seed.
#
# ## Every perturbation at once
#
# Examples can flatter, but there is a bound. Let $y$ be the transformed $\delta$ in units of its
# error bars, and $\tilde C$ the transformed correlation matrix. Then
#
# $$
# \frac{\chi^2_\mathrm{diagonal}}{\chi^2_\mathrm{true}} = \frac{y^{\mathsf T}y}{y^{\mathsf T}\tilde C^{-1}y} .
# $$ (eq-bounds)
#
# If $y$ is an eigenvector of $\tilde C$, this is its eigenvalue. Any other $y$ is a mixture of
# eigenvectors, and gives an average of theirs. So the ratio always lies between the least and the
# greatest eigenvalue, which `dc.chi2_bounds` returns.

# %% tags=["hide-input", "remove-output"]
fig, axes = plt.subplots(1, 2, figsize=(6.8, 4.4), sharex=True, sharey=True)
for ax, statistic, title in zip(axes, (w, xi), ("$w$", r"$\xi$"), strict=True):
    name = statistic.name
    singles = matched.changes[name].mean(axis=0)
    ax.axvline(1, color="black", lw=0.8)
    for row, method in enumerate(paper.METHODS):
        low, high = dc.chi2_bounds(statistic.transformed(method, singles[0])[1])
        ratios = [statistic.chi2_ratio(method, delta) for delta in singles]
        handles = [
            ax.hlines(row, low, high, color="0.85", lw=12, label="bounds"),
            *ax.plot(ratios, [row] * 6, "C0|", ms=12, label="one parameter"),
            *ax.plot(their_ratio(name, method), row, "C1D", label="the paper's"),
        ]
        if method in ("none", "cholesky3+eps"):
            page.quote(**{f"{method[:4]}_{name}": f"{low:.2f} to {high:.2f}"})
    ax.set(xscale="log", title=title, xlabel=r"$\chi^2$, diagonal / true")
    ax.xaxis.set_major_formatter("{x:g}")
axes[0].set_yticks(range(len(paper.METHODS)), paper.METHODS.values())
axes[0].invert_yaxis()
fig.legend(handles=handles, loc="outside upper center", ncols=3)
page.figure("ratios", fig)

# %% [markdown]
# ```{glue:figure} ratios
# :name: fig-ratios
# :alt: For each transform, a grey bar spans the possible ratios of diagonal to true chi-squared. The bars shrink toward one as the kernels grow, and the marks for particular perturbations lie inside them.
#
# The ratio of diagonal to true $\chi^2$. Error bars that tell the truth give one. The blue ticks are the
# six changes of {eq}`eq-family`, each taken alone.
# ```
#
# With no transform, the bounds for $w$ run from {glue:text}`none_projected`. So diagonal error bars can mislead in
# either direction: they overstate a smooth shift, and understate a wiggle. After Cholesky 3+ε no
# perturbation can fall outside {glue:text}`chol_projected`. For $\xi$ the bounds are still {glue:text}`chol_anisotropic`. Many
# small correlations can add up along one direction, and sampling noise in so large a matrix widens
# the bounds too. The paper is right to keep the full covariance for fitting.
#
# ## Where the pedestal overshoots
#
# The pedestal is there to take out shifts of the whole curve. Can it take out too much? Raising
# $M_\mathrm{cut}$ is close to such a shift. We try it on Cholesky 3+ε, and on its mirror image, which puts
# the weights on the bins *after* each bin, [as the paper's prose has it](differences.py#reading-the-paper).

# %%
shift = study.derivatives("projected")["log_m_cut"]


def ratio(part: Statistic, method: str, direction: str) -> float:
    t = dc.fit(part.cov, method, scale=part.mean, direction=direction)
    by_eye = dc.chi2(t.apply(shift), t.covariance, diagonal=True)
    return by_eye / dc.chi2(shift, part.cov)


backward = w.jackknife(ratio, "cholesky3+eps", "backward")
mirrored = w.jackknife(ratio, "cholesky3+eps", "forward")
root = w.jackknife(ratio, "fs3+eps", "forward")

# %% tags=["remove-cell"]
page.quote(".2f", backward=backward, mirrored=mirrored, root=root)

# %% [markdown]
# Cholesky 3+ε gives a ratio of {glue:text}`backward`, and its mirror image {glue:text}`mirrored`. The two have nearly the
# same mean residual, yet one lets a wrong model look far better than it is. FS 3+ε errs the same way, with
# {glue:text}`root`. So a small residual is no guarantee: look at the bounds too.
#
# ## Exercise
#
# Build the change in $w$ whose $\chi^2$ the bars of Cholesky 3+ε overstate most, and check that it
# reaches the bound.

# %% tags=["hide-cell", "solution"]
# Solution: undo the transform on the eigenvector with the greatest eigenvalue.
t = w.transforms["cholesky3+eps"]
values, vectors = np.linalg.eigh(dc.correlation(t.covariance))
worst_delta = np.linalg.solve(t.matrix, t.errors * vectors[:, -1])
print(f"Its ratio is {w.chi2_ratio('cholesky3+eps', worst_delta):.2f},", end=" ")
print(f"and the bound is {dc.chi2_bounds(t.covariance)[1]:.2f}.")
