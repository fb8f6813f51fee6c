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
# # Decorrelate it yourself
#
# How well can you do by hand? This page gives you a slider for each of the four weights of the
# [Cholesky 3+ε kernel](projected.py#the-pedestal).
#
# The kernel acts on $\hat w$, the projected correlation function divided by its mean. To bin $i$ it
# adds the three bins before it, with the weights $a$, $b$ and $c$. It adds every other bin with the
# weight $\epsilon$:
#
# $$
# \begin{aligned}
# N_i\,y_i = \hat w_i &+ a\,\hat w_{i-1} + b\,\hat w_{i-2} \\
#   &+ c\,\hat w_{i-3} + \epsilon\sum_{\text{other}\ k}\hat w_k .
# \end{aligned}
# $$ (eq-explore)
#
# The result is the transformed bin $y_i$. The factor $N_i$ is the sum of the weights, so that the
# mean of $y_i$ is one.
#
# The square below shows the correlation between the errors of every two bins. Red is positive and
# blue is negative. **Your aim is to make the square white.** Your score is the mean residual, which
# is the average size of those correlations, leaving out the first and last bins. Lower is better.

# %% tags=["hide-input", "remove-output"]
import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate import plots
from decorrelate.book import Study

study = Study()
w = study.statistic("projected")
edges = study.suite.bins.perp_edges
separation = (edges[:-1] + edges[1:]) / 2
fitted = list(w.transforms["cholesky3+eps"].parameters.values())
LEAST_SUM = 0.02  # dividing by less would magnify a bin over fiftyfold
AXIS_LABEL = r"$d_\perp$ [Mpc]"


def kernel(a: float, b: float, c: float, eps: float) -> np.ndarray:
    """The weights, a row for each transformed bin, before dividing by N."""
    size = len(separation)
    weights = np.full((size, size), float(eps))
    for step, weight in enumerate((1, a, b, c)):
        weights[np.eye(size, k=-step, dtype=bool)] = weight
    return weights


def residual(a: float, b: float, c: float, eps: float) -> float:
    return w.residual_after(kernel(a, b, c, eps))


def draw_correlations(ax: plt.Axes, cov: np.ndarray) -> None:
    extent = 0, edges[-1]
    image = plots.correlation(cov, ax=ax, extent=extent, label=AXIS_LABEL)
    ax.figure.colorbar(image, ax=ax, shrink=0.8)
    ax.set_title(f"mean residual {dc.mean_residual(cov):.3f}")


def draw_points(ax: plt.Axes, weights: np.ndarray, cov: np.ndarray) -> None:
    """The first sub-volume after the kernel, over the original errors."""
    original = np.sqrt(np.diag(w.prewhitened))
    ax.fill_between(separation, 1 - original, 1 + original, color="0.8")

    sums = weights.sum(axis=1)
    kept = sums >= LEAST_SUM
    prewhitened = w.samples[0] / w.mean
    values = weights[kept] @ prewhitened / sums[kept]
    errors = np.sqrt(np.diag(cov))[kept] / sums[kept]
    ax.errorbar(separation[kept], values, errors, fmt="o", lw=1)
    ax.set(xlabel=AXIS_LABEL, ylabel="$y$")
    if not kept.all():
        ax.set_title(f"{np.sum(~kept)} bins left out: $N_i$ < {LEAST_SUM}")


def picture(a: float, b: float, c: float, eps: float) -> plt.Figure:
    weights = kernel(a, b, c, eps)
    cov = weights @ w.prewhitened @ weights.T
    fig, (left, right) = plt.subplots(1, 2, figsize=(7.4, 3.5))
    draw_correlations(left, cov)
    draw_points(right, weights, cov)
    neighbours = f"$a$ = ${a:.3f}$, $b$ = ${b:.3f}$, $c$ = ${c:.3f}$"
    fig.suptitle(f"{neighbours}, ε = ${eps:.4f}$")
    return fig


assert np.allclose(kernel(*fitted), w.kernel("cholesky3+eps"))
page.figure("explorer", picture(*fitted))

# %% [markdown]
# ```{glue:figure} explorer
# :name: fig-explorer
# :figclass: explorer
# :alt: With the fitted weights, a correlation matrix that is almost white, and the points of one sub-volume scattered about one, with error bars several times the original ones.
#
# The square holds the correlations between the bins of $y$, with its diagonal of ones left white. The
# plot shows $y$ in one sub-volume, with its error bars. The grey band is the error before any
# transform. The band never changes, so when it seems to shrink, the axis has widened to hold the
# bars.
# ```

# %% tags=["remove-input"]
import json

from IPython.display import display
from matplotlib import colormaps, colors

# What book/_static/explorer.js needs to put sliders in place of the picture.
shades = colormaps["RdBu_r"](np.linspace(0, 1, 101))
numbers = {
    "covariance": w.prewhitened.tolist(),
    "samples": (w.samples[:10] / w.mean).tolist(),
    "edges": edges.tolist(),
    "fitted": fitted,
    "leastSum": LEAST_SUM,
    "colours": [colors.to_hex(shade) for shade in shades],
}
opening = '<script id="explorer" type="application/json">'
display({"text/html": f"{opening}{json.dumps(numbers)}</script>"}, raw=True)

# %% tags=["remove-cell"]
from scipy.optimize import minimize

trials = np.linspace(-1, 0, 201)
alone = [residual(a, 0, 0, 0) for a in trials]
best = minimize(lambda four: residual(*four), fitted, method="Nelder-Mead")
page.quote(
    ".3f",
    residual_none=residual(0, 0, 0, 0),
    residual_a=min(alone),
    residual_three=residual(*fitted[:3], 0),
    residual_fitted=residual(*fitted),
    residual_best=best.fun,
    floor=w.noise_floor,
)
best_a = trials[np.argmin(alone)]
one_weight = kernel(best_a, 0, 0, 0)
correlations = dc.correlation(one_weight @ w.prewhitened @ one_weight.T)
page.quote(".2f", best_a=best_a, beside=np.diag(correlations, 1).mean())

# %% [markdown]
# The sliders need the book's web page and JavaScript. Anywhere else you see a still picture with the
# fitted weights. In a notebook, call `picture(a, b, c, eps)` with four numbers of your own.
#
# ## Things to try
#
# 1. **Leave every weight at zero**, and step through the sub-volumes. The residual is
#    {glue:text}`residual_none`. Neighbouring points rise and fall together, so each curve looks
#    smoother than its error bars suggest.
# 2. **Lower $a$ alone.** The red fades, until the residual is {glue:text}`residual_a` at $a$ =
#    {glue:text}`best_a`. That is a good score, but look at the blue stripe beside the diagonal: an
#    average can hide a few large correlations. Each bin has some noise that it shares with no other,
#    and you have copied that noise into the next bin with its sign reversed. So neighbours have a
#    correlation of {glue:text}`beside`. Spreading the weight over $a$, $b$ and $c$ copies less of any
#    one bin's noise.
# 3. **Press "Fitted values", then put $\epsilon$ back to zero.** The residual rises from
#    {glue:text}`residual_fitted` to {glue:text}`residual_three`, as a faint red returns everywhere.
#    So small a weight matters because it falls on so many bins.
# 4. **Make the weights sum to zero.** Start from the fitted values, and keep lowering $\epsilon$. The
#    error bars grow without limit, because we divide by the sum $N_i$. Weights that sum to zero see
#    only the differences between bins, so they cannot tell the height of the curve. The plot leaves
#    such bins out.
# 5. **Beat the fitted values.** There is a little room, because the paper reads $a$, $b$ and $c$ off
#    a matrix and does not tune them for this score. A search by computer reaches
#    {glue:text}`residual_best`. You cannot reach zero. Even independent bins would score about
#    {glue:text}`floor`, which is the [noise floor](covariance.py#how-low-can-a-residual-go) of a
#    covariance measured from our sub-volumes.
