# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _figures as figures, _page as page

page.start()

# %% [markdown]
# # Better kernels
#
# ```{admonition} Beyond the paper
# This chapter and the next two are our own. Nothing in them is a claim of {cite:t}`yuan2019`.
# ```
#
# A **kernel** $T$ replaces each bin of a measurement $d$ by a weighted sum of the bin and its
# neighbours, $y = Td$. If $d$ has the covariance $C$, then $y$ has $TCT^{\mathsf T}$, and we want that
# to be diagonal. [The paper finds its weights](projected.py) by inverting $C$ and averaging along
# diagonals. Can they be fitted directly? And does $y$ still look like the curve that was measured?
#
# Each of [our sub-volumes](covariance.py) is one **mock**: a simulated measurement of $w$ or $\xi$. We fit on
# half of the boxes and judge on the other half, which is said to be **held out**.

# %% tags=["remove-stderr"]
import matplotlib.pyplot as plt
import numpy as np
from scipy import special, stats

import decorrelate as dc
from decorrelate import plots
from decorrelate.book import Statistic, Study, paper

study = Study()
w, xi = study.statistic("projected"), study.statistic("anisotropic")
train, test = w.halves(0)

edges = study.suite.bins.perp_edges
d_perp = (edges[:-1] + edges[1:]) / 2  # separation across the line of sight, Mpc

# %% [markdown]
# ## A kernel is a regression
#
# Suppose that we predict each bin from the bins after it, and subtract the prediction. What is
# left is uncorrelated with those later bins, or the prediction could be improved. So decorrelating
# is the same task as predicting, and we can fit it like any regression.
#
# First **prewhiten**: divide each bin by its error $\sigma_i$, so that one set of weights can serve
# all scales. $C$ is then the correlation matrix. Next choose the predictors, which we call
# **links**. Link $a$ is a matrix $L_a$ whose row $i$ picks out something near bin $i$: the next bin,
# say, or the mean of all later bins. With one weight $\theta_a$ for each link,
#
# $$
# T = I + \sum_a \theta_a L_a, \qquad D_i = (TCT^{\mathsf T})_{ii}.
# $$
#
# $D_i$ is the variance of transformed bin $i$. If those bins were independent and Gaussian, the
# log-likelihood of one mock would be, on average,
#
# $$
# \ln\mathcal L = \ln\det T - \tfrac12\sum_i \ln D_i + \text{constant}.
# $$ (eq-regression)
#
# Our links look only at later bins, so $T$ is triangular with ones on its diagonal, and
# $\det T = 1$. Setting the derivative with respect to each $\theta_a$ to zero then gives
#
# $$
# \sum_b A_{ab}\,\theta_b = -h_a, \qquad
# A_{ab} = \sum_i \frac{(L_a C L_b^{\mathsf T})_{ii}}{D_i}, \qquad
# h_a = \sum_i \frac{(L_a C)_{ii}}{D_i}.
# $$
#
# $A_{ab}$ is the covariance of two links, and $h_a$ that of a link with its own bin. Both are summed
# over the bins, with the weights $1/D_i$. Since $D_i$ depends on $\theta$, we solve, update $D_i$, and
# repeat.

# %%
sigma = np.sqrt(np.diag(train.cov))
corr = dc.correlation(train.cov)
identity = np.eye(len(corr))

later = np.triu(np.ones_like(corr), k=1)
mean_of_later = later / np.maximum(later.sum(axis=1, keepdims=True), 1)
neighbours = [np.eye(len(corr), k=step) for step in (1, 2, 3)]
links = [*neighbours, mean_of_later]


def summed(left: np.ndarray, right: np.ndarray, variances: np.ndarray) -> float:
    """The sum over bins i of (left C rightᵀ)_ii / D_i."""
    return np.sum(np.diag(left @ corr @ right.T) / variances)


kernel = identity
for _ in range(3):
    variances = np.diag(kernel @ corr @ kernel.T)
    A = np.array([[summed(a, b, variances) for b in links] for a in links])
    h = np.array([summed(a, identity, variances) for a in links])
    theta = np.linalg.solve(A, -h)
    kernel = identity + sum(theta[a] * links[a] for a in range(len(links)))

matrix = kernel / sigma  # prewhiten, then apply the kernel
print("weights:", theta.round(2))
print(f"held-out residual before: {dc.mean_residual(test.cov):.3f}")
print(f"and after: {dc.mean_residual(matrix @ test.cov @ matrix.T):.3f}")

# %% [markdown]
# Four numbers remove most of the correlation. $C$ was never inverted, so this works even
# with fewer mocks than bins.
#
# The library's method `auto` does the same with a larger menu. It adds means whose weights decay
# with distance and, on a grid, the means along each axis. Each link may be multiplied by a polynomial
# in the bin's position, so that its weight varies smoothly with scale. Terms are added one at a time,
# the most useful first, up to $\max(8, n_\mathrm{bins}/2)$ of them. Given the mocks (`samples`), it
# keeps the number that best predicts some that it sets aside. Given only their count (`n_samples`), it
# charges each term the logarithm of that count, the information criterion of {cite:t}`schwarz1978`. A
# penalty keeps each row's sum above about 0.05.
#
# The picture that this kernel draws has three faults. Each has a remedy.
#
# ## A one-sided kernel moves features
#
# `auto` takes each bin minus the bins after it, which is close to a first derivative. The derivative
# of a bump is a trough on one side and a crest on the other, and neither is where the bump was.
#
# The remedy is a **symmetric** kernel, whose links take the bins at the same distance on both
# sides: at one, two and three steps, and two decaying tails beyond. That is closer to a second
# derivative, which peaks where the bump does. $T$ is no longer triangular, so the library keeps the
# determinant in {eq}`eq-regression`, and finds the maximum by Newton's method.
#
# The bump that matters is the acoustic peak, whose position measures cosmic distances. It lies beyond
# the reach of our mocks, so we take $\xi(s)$ and its Gaussian covariance from linear theory, for a survey
# like BOSS. This $\xi$ crosses zero, so the paper's two kernels are also prewhitened by $\sigma$.

# %% tags=["hide-input", "remove-output"]
from colossus.cosmology import cosmology

# In Mpc/h. Galaxies of bias 2 at z = 0.5, with the peak blurred by their motions.
volume, density, blur = 3e9, 3e-4, 5
k, shells = np.linspace(1e-3, 2, 4000), np.arange(20, 201, 5)
universe = cosmology.setCosmology("planck18", persistence="")
power = 2**2 * universe.matterPowerSpectrum(k, 0.5)
inside = shells[:, None] ** 2 * special.spherical_jn(1, np.outer(shells, k)) / k
waves = 3 * np.diff(inside, axis=0) / np.diff(shells**3)[:, None]  # mean j₀(ks)
modes = k**2 * (k[1] - k[0]) / (2 * np.pi**2)
s = (shells[:-1] + shells[1:]) / 2
acoustic = waves @ (modes * power * np.exp(-((k * blur) ** 2)))
acoustic_cov = 2 / volume * (waves * modes * (power + 1 / density) ** 2) @ waves.T


def peak(values: np.ndarray) -> float:
    """The vertex of a parabola through the top of s²ξ."""
    top = np.argmax(np.where(abs(s - 105) < 25, s**2 * values, -np.inf))
    a, b, _ = np.polyfit(*np.array([s, s**2 * values])[:, top - 1 : top + 2], 2)
    return -b / (2 * a)


near = abs(s - 100) < 50
fig, axes = plt.subplots(2, 2, figsize=(6.8, 5), sharex=True, sharey=True)
shifts, methods = {}, ["cholesky3+eps", "auto", "fs3+eps", "symmetric"]
for ax, method in zip(axes.flat, methods, strict=True):
    direction = "backward" if method in paper.METHODS else "forward"
    moved = dc.fit(acoustic_cov, method, direction=direction).apply(acoustic)
    shifts[f"peak_{method.split('3')[0]}"] = abs(peak(moved) - peak(acoustic))
    ax.axvline(peak(acoustic), color="0.75", lw=1)
    for values, style in (acoustic, "C1--"), (moved, "C0.-"):
        ax.plot(s[near], (s**2 * values)[near], style)
    ax.set_title(paper.METHODS.get(method, method))
    ax.set(xlabel="$s$ [Mpc/$h$]", ylabel=r"$s^2\xi$ [Mpc$^2$/$h^2$]")
    ax.label_outer()
page.figure("bump", fig)
page.quote(".1f", **shifts)

# %% [markdown]
# ```{glue:figure} bump
# :name: fig-bump
# :alt: Four panels of the acoustic peak. The two one-sided kernels move its crest to opposite sides, and the two-sided kernels make it taller in nearly the same place.
#
# The acoustic peak (dashed) through four kernels. All of them sharpen it.
# ```
#
# The paper's Cholesky 3+ε draws on earlier bins, and moves the crest inward by {glue:text}`peak_cholesky` Mpc/$h$.
# `auto` moves it outward by {glue:text}`peak_auto`. The paper's own two-sided kernel, FS (Fisher square root) 3+ε,
# hardly moves it: by {glue:text}`peak_fs`, against {glue:text}`peak_symmetric` for `symmetric`.
# [Mocks of BOSS](../book/published.md#the-acoustic-peak) agree, unless the covariance is noisy.
#
# ## Noise in σ makes a zigzag
#
# Multiplying a row of $T$ by a number changes no correlation, so the scale of each row is ours to
# choose. We make the weights sum to one. A broad offset, the same multiple of $\sigma$ in every bin,
# is then drawn at its true size.
#
# But the weights nearly cancel, so this division magnifies anything that differs between
# neighbouring bins. The $\sigma_i$ do differ, at random: from $n$ Gaussian mocks, each is uncertain by
# a fraction $1/\sqrt{2n}$. Prewhitening stamps that noise on the curve, and the kernel magnifies it.
#
# The remedy is to prewhiten by a smooth curve through the $\sigma_i$, which `symmetric` does by
# default. Here we take a covariance from 200 mocks, and transform the smooth mean of all of them.

# %%
few_cov = np.cov(w.samples[:200], rowvar=False)
with_raw = dc.fit(few_cov, "symmetric", scale=np.sqrt(np.diag(few_cov)))
with_smooth = dc.fit(few_cov, "symmetric")

# %% tags=["hide-input", "remove-output"]
fig, ax = plt.subplots(figsize=(6.4, 3.6))
ax.plot(d_perp, d_perp * w.mean, "C1--", label="the mean")
for t, style, label in (with_raw, "C3.-", "raw"), (with_smooth, "C0.-", "smooth"):
    ax.plot(d_perp, d_perp * t.apply(w.mean), style, label=f"{label} σ")
ax.set(xlabel=figures.PERP, ylabel=figures.CURVE)
ax.legend(ncols=3)
page.figure("zigzag", fig)

# %% [markdown]
# ```{glue:figure} zigzag
# :name: fig-zigzag
# :alt: A smooth mean curve. Transformed with the raw errors it is jagged, and with smoothed errors it is not. Both transformed curves exaggerate the peak at small separations.
#
# The mean of $w$, transformed after prewhitening by the raw or the smoothed $\sigma$.
# ```
#
# Rows near the ends have fewer neighbours, so their sums can jump, and their error bars with them.
# `symmetric` therefore rescales rows until no bar grows more than 1.6 times as much as its
# neighbour. Those rows sum to one only roughly.
#
# ## Transform only the departure from a reference
#
# In the last figure the zigzag is gone, but the curve is still distorted where it bends. The
# kernel cannot tell signal from noise, and sharpens both. So give it less signal: subtract a
# **reference** curve $f$, transform what is left, and add $f$ back,
#
# $$
# y = f + T(d - f).
# $$ (eq-about)
#
# Adding a fixed vector changes no covariance. A model $m$ that is treated in the same way differs from
# $y$ by $T(d - m)$, in which $f$ has cancelled. So no $\chi^2$ depends on the reference.
#
# The best reference is the model itself, which {eq}`eq-about` then leaves as it is. Without a model,
# `dc.smooth` makes one from the data. It finds the $f$ that minimises
#
# $$
# (d - f)^{\mathsf T} C^{-1} (d - f) + \sum_i \frac{(f_{i+3} - 3f_{i+2} + 3f_{i+1} - f_i)^2}{V_i}.
# $$
#
# The first term is $\chi^2$, which holds $f$ near the data. The second vanishes for a parabola, and
# charges for any other bend. The allowance $V_i$ varies smoothly along the curve. It is four times
# the value that makes the observed bends most likely, so that $f$ errs toward keeping a peak.

# %%
symmetric = dc.fit(w.cov, "symmetric")
data = w.samples[0]  # one mock stands for the measurement
reference = dc.smooth(data, w.cov)
points, errors = symmetric.apply(data, about=reference), symmetric.errors

model_points = symmetric.apply(w.mean, about=reference)  # the mean as a model
print(f"χ² before: {dc.chi2(data - w.mean, w.cov):.1f}")
print(f"χ² after:  {dc.chi2(points - model_points, symmetric.covariance):.1f}")
distances = (points - model_points) / errors
print(f"from the new bars alone: {np.sum(distances**2):.1f}")

# %% tags=["hide-input", "remove-output"]
fig, (top, bottom) = plt.subplots(2, figsize=(6.4, 6.6), sharex=True, sharey=True)
plots.curve(symmetric, data, w.cov, x=d_perp, power=1, ax=top)
plots.curve(symmetric, data, w.cov, x=d_perp, power=1, about=reference, ax=bottom)
top.set(title="with no reference", ylabel=figures.CURVE)
bottom.set(title="about a smooth curve", ylabel=figures.CURVE)
bottom.set(xlabel=figures.PERP)
page.figure("about", fig)

# %% [markdown]
# ```{glue:figure} about
# :name: fig-about
# :alt: Above, the decorrelated points leave the original curve at small separations. Below, they scatter about it within their error bars.
#
# One mock through the symmetric kernel. In both panels the blue points are nearly
# independent. Their bars are longer than the original ones, because a shift that all the bins share
# is now counted once, and not again in each bin.
# ```
#
# ```{warning}
# A smooth curve fitted to the data has absorbed some of their noise. The points lie closer to it
# than their bars suggest, whatever the truth is. Their scatter about it is no test of fit.
# ```
#
# [Published covariances](../book/published.md) measures all three faults on real surveys.
#
# ## Many blocks
#
# Measurements often come as several curves, or **blocks**, such as multipoles or redshift slices. Each
# gets its own kernel, so the correlations between blocks remain. They may be weak, but they add up: an
# error in the amplitude of all the curves is counted again in every panel.
#
# The method `joint` takes one more step. With $R$ the correlation matrix that `symmetric` leaves, and
# $E$ the diagonal matrix of its error bars,
#
# $$
# T' = E\,R^{-1/2}E^{-1}\,T.
# $$
#
# The bars are the same, and no correlation is left. The price is that $T'$ uses every entry of $C$,
# noise and all. Noise spreads the eigenvalues of $R$, so given the number of mocks, `joint` first draws
# them together {cite:p}`ledoit2020`. Here the blocks are four slices of $\xi$ along the line of sight.

# %%
slices = xi.samples.reshape(-1, *xi.shape)[:, :, :4]
stacked = slices.transpose(0, 2, 1).reshape(len(slices), -1)
seen, unseen = np.array_split(stacked, 2)
change = 0.2 * stacked.mean(axis=0)  # every curve 20% higher

print(f"true χ²: {dc.chi2(change, np.cov(unseen.T)):.1f}")
for method in "symmetric", "joint":
    t = dc.fit(np.cov(seen.T), method, blocks=4, n_samples=len(seen))
    pulls = t.apply(change) / t.errors
    print(f"by the bars of {method}: {pulls @ pulls:.1f}")

# %% [markdown]
# ## What the better picture costs
#
# Do equal weights on both sides leave more correlation? We measure the held-out residual for ten random
# splits of the boxes. The rivals are the paper's best two kernels, and the exact whitener, which has a weight
# for every pair of bins. For $w$ we add the mirror image of Table 1's Cholesky 3+ε, which draws on later bins.


# %% tags=["hide-input"]
def fitted(statistic: Statistic) -> dict[str, dc.Transform]:
    cov, shape, count = statistic.cov, statistic.shape, len(statistic.samples)
    fits = {
        m: dc.fit(cov, m, shape, n_samples=count) for m in ("auto", "symmetric")
    }
    for method in "cholesky3+eps", "fs3+eps":
        fits[paper.METHODS[method]] = statistic.transforms[method]
    if len(shape) == 1:
        fits["Mirrored Cholesky"] = dc.fit(
            cov, "cholesky3+eps", scale=statistic.mean
        )
    return fits


def scores(t: dc.Transform, test: Statistic) -> tuple[float, float, float]:
    index = np.indices(t.shape).reshape(len(t.shape), -1)
    near = np.abs(index[:, :, None] - index[:, None]).sum(axis=0) <= 3
    weights = np.abs(t.windows)
    local = np.median((weights * near).sum(axis=1) / weights.sum(axis=1))
    left = t.matrix @ test.cov @ t.matrix.T
    return t.n_params, dc.mean_residual(left, t.shape), local


def held_out(statistic: Statistic, split: int) -> dict[str, tuple]:
    train, test = statistic.halves(split)
    exact = {"Exact whitener": dc.fit(train.cov, "exact-cholesky", train.shape)}
    return {name: scores(t, test) for name, t in (fitted(train) | exact).items()}


floor, means, cost = test.noise_floor, {}, {}
for symbol, statistic in ("w", w), ("ξ", xi):
    splits = [held_out(statistic, split) for split in range(10)]
    cost[symbol] = [split["symmetric"][1] / split["auto"][1] for split in splits]
    rows = []
    for name in splits[0]:
        counts, residuals, local = np.transpose([s[name] for s in splits])
        means[symbol, name] = mean = residuals.mean()
        residual = f"{mean:.4f} ± {residuals.std(ddof=1):.4f}"
        rows.append([name, int(counts.max()), residual, f"{local.mean():.0%}"])
    header = symbol, "Most parameters", "Held-out residual", "Local weight"
    page.table(header, rows, best=[2])

# %% tags=["remove-cell"]
page.quote(".4f", floor=floor)
page.quote(
    ".0%",
    above_w=means["w", "auto"] / floor - 1,
    above_xi=means["ξ", "auto"] / floor - 1,
    above_paper=means["w", "Cholesky 3+ε"] / floor - 1,
)
page.quote(
    ".2f",
    symmetric_w=np.mean(cost["w"]),
    symmetric_w_worst=np.max(cost["w"]),
    symmetric_xi=np.mean(cost["ξ"]),
)

# %% [markdown]
# The ± is the scatter from split to split. "Local weight" is the share of a typical row that lies within three
# bins, so every kernel mixes scales a little. The [noise floor](covariance.py#how-low-can-a-residual-go) is {glue:text}`floor`. `auto` comes
# within {glue:text}`above_w` of it for $w$ (Table 1's kernel, {glue:text}`above_paper`) and {glue:text}`above_xi` for $\xi$. `symmetric` leaves
# {glue:text}`symmetric_w` times as much as `auto` for $w$ ({glue:text}`symmetric_w_worst` in the worst split), and
# {glue:text}`symmetric_xi` times for $\xi$. The exact whitener, perfect on the mocks that made it, does worse
# than either on fresh ones, because it has learned their noise.
#
# Some of our choices were made with such results in view. The menu of `auto` was settled on these seeds
# and on a separate suite; the links and limits of `symmetric` on these seeds and on the published
# covariances; and the shrinkage of `joint` on draws from those covariances.
#
# ## A real N-body catalogue
#
# Does any of this depend on our approximate haloes? The pair counter Corrfunc {cite:p}`sinha2020` installs a galaxy
# catalogue from an N-body simulation, `gals_Mr19`: far fainter and denser than ours, in a periodic
# box of 420 Mpc/$h$. We measure $w$ in its sub-volumes, fit on one half of the box, and judge on the other.

# %% tags=["needs-corrfunc"]
import importlib.util
from pathlib import Path

corrfunc = importlib.util.find_spec("Corrfunc")
folder = corrfunc and Path(corrfunc.origin).parents[1] / "theory/tests/data"
if not (folder and (folder / "gals_Mr19.ff").exists()):
    print("Skipped: the catalogue comes with Corrfunc, which is not installed.")
else:
    from Corrfunc.io import read_fastfood_catalog

    galaxies = np.column_stack(
        read_fastfood_catalog(str(folder / "gals_Mr19.ff"))
    )
    bins = {"rp": np.geomspace(0.2, 8, 17), "pi": [0, 20], "units": "Mpc/h"}
    first, second = np.split(dc.measure(galaxies, 420, divisions=8, **bins).w, 2)
    print(f"{len(galaxies):,} galaxies; residuals in {len(second)} sub-volumes")
    print(f"{'no transform':16}{dc.mean_residual(np.cov(second.T)):.3f}")
    as_in_paper = {"scale": first.mean(axis=0), "direction": "backward"}
    for method in "cholesky3", "cholesky3+eps", "fs3+eps", "auto", "symmetric":
        options = as_in_paper if method in paper.METHODS else {"samples": first}
        t = dc.fit(np.cov(first.T), method, **options)
        left = dc.mean_residual(np.cov(t.apply(second).T))
        print(
            f"{method:16}{left:.3f}   rows that cancel: {np.sum(~t.normalised)}"
        )
    print(f"{'noise floor':16}{np.sqrt(2 / (np.pi * len(second))):.3f}")

# %% [markdown]
# So dense a sample has little shot noise, and the paper's kernels come close to the ideal
# derivative: the weights of many rows cancel, summing to about zero or less. That leaves little room for the pedestal ε. The sub-volumes
# are small, and one cluster can dominate, so the true noise floor probably lies above the Gaussian figure.
#
# ## Exercises
#
# **1.** Draw 100 mocks of $w$ with `symmetric`, each about its own smooth curve. How far from the original
# is the farthest point of each, in its new error bars? Compare `auto` with no reference.
#
# **2.** Fit `joint` to only 100 of the stacked mocks, with and without `n_samples`. How often does a 5%
# test of $\chi^2$ from its bars reject the true mean of the unseen mocks?

# %% tags=["hide-cell", "solution"]
# Solution 1
mocks = w.samples[:100]
auto = dc.fit(w.cov, "auto", samples=w.samples, data=w.mean)
for t, about in (symmetric, [dc.smooth(m, w.cov) for m in mocks]), (auto, None):
    farthest = np.max(abs(t.apply(mocks, about) - mocks) / t.errors, axis=1)
    print(
        f"{t.method}: typically {np.median(farthest):.1f}, at most {farthest.max():.1f}"
    )
print("Noise alone puts the farthest of 30 points about two bars away.")

# %% tags=["hide-cell", "solution"]
# Solution 2
limit = stats.chi2.isf(0.05, df=unseen.shape[1])
for count in None, 100:
    t = dc.fit(np.cov(seen[:100].T), "joint", blocks=4, n_samples=count)
    pulls = t.apply(unseen - unseen.mean(axis=0)) / t.errors
    print(f"n_samples={count}: {np.mean(np.sum(pulls**2, axis=1) > limit):.0%}")
print("Taken as exact, a noisy covariance rejects the truth.")
