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
# # Decorrelating the anisotropic ξ
#
# Does the idea survive in two dimensions? $\xi(d_\perp, d_\parallel)$ keeps the velocities that $w$
# throws away, but it has a grid of bins, each with neighbours on all sides. This chapter follows
# Section 5 of the paper, and ends with its Table 2. It builds on [the kernels for $w$](projected.py).

# %% tags=["remove-stderr"]
import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate.book import Study, paper

study = Study()
bins = study.suite.bins
xi = study.statistic("anisotropic")
cov = xi.cov / np.outer(xi.mean, xi.mean)  # of the prewhitened bins
print(study.label)

# %% [markdown]
# ## From diagonals to a stencil
#
# The two exact whiteners, the Cholesky factor and the Fisher square root (FS), are found and reduced
# just as before.

# %%
factor = np.linalg.cholesky(np.linalg.inv(cov))
reduced = factor / np.sqrt(np.outer(np.diag(factor), np.diag(factor)))

values, vectors = np.linalg.eigh(cov)
root = vectors / np.sqrt(values) @ vectors.T
root /= np.diag(root)

# %% tags=["hide-input", "remove-output"]
panels = {"Cholesky factor": reduced}
page.figure("cholesky-xi", figures.matrices(panels, xi, bins, 0.2, "weight"))
panels = {"Fisher square root": root}
page.figure("root-xi", figures.matrices(panels, xi, bins, 0.1, "weight"))

# Far from the bands, is the speckle the same in two halves of the boxes?
far = np.tri(len(cov), k=-5 * xi.shape[1], dtype=bool)
speckles = []
for half in xi.halves(0):
    part = np.linalg.cholesky(np.linalg.inv(half.prewhitened))
    speckles.append((part / np.sqrt(np.outer(np.diag(part), np.diag(part))))[far])
page.quote(
    ".3f", speckle=reduced[far].std(), noise=np.std(np.diff(speckles, axis=0)) / 2
)
page.quote(n_bins=len(cov), n_entries=f"{len(cov) * (len(cov) + 1) // 2:,}")

# %% [markdown]
# ```{glue:figure} cholesky-xi
# :name: fig-cholesky-xi
# :alt: A lower-triangular heat map with several parallel negative bands below the diagonal, over a faint speckle.
#
# Our counterpart of Figure 9. The reduced Cholesky factor for the flattened $\xi$, with its diagonal
# of ones left white. Each nine bins share one $d_\perp$.
# ```
#
# ```{glue:figure} root-xi
# :name: fig-root-xi
# :alt: A heat map with parallel negative bands on both sides of the diagonal.
#
# Our counterpart of Figure 12. The reduced Fisher square root for the flattened $\xi$.
# ```
#
# The *bands* come from flattening the grid: each is one step in $d_\perp$. The *speckle* between them is
# sampling noise. Far from the diagonal, the Cholesky factor's entries scatter by {glue:text}`speckle`. Comparing two
# halves of the boxes shows that noise alone gives {glue:text}`noise`. Averaging is what gets rid of it.
#
# In place of a diagonal we now average over an **offset** $(\Delta i, \Delta j)$: so many steps in
# $d_\perp$ and so many in $d_\parallel$. Only pairs of bins that exist take part, so nothing wraps from
# the end of one column of the grid to the start of the next. The offsets with $|\Delta i| + |\Delta j|$
# up to 2 or 3 make a **stencil** of that *reach*. Here, as the paper says, the Cholesky kernel is
# $\tilde L^{\mathsf T}$, and draws only on later bins.

# %%
i, j = np.indices(xi.shape).reshape(2, -1)  # each bin's place on the grid
step_i, step_j = i - i[:, None], j - j[:, None]  # from a row's bin to a column's

kernel = np.zeros_like(cov)
for across in range(4):
    for along in range(across - 3, 4 - across):
        pairs = (step_i == across) & (step_j == along)
        kernel[pairs] = reduced.T[pairs].mean()
kernel /= kernel.sum(axis=1, keepdims=True)

transform = dc.fit(xi.cov, "cholesky3", shape=xi.shape, scale=xi.mean)
assert np.allclose(kernel, transform.windows)


# %% tags=["hide-input", "remove-output"]
def draw_stencil(ax: plt.Axes, weights: dict[str, float]) -> plt.Artist:
    picture = np.zeros((7, 7))
    centred = {"ha": "center", "va": "center", "size": 9.5}
    for name, weight in weights.items():
        across, along = map(int, name.split(","))
        picture[3 + along, 3 + across] = weight
        text = f"{1000 * weight:.0f}".replace("-", "−")
        ax.text(
            across, along, text, color="w" if weight < -0.095 else "k", **centred
        )
    ax.text(0, 0, "•", **centred)
    ax.set(xlabel=r"step in $d_\perp$", ylabel=r"step in $d_\parallel$")
    ax.set_xticks(range(-3, 4))
    ax.label_outer()
    extent = -3.5, 3.5, -3.5, 3.5
    return ax.imshow(
        picture, origin="lower", extent=extent, vmin=-0.16, vmax=0.16
    )


fig, axes = plt.subplots(2, 2, figsize=(7.2, 6.6), sharex=True, sharey=True)
for row, family, limit in zip(axes, ("cholesky", "fs"), (0.2, 0.1), strict=True):
    method = f"{family}3"
    published = paper.WEIGHTS["anisotropic"][f"{method}+eps"]
    ours = xi.transforms[method].parameters
    theirs = {name: float(published[name]) for name in ours}
    for ax, weights, source in zip(
        row, (ours, theirs), ("ours", "paper"), strict=True
    ):
        image = draw_stencil(ax, weights)
        ax.set_title(f"{paper.METHODS[method]}, {source}")

    page.figure(
        f"variants-{family}-xi", figures.variants(xi, bins, family, (limit, 0.4))
    )
    gap = max(abs(ours[name] - theirs[name]) for name in ours)
    error = max(xi.weight(method, name).error for name in ours)
    page.quote(".3f", **{f"gap_{family}": gap, f"error_{family}": error})
    page.quote(".5f", **{f"eps_{family}": xi.weight(f"{method}+eps", "eps")})
    page.quote(**{f"paper_eps_{family}": published["eps"]})
fig.colorbar(image, ax=axes, label="weight", shrink=0.6)
page.figure("stencils", fig)

# %% [markdown]
# ```{glue:figure} stencils
# :name: fig-stencils
# :alt: Four small grids of kernel weights, ours on the left and the paper's on the right, with closely similar patterns. The Cholesky weights lie on one side of the central bin, and the others all round it.
#
# The kernels of reach 3, ours beside the paper's, in thousandths. The dot is the bin itself, with
# weight one. Reach 2 keeps the weights within two steps of it. The paper prints both mirrored left to right.
# ```
#
# The largest gap between our weights and the paper's is {glue:text}`gap_cholesky` for the Cholesky kernel
# and {glue:text}`gap_fs` for the root; our errors are at most {glue:text}`error_cholesky` and {glue:text}`error_fs`. In both,
# the strongest links run along the line of sight, where one finger of God spreads its pairs over many
# bins. The root's weights are not quite symmetric, because each column was divided by its own diagonal.
#
# The third variant of each family adds [a pedestal](projected.py#the-pedestal), fitted as before.
#
# ```{glue:figure} variants-cholesky-xi
# :name: fig-variants-cholesky-xi
# :alt: Six heat maps in three rows. On the left, upper-triangular banded kernels; on the right, faint remaining correlations that fade from row to row.
#
# Our counterpart of Figure 10. The three Cholesky kernels for the flattened $\xi$ (left), and the
# correlations that they leave (right). Diagonals are left white.
# ```
#
# ```{glue:figure} variants-fs-xi
# :name: fig-variants-fs-xi
# :alt: Six heat maps in three rows. On the left, banded kernels on both sides of the diagonal; on the right, remaining correlations that fade from row to row.
#
# Our counterpart of Figure 13. The three Fisher square root kernels for the flattened $\xi$ (left), and
# the correlations that they leave (right).
# ```
#
# ## Is the structure kept?
#
# A transformed $\xi$ is of use only if it can be read like the original. Its prewhitened mean is
# flat, so the paper shows a *change* instead. Ours is to move satellites outward, with $s = 0.2$, and
# [adjust the other parameters](chi2.py) to match the paper's untransformed $\chi^2$. We draw the change as a fraction of
# the mean, before and after the transform, and then in units of the new error bars.

# %% tags=["remove-stderr"]
change = study.matched("anisotropic")

maps = {}
for family in "cholesky", "fs":
    transform = xi.transforms[f"{family}3+eps"]
    after = transform.apply(change)
    maps[family] = change / xi.mean, after / xi.mean, after / transform.errors

# %% tags=["hide-input", "remove-output"]
titles = "before [%]", "after [%]", "after, in error bars"
for family, (before, after, pull) in maps.items():
    fig, axes = plt.subplots(1, 3, figsize=(7.2, 4.4), sharey=True)
    shown = 100 * before, 100 * after, pull
    for ax, values, title in zip(axes, shown, titles, strict=True):
        limit = np.abs(values).max()
        grid = values.reshape(xi.shape).T
        mesh = ax.pcolormesh(
            *figures.grid_edges(bins), grid, vmin=-limit, vmax=limit
        )
        fig.colorbar(mesh, ax=ax, location="top", label=title, aspect=12)
        ax.set(xlabel=figures.PERP, ylabel=figures.PAR)
        ax.label_outer()
    page.figure(f"signal-{family}", fig)
    page.quote(".2f", **{f"sum_{family}": np.sum(pull**2)})
    page.quote(".2f", **{f"likeness_{family}": np.corrcoef(before, after)[0, 1]})
    page.quote(".1f", **{f"contrast_{family}": after.std() / before.std()})
page.quote(".2f", chi2_true=dc.chi2(change, xi.cov))

# %% [markdown]
# ```{glue:figure} signal-cholesky
# :name: fig-signal-cholesky
# :alt: Three maps on the plane of transverse and line-of-sight separation, before and after the transform and in error bars. All show the same pattern, concentrated at small transverse separation.
#
# Our counterpart of Figure 11, with the untransformed change added on the left. The kernel is
# Cholesky 3+ε, and the error bars are those of one sub-volume. Each panel has its own colour scale.
# ```
#
# ```{glue:figure} signal-fs
# :name: fig-signal-fs
# :alt: Three maps like those of the previous figure, with the same pattern.
#
# Our counterpart of Figure 14. The same change, with the FS 3+ε kernel.
# ```
#
# The pattern survives. Bin by bin, the maps before and after have a correlation of
# {glue:text}`likeness_cholesky` for the Cholesky kernel and {glue:text}`likeness_fs` for the root. Its size does not: the
# contrast grows by factors of {glue:text}`contrast_cholesky` and {glue:text}`contrast_fs`.
#
# If the transformed bins are independent, the squares in a right-hand panel add up to the true
# $\chi^2$, and the eye can see which scales carry it. They sum to {glue:text}`sum_cholesky` and {glue:text}`sum_fs`, and
# the true $\chi^2$ is {glue:text}`chi2_true`.
#
# ## Table 2

# %% tags=["remove-input"]
comparison = tables.comparison(study, "anisotropic")
page.table(*comparison, best=[2, 3], near_one=[4, 5], among=slice(-1))

# %% [markdown]
# As in the paper, the Cholesky kernels do as well as the roots with half the parameters, and the
# pedestal matters far less than it did for $w$. Our pedestals are {glue:text}`eps_cholesky` and {glue:text}`eps_fs`, against the
# paper's {glue:text}`paper_eps_cholesky` and {glue:text}`paper_eps_fs`. As in Table 1, the first $\chi^2$ ratio is
# [matched](chi2.py), and the other six are predicted. They are all a little above the paper's.
#
# The saving is greater here. The inverse covariance of {glue:text}`n_bins` bins has {glue:text}`n_entries` different
# entries, and Cholesky 3+ε describes their pattern with 13 numbers, beside one variance for each bin.
#
# ## Exercise
#
# Does the grid matter? Fit Cholesky 3 to the flattened $\xi$ as if it were a curve. Then go back to the
# stencil, and keep only its offsets along the line of sight, or only those across it.

# %% tags=["hide-cell", "solution"]
# Solution: a curve's neighbours are those along the line of sight, and neither axis is enough.
flat = dc.fit(xi.cov, "cholesky3", scale=xi.mean)
print(f"as a curve: {dc.mean_residual(flat.covariance, xi.shape):.3f}")
for name, kept in ("along", step_i == 0), ("across", step_j == 0), ("all", True):
    print(f"{name}: {xi.residual_after(kernel * kept):.3f}")
