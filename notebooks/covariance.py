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
# # Measuring the covariance
#
# How strongly are the bins correlated, and how shall we score a cure? This chapter measures $\xi$
# and $w$ in every sub-volume of [the mocks](mocks.py), takes their covariance, and defines the one
# number by which the rest of the book judges a transform.
#
# ## From pairs to $\xi$ and $w$
#
# A pair belongs to the sub-volume of its first galaxy. The partner may be anywhere in the periodic
# box, so there are no edges, and the count expected of unclustered galaxies is a simple product. A
# sub-volume $V_\mathrm{sub}$ with number density $\bar n$ holds $\bar n V_\mathrm{sub}$ galaxies. Each
# has $\bar n V_\mathrm{bin}$ partners by chance in a bin, which is a pair of rings of volume
# $V_\mathrm{bin}$. So
#
# $$
# \xi(d_\perp, d_\parallel) = \frac{N_\mathrm{pairs}}{\bar n^2\,V_\mathrm{sub}\,V_\mathrm{bin}} - 1,
# \qquad
# w(d_\perp) = 2\int_0^{d_\mathrm{max}} \xi \, \mathrm d d_\parallel .
# $$ (eq-estimator)
#
# As in the paper, the integral stops at a total separation of 30 Mpc, so that
# $d_\mathrm{max}^2 = (30\,\mathrm{Mpc})^2 - d_\perp^2$. For $\bar n$ we take the sub-volume's own density.
# The paper does not say which it took; we chose by comparing with its results, and
# [the choice matters](differences.py#which-density).
#
# Here is that estimator, at work on the galaxies of the last chapter's small box, cut into eight.

# %% tags=["remove-stderr"]
import numpy as np

import decorrelate as dc
from decorrelate import mocks
from decorrelate.book import Statistic, Study, paper

side, bins = 408, mocks.Bins(divisions=2)
small = mocks.Suite(n_boxes=1, boxsize=side, grid=96, jeans=True, bins=bins)
perp, par = bins.perp_edges, bins.par_edges  # cells of ⅓ Mpc by 1 Mpc


def measure_w(position: np.ndarray, divisions: int) -> np.ndarray:
    """w, with a row for each sub-volume."""
    pairs = dc.count_pairs(position, side, perp, par, divisions, threads=1)
    members = np.histogramdd(position % side, divisions, [(0, side)] * 3)[0]
    sub_volume = (side / divisions) ** 3
    density = members.reshape(-1, 1, 1) / sub_volume
    bin_volume = np.outer(np.pi * np.diff(perp**2), 2 * np.diff(par))
    xi = pairs / (density**2 * sub_volume * bin_volume) - 1
    d_max = np.sqrt(30**2 - ((perp[1:] + perp[:-1]) / 2) ** 2)
    lengths = np.diff(np.minimum(par, d_max[:, None]))
    return 2 * (xi * lengths).sum(axis=-1)


seen = mocks.galaxies(small, 0).redshift_space(small.cosmology.kms_per_mpc)
eight = measure_w(seen, divisions=2)
assert np.allclose(eight, mocks.run(small).w)
print("w at 5 Mpc:", eight[:, 15].round(), "Mpc")

# %% [markdown]
# The eight values differ, and that scatter is the error of one sub-volume. But eight are far too few to
# measure a covariance. The book's large boxes are counted in the same way, and give thousands. Joining
# their cells two by three gives $\xi$, out to $d_\parallel$ = 27 Mpc.

# %% tags=["remove-stderr"]
study = Study()
w, xi = study.statistic("projected"), study.statistic("anisotropic")
print(study.label)
print("w:", w.samples.shape, " xi:", xi.samples.shape, "on a grid of", xi.shape)

# %% [markdown]
# ## Prewhitening, and a measure of correlation
#
# $w$ falls steeply over these scales, and its errors with it. A kernel with the same weights at
# every scale can work only on bins of like size. So the paper first divides each bin by its mean,
# $\hat w_i = w_i/\bar w_i$, a step that it calls **prewhitening**. From here on, $C$ is the covariance
# of $\hat w$.
#
# Dividing $C$ by the error bars gives the correlation of each two bins. The paper calls this the
# **reduced** matrix:
#
# $$
# \tilde C_{ij} = \frac{C_{ij}}{\sqrt{C_{ii}\,C_{jj}}} .
# $$ (eq-reduced)
#
# Its score is the **mean residual**: the mean of $|\tilde C_{ij}|$ over all pairs of different bins.
# It would be one if all bins moved as one, and zero if they were independent. For $w$ the first and
# last bins are left out, since a kernel has nothing to work with beyond them.

# %%
cov = np.cov(w.samples / w.samples.mean(axis=0), rowvar=False)
sigma = np.sqrt(np.diag(cov))
reduced = cov / np.outer(sigma, sigma)

inner = reduced[1:-1, 1:-1]
off_diagonal = inner[~np.eye(len(inner), dtype=bool)]
residual = np.abs(off_diagonal).mean()
assert np.isclose(residual, dc.mean_residual(cov))

# %% tags=["hide-input", "remove-output"]
fisher = dc.correlation(np.linalg.inv(cov))
panels = {"covariance": reduced, "inverse": fisher}
page.figure("cov-w", figures.matrices(panels, w, bins, 1, "reduced value"))
panels = {"covariance": dc.correlation(xi.cov)}
page.figure("cov-xi", figures.matrices(panels, xi, bins, 0.6, "correlation"))

page.quote(
    ".3f",
    residual_w=w.jackknife(Statistic.residual),
    residual_xi=xi.jackknife(Statistic.residual),
    fisher_first=w.jackknife(
        lambda part: np.diag(dc.correlation(np.linalg.inv(part.cov)), 1).mean()
    ),
    floor=w.noise_floor,
)
page.quote(
    paper_w=paper.RESIDUAL["projected"]["none"],
    paper_xi=paper.RESIDUAL["anisotropic"]["none"],
    paper_fisher=paper.REMARKS["first off-diagonal of the Fisher matrix"],
    n_samples=len(w.samples),
)

# %% [markdown]
# ```{glue:figure} cov-w
# :name: fig-cov-w
# :alt: Two heat maps. The covariance of w is strongly positive over a wide band. Its inverse is near zero except for a thin negative band beside the diagonal.
#
# Our counterpart of Figure 1. The reduced covariance of $w$, and its reduced inverse. Each diagonal
# is all ones, and is left white so as not to hide its neighbours, as in the matrices that follow.
# ```
#
# Correlations reach everywhere, yet the inverse is compact, as [the theory](theory.py) led us to
# hope. The paper calls the inverse the **Fisher matrix**, $\Phi = C^{-1}$.
#
# The mean residual of $w$ is {glue:text}`residual_w`, where the paper has {glue:text}`paper_w`. The first off-diagonal
# of the inverse averages {glue:text}`fisher_first` (the paper: about {glue:text}`paper_fisher`). That is well short of the
# ideal $-\tfrac12$, for [reasons that can be tested](limits.py#slope-or-shot-noise).
#
# Our errors, here and throughout, come from a **jackknife**: we repeat the whole calculation with each
# box left out in turn, and scale up the scatter of the results.
#
# $\xi$ is a grid, and a covariance needs a list. So we *flatten* it: first the nine bins of
# $d_\parallel$ at the smallest $d_\perp$, then the nine at the next $d_\perp$, and so on.
#
# ```{glue:figure} cov-xi
# :name: fig-cov-xi
# :alt: A heat map of the covariance of the anisotropic correlation function, with a checked pattern of positive correlations that is strongest at small transverse separation.
#
# Our counterpart of Figure 8. The reduced covariance of the flattened $\xi$. Each nine bins share one
# $d_\perp$, so the ticks are 2 Mpc apart in $d_\perp$. The colours saturate at 0.6.
# ```
#
# For $\xi$ the mean residual is {glue:text}`residual_xi`, and the paper's is {glue:text}`paper_xi`. The stripes come
# from flattening: a bin's neighbour in $d_\perp$ lies nine places away.
#
# ## How low can a residual go?
#
# Not to zero. A correlation measured on $n$ independent Gaussian samples scatters by $1/\sqrt n$
# about zero, so its mean absolute value is
#
# $$
# \text{noise floor} = \sqrt{\frac{2}{\pi n}} ,
# $$ (eq-floor)
#
# which is {glue:text}`floor` for our {glue:text}`n_samples` sub-volumes. A transform that gets far below the floor on
# the samples it was fitted to has fitted their noise.
#
# ## Exercise
#
# An estimator should find nothing where there is nothing. Run `measure_w` on unclustered points, in 64
# sub-volumes. Is the mean $w$ zero, within its errors?

# %% tags=["hide-cell", "solution"]
# Solution: if it is, χ² is near the number of bins.
points = np.random.default_rng(0).uniform(0, side, (40_000, 3))
null = measure_w(points, divisions=4)
pulls = null.mean(axis=0) / null.std(axis=0, ddof=1) * np.sqrt(len(null))
chi2, n_bins = np.sum(pulls**2), len(pulls)
print(f"χ² = {chi2:.0f}; chance gives {n_bins} ± {np.sqrt(2 * n_bins):.0f}")
assert chi2 < n_bins + 5 * np.sqrt(2 * n_bins)
