# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _figures as figures, _page as page, _tables as tables

page.start()

# %% [markdown]
# # Decorrelating the projected w
#
# Can a handful of numbers stand in for the whole inverse covariance of the projected correlation
# function? This chapter follows Section 4 of the paper, and ends with its Table 1.
#
# We want a matrix $T$ such that the bins of $y = T\hat w$ are independent. Their covariance is
# $TCT^{\mathsf T}$, so any $T$ with $T^{\mathsf T}T = \Phi$, the inverse covariance, will do. Such a $T$ is called a
# **whitener**, and there are infinitely many. As the paper recounts, {cite:t}`hamilton2000` set out the
# choices, and {cite:t}`anderson2014` used a compact one to plot $\xi$ on large scales. The paper
# takes [two exact whiteners](theory.py#two-square-roots), and imitates each with three short kernels.

# %% tags=["remove-stderr"]
import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate.book import Study, paper

study = Study()
bins = study.suite.bins
w = study.statistic("projected")
cov = w.cov / np.outer(w.mean, w.mean)  # of the prewhitened bins
n = len(cov)
print(study.label)

# %% [markdown]
# ## The Cholesky kernel, by hand
#
# The **Cholesky factor** of $\Phi$ is the lower-triangular matrix $L$ with $\Phi = LL^{\mathsf T}$. So
# $L^{\mathsf T}$ is a whitener. It is the shear of [the opening chapter](problem.py#two-bins), done
# for all bins. To compare its rows, the paper reduces it as it would a covariance:
# $\tilde L_{ij} = L_{ij}/\sqrt{L_{ii}L_{jj}}$.

# %%
factor = np.linalg.cholesky(np.linalg.inv(cov))
reduced = factor / np.sqrt(np.outer(np.diag(factor), np.diag(factor)))

# %% tags=["hide-input", "remove-output"]
panels = {"Cholesky factor": reduced}
page.figure("cholesky-w", figures.matrices(panels, w, bins, 0.5, "weight"))

# %% [markdown]
# ```{glue:figure} cholesky-w
# :name: fig-cholesky-w
# :alt: A heat map of a lower-triangular matrix with a negative band just below the diagonal and faint noise elsewhere.
#
# Our counterpart of Figure 2. The reduced Cholesky factor for $w$, with its diagonal of ones left white.
# ```
#
# Nearly all of it lies in the first few diagonals, and changes little along them. The paper's idea
# is to keep only the mean of each. Call those means $a$, $b$ and $c$:
#
# $$
# y_i = \frac{\hat w_i + a\,\hat w_{i-1} + b\,\hat w_{i-2} + c\,\hat w_{i-3}}{1+a+b+c} .
# $$ (eq-cholesky)
#
# This is **Cholesky 3**. Without $c$ it is **Cholesky 2**. The denominator makes each row's weights sum
# to one, so that a flat curve stays as it is.

# %%
a, b, c = (np.diag(reduced, -step).mean() for step in (1, 2, 3))
kernel = (
    np.eye(n) + a * np.eye(n, k=-1) + b * np.eye(n, k=-2) + c * np.eye(n, k=-3)
)
left = kernel @ cov @ kernel.T

print(f"a = {a:.3f}, b = {b:.3f}, c = {c:.3f}")
print(
    f"residual: {dc.mean_residual(cov):.3f} before, {dc.mean_residual(left):.3f} after"
)

transform = dc.fit(w.cov, "cholesky3", scale=w.mean, direction="backward")
assert np.allclose(kernel / kernel.sum(axis=1, keepdims=True), transform.windows)

# %% [markdown]
# ```{note}
# Strictly, the whitener $L^{\mathsf T}$ draws on the bins *after* $i$. The paper's equations put the same
# weights on the bins before it, and so does this book, though [the evidence is
# mixed](differences.py#reading-the-paper). That is `direction="backward"`; the default is its mirror image.
# `w.transforms` holds all six of this chapter's kernels, each made by such a call.
# ```
#
# ## The pedestal
#
# Three weights remove the strong correlations between neighbours. They leave a faint one between
# *all* bins, from whatever moves the whole curve up or down. The remedy is to subtract a little of the
# whole curve. The paper gives every bin outside the kernel one small weight $\epsilon$, its **pedestal**:
#
# $$
# N_i\,y_i = \hat w_i &+ a\,\hat w_{i-1} + b\,\hat w_{i-2} \\
#   &+ c\,\hat w_{i-3} + \epsilon\sum_{\text{other}\ k}\hat w_k .
# $$ (eq-pedestal)
#
# $N_i$ is again the sum of the row's weights. This is **Cholesky 3+ε**. The pedestal is not read off
# the factor. It is fitted, to minimise a cost: the sum of the squared correlations that remain.

# %%
from scipy.optimize import minimize_scalar

others = kernel == 0


def cost(eps: float) -> float:
    trial = kernel + eps * others
    correlations = dc.correlation(trial @ cov @ trial.T) - np.eye(n)
    return np.sum(correlations**2)


zero_sum = -(1 + a + b + c) / (n - 4)  # the ε at which a row's weights cancel
eps = minimize_scalar(cost, bounds=(zero_sum, 0), options={"xatol": 1e-9}).x
print(f"ε = {eps:.4f} lowers the cost from {cost(0):.1f} to {cost(eps):.1f}")

# %% tags=["hide-input", "remove-output"]
assert np.allclose(kernel + eps * others, w.kernel("cholesky3+eps"), atol=1e-3)
fig, (row_ax, cost_ax) = plt.subplots(1, 2, figsize=(6.8, 3.3))
row, steps = (kernel + eps * others)[n // 2], np.arange(n) - n // 2
for chosen, color, label in (
    (~others[n // 2], "C0", "$1, a, b, c$"),
    (others[n // 2], "C1", "pedestal"),
):
    row_ax.bar(steps[chosen], row[chosen], color=color, label=label)
row_ax.axhline(0, color="k", lw=0.6)
row_ax.set_yscale("symlog", linthresh=0.01, linscale=0.6)
ticks = [-1, -0.1, -0.01, 0, 0.01, 0.1, 1]
row_ax.set_yticks(ticks, [f"${tick:g}$" for tick in ticks])
row_ax.set(xlabel="bins from bin $i$", ylabel="weight")
row_ax.legend(loc="upper left", handlelength=1, borderaxespad=0.1)

trials = np.linspace(zero_sum, 0.002, 80)
cost_ax.plot(trials, [cost(trial) for trial in trials])
cost_ax.plot(eps, cost(eps), "C1o", ms=7)
cost_ax.axvline(0, color="0.7", lw=0.8)
cost_ax.set(xlabel=r"$\epsilon$", ylabel="sum of squared correlations", ylim=0)
page.figure("pedestal", fig)

page.quote(".0%", share=-eps * (n - 4), rest=1 + a + b + c)
page.quote(".3f", three=w.residual("cholesky3"), four=w.residual("cholesky3+eps"))
page.quote(n_others=n - 4, n_entries=n * (n + 1) // 2, n_bins=n)
page.figure(
    "variants-cholesky-w", figures.variants(w, bins, "cholesky", (0.5, 0.5))
)
page.figure(
    "curve-cholesky",
    figures.curves(w, bins, w.transforms["cholesky3+eps"].windows),
)

# %% [markdown]
# ```{glue:figure} pedestal
# :name: fig-pedestal
# :alt: On the left, bars of one row's weights: one tall positive bar, three negative bars before it, and a thin negative floor everywhere else. On the right, a cost curve with a clear minimum at a small negative pedestal.
#
# One row of the kernel, on an axis that is logarithmic beyond ±0.01 (left), and the cost against the
# pedestal (right). The dot is the fitted value.
# ```
#
# So small a weight matters because it falls on {glue:text}`n_others` bins. The three neighbours leave
# {glue:text}`rest` of a shift of the whole curve, and the pedestal takes away another {glue:text}`share`. The
# residual falls from {glue:text}`three` to {glue:text}`four`. The price is that the kernel is no longer strictly compact.
#
# ```{glue:figure} variants-cholesky-w
# :name: fig-variants-cholesky-w
# :alt: Six heat maps in three rows. On the left, banded kernels; on the right, the correlations that each leaves, which fade to almost nothing once the pedestal is added.
#
# Our counterpart of Figure 3. The three Cholesky kernels (left), and the correlations that they leave
# (right). Diagonals are left white.
# ```
#
# ## Does it still look like w?
#
# A kernel whose rows sum to one turns the prewhitened mean into a flat line, which shows nothing. So
# for the next figure it acts on $d_\perp w$ instead, and the bars are those of that quantity.
#
# ```{glue:figure} curve-cholesky
# :name: fig-curve-cholesky
# :alt: The weighted projected correlation function before and after the Cholesky transform. Both have a peak below one megaparsec and a trough near two. The transformed error bars are several times larger.
#
# Our counterpart of Figure 4. The Cholesky 3+ε kernel applied to $d_\perp w$, with the errors of one
# sub-volume. Below, those errors relative to the original curve.
# ```
#
# The peak comes from pairs within one halo, and the plateau from pairs in different haloes. Both
# survive, and so does the trough between them. They are sharper, because the kernel is partly a
# derivative. The error bars are larger, yet no information is lost. The original bars were small only
# because each bin shared most of its error with its neighbours.

# %% tags=["remove-cell"]
original = figures.weighted_curve(w, bins)[1]
for name, method in (("cholesky", "cholesky3+eps"), ("fs", "fs3+eps")):
    after = figures.weighted_curve(w, bins, w.transforms[method].windows)[1]
    growth = np.sqrt(np.diag(after) / np.diag(original))
    page.quote(".1f", **{f"growth_{name}": np.median(growth)})
    page.quote(".3f", **{f"curve_residual_{name}": dc.mean_residual(after)})

# %% [markdown]
# The bars grow by a median factor of {glue:text}`growth_cholesky`, and have a mean residual of
# {glue:text}`curve_residual_cholesky`. Notice that the trough has *moved*. A kernel that looks only to one side shifts
# features, and [a later chapter](kernels.py) shows how to draw a curve that stays put.
# [The scorecard](scorecard.py#the-transformed-curve) checks all that the paper says of this figure.
#
# ## The Fisher square root
#
# The second whitener is $\Phi^{1/2}$, the symmetric matrix whose square is $\Phi$. The paper calls it
# the Fisher square root, or **FS**. It has the eigenvectors of $C$, and it draws on both sides of a bin
# alike. We divide each column by its diagonal entry.

# %%
values, vectors = np.linalg.eigh(cov)
root = vectors / np.sqrt(values) @ vectors.T
root /= np.diag(root)

# %% tags=["hide-input", "remove-output"]
panels = {"Fisher square root": root}
page.figure("root-w", figures.matrices(panels, w, bins, 0.25, "weight"))
page.figure("variants-fs-w", figures.variants(w, bins, "fs", (0.25, 0.5)))
page.figure("curve-fs", figures.curves(w, bins, w.transforms["fs3+eps"].windows))

# %% [markdown]
# ```{glue:figure} root-w
# :name: fig-root-w
# :alt: A heat map with a negative band on both sides of the diagonal, deepest at its two ends.
#
# Our counterpart of Figure 5. The reduced Fisher square root for $w$.
# ```
#
# Again we keep the mean of each diagonal, now on both sides. With new values of $a$, $b$ and $c$,
# **FS 3** is
#
# $$
# N_i\,y_i = \hat w_i &+ a\,(\hat w_{i-1} + \hat w_{i+1}) \\
#   &+ b\,(\hat w_{i-2} + \hat w_{i+2}) \\
#   &+ c\,(\hat w_{i-3} + \hat w_{i+3}) ,
# $$ (eq-fs)
#
# and **FS 2** stops at $b$.

# %%
fs_kernel = np.eye(n)
for step in 1, 2, 3:
    both_sides = np.eye(n, k=step) + np.eye(n, k=-step)
    fs_kernel += root[both_sides == 1].mean() * both_sides
assert np.allclose(fs_kernel, w.kernel("fs3"))

# %% [markdown]
# As [the theory](theory.py#two-square-roots) predicts, the root's wings are longer than the Cholesky
# factor's, so a short kernel leaves more behind. Its first off-diagonal also changes with scale. The
# last variant, **FS 3+ε**, therefore has a pedestal as in {eq}`eq-pedestal`, and makes the first weight
# a parabola in the bin number, counted from one:
#
# $$
# a_i = A + B\,(i - i_0)^2 .
# $$ (eq-parabola)
#
# $A$, $B$ and $i_0$, which the paper calls $C$, are fitted to the root's first off-diagonals by least
# squares.
#
# ```{glue:figure} variants-fs-w
# :name: fig-variants-fs-w
# :alt: Six heat maps in three rows. On the left, symmetric banded kernels; on the right, broad positive correlations that vanish only with the pedestal.
#
# Our counterpart of Figure 6. The three Fisher square root kernels (left), and the correlations that
# they leave (right).
# ```
#
# ```{glue:figure} curve-fs
# :name: fig-curve-fs
# :alt: The weighted projected correlation function before and after the Fisher square root transform, with the same peak and trough and larger error bars.
#
# Our counterpart of Figure 7. The FS 3+ε kernel applied to $d_\perp w$, with the errors of one
# sub-volume.
# ```
#
# Here the error bars grow by a median factor of {glue:text}`growth_fs`, and have a mean residual of
# {glue:text}`curve_residual_fs`.
#
# ## Table 1
#
# The last two columns ask whether the error bars give the right $\chi^2$ for one particular change in
# the galaxies, so one is perfect. Our change is [matched to the paper's first row](chi2.py), and the other
# rows follow from it. The best entry of each column is bold.

# %% tags=["remove-input", "remove-stderr"]
comparison = tables.comparison(study, "projected")
page.table(*comparison, best=[2, 3], near_one=[4, 5], among=slice(-1))

# %% [markdown]
# Our residuals fall in the same steps as the paper's, though Cholesky 2 and 3 leave clearly more than its
# do. With the pedestal both kernels come close to
# the [noise floor](covariance.py#how-low-can-a-residual-go). The fitted numbers are below. FS 3+ε
# shares $b$ and $c$ with FS 3, and each two-weight kernel is the start of its three-weight one.

# %% tags=["remove-input"]
SYMBOLS, rows = {"1": "a", "2": "b", "3": "c", "eps": "ε", "C": "i₀"}, {}
for method, weights in paper.WEIGHTS["projected"].items():
    for name, theirs in weights.items():
        label = f"{paper.METHODS[method]}: {SYMBOLS.get(name.lstrip('+-'), name)}"
        places = len(theirs.partition(".")[2]) + (name in ("eps", "A", "C"))
        ours = f"{w.weight(method, name):.{places}f}"
        rows.setdefault((method[:2], name), [label, theirs, ours])
page.table(["Parameter", "Paper", "Ours"], rows.values())

# %% [markdown]
# ## What has been gained
#
# If $y = T\hat w$ has independent bins, with variances in the diagonal matrix $D$, then
# $\Phi = T^{\mathsf T}D^{-1}T$. So the kernel is also a *model* of the inverse covariance. A symmetric
# matrix of {glue:text}`n_bins` bins has {glue:text}`n_entries` different entries, and Cholesky 3+ε describes their
# pattern with four numbers, beside one variance for each bin. Fewer numbers need
# [fewer mocks](precision.py). But first, [try the four numbers yourself](explore.py).
#
# ## Exercise
#
# Would more diagonals do the pedestal's work? Find the residual of the Cholesky kernel with up to eight.

# %% tags=["hide-cell", "solution"]
# Solution: each helps less than the last, and the pedestal does better with one number.
longer = np.eye(n)
for step in range(1, 9):
    longer += np.diag(reduced, -step).mean() * np.eye(n, k=-step)
    print(f"{step} weights: {dc.mean_residual(longer @ cov @ longer.T):.3f}")
print(f"3 and the pedestal: {w.residual('cholesky3+eps'):.3f}")
