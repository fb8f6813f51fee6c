# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
import warnings

from scipy.linalg import LinAlgWarning
from sklearn.exceptions import ConvergenceWarning

from decorrelate._toolkit.precision import rivals
from decorrelate.book import _page as page
from decorrelate.book._statistic import mean_of

page.start()
# Rivals are tried at settings that do not suit them, and among many trials one
# may hold a sub-volume that stands out.
for category in ConvergenceWarning, LinAlgWarning, UserWarning:
    warnings.filterwarnings("ignore", category=category)

# %% [markdown]
# # A precision matrix from few mocks
#
# ```{admonition} Beyond the paper
# The paper proposes this in its conclusions, and leaves it to future work.
# ```
#
# To fit a model to a measurement of $n$ bins, we minimise $\chi^2 = r^{\mathsf T}\Phi\,r$, where $r$ is
# the data less the model. The *precision matrix* $\Phi$ is the inverse of the covariance. It is usually
# found from $N$ *mocks*, simulated repeats of the measurement, and mocks are expensive.
#
# A covariance holds $n(n+1)/2$ numbers. If $N \le n$, the mocks' own covariance has no inverse at all,
# and for a while after that its inverse is mostly noise. But the earlier chapters found that a handful of
# numbers nearly decorrelate the bins. If a few numbers describe $\Phi$, a few mocks should be
# enough to find it. How few?
#
# ## How to score an estimate
#
# A good $\Phi$ makes *fresh* mocks probable. If they have the covariance $S$, their mean Gaussian
# log-loss is $\tfrac12[\operatorname{tr}(\Phi S) - \ln\det\Phi]$. We subtract what the true covariance
# $C$ would score. What is left is the Kullback–Leibler divergence,
#
# $$
# \text{KL} = \tfrac12\left[\operatorname{tr}(\Phi S) - n - \ln\det(\Phi C)\right].
# $$ (eq-loss)
#
# It is zero for the truth. For a sense of scale, a variance that is wrong by 20% in one direction adds
# about 0.01. We do not know $\ln\det C$, so we use $\ln\det S$, less the bias that it has for Gaussian mocks.
# Any error in that shifts every estimator's score alike.
#
# Our mocks are the book's sub-volumes. A *trial* takes $N$ of them from a random half of the boxes, and
# scores the estimate on all those of the other half. We quote the mean over trials and its standard error.
# All trials share the same boxes, so that error does not count how far those are from typical.
#
# ## Building the estimator
#
# We build it for the projected correlation function $w$, from 50 mocks. Later we also use $\xi$, the
# correlation function on a grid of separations across the line of sight, $d_\perp$, and along it.

# %% tags=["remove-stderr"]
from dataclasses import replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import isotonic_regression

import decorrelate as dc
from decorrelate.book import Estimate, Statistic, Study

study = Study()
w, xi = study.statistic("projected"), study.statistic("anisotropic")
n = len(w.mean)

# %% [markdown]
# ### Step 0: invert the sample covariance
#
# The inverse of a noisy matrix is too large on average. The usual remedy, the factor
# $(N-n-2)/(N-1)$ of {cite:t}`hartlap2007`, removes that bias. It leaves the noise.


# %%
def hartlap(mocks: np.ndarray) -> np.ndarray:
    count, n_bins = mocks.shape
    if count <= n_bins + 4:
        raise ValueError("too few mocks")
    return np.linalg.inv(np.cov(mocks.T)) * (count - n_bins - 2) / (count - 1)


# %% [markdown]
# ### Step 1: predict each bin from the later ones
#
# Divide each bin's deviation from the mean by its scatter $\sigma_i$, to get $z_i$. Then, as in
# [the chapter on kernels](kernels.py), subtract a prediction made from the next three bins and from the mean
# $\bar z_{>i}$ of all later ones:
#
# $$
# y_i = z_i - \left(\theta_1 z_{i+1} + \theta_2 z_{i+2} + \theta_3 z_{i+3} + \theta_4\,\bar z_{>i}\right).
# $$ (eq-predict)
#
# In matrix form this is $y = Tz$. If the prediction is as good as any can be, the $y_i$ are independent,
# with variances $D_i$. Then the *whitener* $W = D^{-1/2}\,T\,\sigma^{-1}$ turns a mock into independent
# numbers of unit variance, and $\Phi = W^{\mathsf T}W$.

# %%
later = np.triu(np.ones((n, n)), 1)  # row i marks the bins after i
later /= np.maximum(later.sum(axis=1, keepdims=True), 1)
links = np.array([np.eye(n, k=1), np.eye(n, k=2), np.eye(n, k=3), later])


def regress(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel T, and the variances D that it leaves."""
    predictors = np.column_stack([(z @ link.T).ravel() for link in links])
    theta = np.linalg.lstsq(predictors, z.ravel(), rcond=None)[0]
    kernel = np.eye(n) - np.tensordot(theta, links, 1)
    return kernel, (z @ kernel.T).var(axis=0, ddof=1)


def whitener(mocks: np.ndarray) -> np.ndarray:
    sigma = mocks.std(axis=0, ddof=1)
    kernel, variances = regress((mocks - mocks.mean(axis=0)) / sigma)
    return kernel / np.sqrt(variances)[:, None] / sigma


# %% [markdown]
# Note that every bin of every mock is an example for the same four weights. That is why few mocks are
# enough, and no matrix is inverted.
#
# ### Step 2: smooth the scatter
#
# Much of the noise that is left is in the $\sigma_i$ and $D_i$, which are measured one bin at a time. Both should
# vary smoothly with scale, so we replace each by a polynomial fitted to its logarithm.


# %%
def smoothed(values: np.ndarray, degree: int) -> np.ndarray:
    position = np.sqrt(np.arange(len(values)) + 0.5)  # small scales vary fastest
    trend = np.polynomial.Legendre.fit(position, np.log(values), degree)
    return np.exp(trend(position))


def smooth_whitener(mocks: np.ndarray) -> np.ndarray:
    sigma = smoothed(mocks.std(axis=0, ddof=1), degree=5)
    kernel, variances = regress((mocks - mocks.mean(axis=0)) / sigma)
    variances[:-1] = smoothed(variances[:-1], degree=3)  # the last has no links
    return kernel / np.sqrt(variances)[:, None] / sigma


# %% [markdown]
# ### Step 3: measure what the model missed
#
# So far we have trusted the model. To check it, whiten the mocks and find their *principal axes*, the
# directions of greatest and least variance. If the model is right, every direction has unit variance.
#
# The mocks that chose the axes cannot tell us. Among many directions, some look large or small by
# chance, and the axes seek those out. So we split the mocks into five *folds*. Four folds give the
# whitener and the axes, the fifth measures the variance along each axis, and the folds take turns.


# %%
def variances_along_axes(mocks: np.ndarray) -> tuple:
    """Each fold's whitened axes, and the fitted and held-out variances."""
    bases, fitted, held_out = [], [], []
    for fold in np.array_split(np.arange(len(mocks)), 5):
        train = np.delete(mocks, fold, axis=0)
        matrix = smooth_whitener(train)
        values, axes = np.linalg.eigh(np.cov(matrix @ train.T))
        bases.append(axes.T @ matrix)
        fitted.append(values)
        held_out.extend((mocks[fold] - train.mean(axis=0)) @ bases[-1].T)
    return bases, np.mean(fitted, axis=0), np.var(held_out, axis=0)


# %% tags=["hide-input", "remove-output"]
TUNING = 2  # the first trials tune the rivals, and score nothing
fifty = rivals.trials(w, size=50, count=TUNING + 40)
_, fitted, held_out = variances_along_axes(fifty[0][0])
rank = np.arange(1, n + 1)
fig, ax = plt.subplots()
ax.axhline(1, color="black", lw=0.8, ls="--")
ax.semilogy(
    rank, fitted, "s", color="C1", label="in the mocks that chose the axes"
)
ax.semilogy(rank, held_out, "o", color="C0", label="in held-out mocks")
ax.plot(
    rank, isotonic_regression(held_out).x, color="C0", label="their rising fit"
)
ax.set(xlabel="principal axis, from least variance to most", ylabel="variance")
ax.yaxis.set_major_formatter("{x:g}")
ax.legend()
page.figure("axes", fig)
page.quote(".0f", fitted_span=fitted.max() / fitted.min())
page.quote(".1f", held_out_span=held_out.max() / held_out.min())

# %% [markdown]
# ```{glue:figure} axes
# :name: fig-axes
# :alt: Variance against principal axis. In the mocks that chose the axes it rises steeply from far below one to about three. In held-out mocks it stays near one.
#
# The variance of 50 whitened mocks of $w$ along their principal axes. The dashed line is what a perfect
# model would give.
# ```
#
# In the mocks that chose the axes, the variances span a factor of {glue:text}`fitted_span`. The sample
# covariance believes all of that. In held-out mocks they span only {glue:text}`held_out_span`, so nearly all of it
# was chance. We keep the held-out variances $V$, through the closest sequence that never falls. With $B$
# for a fold's whitened axes, $\Phi$ is the mean over folds of $B^{\mathsf T}V^{-1}B$.


# %%
def corrected(mocks: np.ndarray) -> np.ndarray:
    bases, _, held_out = variances_along_axes(mocks)
    rising = isotonic_regression(held_out).x
    return np.mean([basis.T / rising @ basis for basis in bases], axis=0)


# %% [markdown]
# Here is what each step gains, averaged over 40 trials. The last column should be 1.


# %% tags=["hide-input"]
OURS = "estimate_precision"
steps = {
    "0. Hartlap inverse": hartlap,
    "1. Regression": lambda mocks: whitener(mocks).T @ whitener(mocks),
    "2. Smooth scatter": lambda m: smooth_whitener(m).T @ smooth_whitener(m),
    "3. Held-out variances": corrected,
}
rows = []
for name, step in steps.items():
    results = [(step(train), test) for train, test in fifty[TUNING:]]
    loss = mean_of([rivals.divergence(*result) for result in results])
    chi2 = np.mean([np.sum(p * test.cov) / n for p, test in results])
    rows.append([name, f"{loss:.2f}", f"{chi2:.2f}"])
page.table(["Step", "KL", "χ² per bin of fresh mocks"], rows, best=[1])

# %% [markdown]
# Things to note:
#
# - The regression does nearly all of the work.
# - Step 3 gains nothing here, where the model is good, and may cost a little. It is insurance: as mocks accumulate, it leads to
#   the truth even if the model is wrong. It also sets the overall scale, so no Hartlap factor is needed.
# - `dc.estimate_precision` takes the same steps with more care. Its weights may vary smoothly with scale,
#   under a penalty whose strength the mocks decide {cite:p}`mackay1992`. It smooths the scatter only as far as noise can explain
#   the roughness {cite:p}`james1961`. That care is insurance too, and also costs a little here. It works on a grid, and with fewer mocks than bins:

# %%
train, test = xi.halves(0)
precision = dc.estimate_precision(train.samples[:50], shape=xi.shape)

deviations = test.samples - test.mean
chi2 = np.sum(deviations @ precision * deviations, axis=1)
print(f"{len(precision)} bins; the mean χ² of fresh mocks is {chi2.mean():.0f}")

# %% [markdown]
# ## Against the alternatives
#
# Besides the Hartlap inverse, there are six rivals.
#
# - **Tapering** fades the sample covariance out with the distance between bins, before it is inverted
#   and, if that helps, after {cite:p}`paz2015`.
# - **Shrinkage** mixes it with a simpler *target*, here its own diagonal {cite:p}`ledoit2004,pope2008`.
# - **The graphical lasso** penalises the entries of $\Phi$, which sets the small ones to zero {cite:p}`friedman2008`.
# - **NERCOME** is our step 3 alone, with no model before it {cite:p}`lam2016,joachimi2017`.
# - **Banded Cholesky** is our step 1 with separate weights for every bin, and no mean of later bins {cite:p}`bickel2008`.
# - **The paper's model** is $T^{\mathsf T}D^{-1}T$, with its Cholesky 3+ε kernel as $T$. The paper reads that kernel
#   from an inverse, but its conclusion proposes fitting the model directly, which needs far fewer mocks
#   {cite:p}`yuan2019`. Our step 1 is that idea. The rival may do either, and face either way.
#
# Each has a setting, such as the taper's width. For every statistic and every $N$, we give each rival the
# setting and the overall scale that do best on the test mocks of two trials, and score it on other trials.
# A user would have no such test mocks. Ours has no setting, though it was designed with these statistics in view.

# %% tags=["hide-input"]
import contextlib

from sklearn import covariance


def lasso(mocks: np.ndarray, strength: float) -> np.ndarray:
    sigma, penalty = mocks.std(axis=0, ddof=1), strength / np.sqrt(len(mocks))
    _, sparse = covariance.graphical_lasso(
        np.corrcoef(mocks.T), penalty, tol=1e-3, enet_tol=1e-6, max_iter=20
    )
    return sparse / np.outer(sigma, sigma)


def nercome(mocks: np.ndarray, share: float) -> np.ndarray:
    """Axes from a share of the mocks, and variances from the rest; 20 times."""
    rng, sigma, estimates = np.random.default_rng(0), mocks.std(axis=0), []
    for _ in range(20):
        shuffled = rng.permutation(mocks / sigma)
        first, second = np.split(shuffled, [round(share * len(mocks))])
        axes = np.linalg.eigh(np.cov(first.T))[1]
        variance = (second @ axes).var(axis=0, ddof=1)
        if (unspanned := len(axes) - len(first) + 1) > 0:
            variance[:unspanned] = variance[:unspanned].mean()
        estimates.append(axes * variance @ axes.T)
    return np.linalg.inv(np.mean(estimates, axis=0)) / np.outer(sigma, sigma)


def banded(mocks: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """Each bin is regressed on those that its row of `linked` marks."""
    if linked.sum(axis=1).max() + 5 > len(mocks):
        raise ValueError("too few mocks")
    cov, root = np.cov(mocks.T), np.eye(len(linked))
    for row, near in zip(root, linked, strict=True):
        row[near] = -np.linalg.solve(cov[np.ix_(near, near)], cov[near] @ row)
        row *= np.sqrt((len(mocks) - near.sum() - 3) / (row @ cov @ row))
    return root.T @ root / (len(mocks) - 1)


def rivals_for(positions: np.ndarray, strengths: tuple) -> dict[str, list]:
    """Every setting of each rival, for bins at these places."""
    distance = np.abs(positions[:, None] - positions).sum(axis=-1)
    bands = [
        np.triu(distance <= reach, 1) for reach in (1, 2, 3, 4, 6, 9, 14, 30)
    ]
    return {
        "tapering": rivals.tapering(positions),
        "shrinkage": rivals.shrinkage(),
        "graphical lasso": [partial(lasso, strength=s) for s in strengths],
        "NERCOME": [partial(nercome, share=s) for s in (0.5, 0.67, 0.8)],
        "banded Cholesky": [partial(banded, linked=band) for band in bands],
    }


def contest(tried: list, fixed: dict, tunable: dict) -> dict[str, Estimate]:
    """The KL of each estimator that is defined, over the trials in which it works."""
    estimators = fixed | {
        name: rivals.tuned(rival, tried[:TUNING], rivals.divergence)
        for name, rival in tunable.items()
    }
    losses = {}
    for name, estimator in estimators.items():
        found = []
        for train, test in tried[TUNING:] if estimator else []:
            with contextlib.suppress(ValueError, FloatingPointError):
                found.append(rivals.divergence(estimator(train), test))
        if len(found) > 1:
            losses[name] = mean_of(found)
    return losses


def against_all(
    statistic: Statistic, size: int, count: int, strengths: tuple
) -> dict:
    shape = statistic.shape
    tunable = rivals_for(np.array([*np.ndindex(shape)]), strengths)
    tunable[PAPER] = rivals.paper_model(shape, ["cholesky3+eps"])
    fixed = {OURS: partial(dc.estimate_precision, shape=shape), USUAL: hartlap}
    return contest(rivals.trials(statistic, size, TUNING + count), fixed, tunable)


def best_rival(losses: dict) -> str:
    return min((name for name in losses if name != OURS), key=losses.get)


PAPER, USUAL, STRENGTHS = "paper's model", "Hartlap inverse", (0.2, 0.4, 0.8, 1.5)
sizes = [size for size in (20, 50, 200, 1000) if size <= len(train.samples)]
by_size = {k: against_all(w, k, 40 if k == 50 else 6, STRENGTHS) for k in sizes}
found = {"w": by_size[50], "xi": against_all(xi, 50, 12, (1.3, 2))}

rows = [
    [name, *(f"{by[name]:.2f}" if name in by else "–" for by in found.values())]
    for name in found["w"]
    if name != USUAL
]
page.table(
    ["KL from 50 mocks", "w, 40 trials", "ξ, 12 trials"], rows, best=[1, 2]
)

# %% tags=["hide-input", "remove-output"]
fig, ax = plt.subplots(figsize=(6.4, 5.2))
for name, marker in zip(found["w"], "os^vDPX*", strict=False):
    at = [size for size in sizes if name in by_size[size]]
    style = {"lw": 2.5 if name == OURS else 1, "marker": marker, "label": name}
    style |= {"color": "black", "ls": "--"} if name == PAPER else {}
    ax.loglog(at, [by_size[size][name].value for size in at], **style)
ax.set(xlabel="number of mocks", ylabel="KL divergence")
ax.set_xticks(sizes, map(str, sizes))
ax.yaxis.set_major_locator(plt.LogLocator(subs=(1, 2, 5)))
ax.yaxis.set_major_formatter("{x:g}")
ax.minorticks_off()
fig.legend(loc="outside upper center", ncols=3)
page.figure("learning", fig)

for key, losses in found.items():
    rival = best_rival(losses)
    page.quote(
        ".2f", **{f"ours_{key}": losses[OURS], f"best_{key}": losses[rival]}
    )
    page.quote(**{f"rival_{key}": rival})
wins = sum(min(losses, key=losses.get) == OURS for losses in by_size.values())
page.quote(wins_w=f"{wins} of {len(sizes)}")

# %% [markdown]
# Ours scores {glue:text}`ours_w` for $w$, and {glue:text}`ours_xi` for $\xi$. The best rival for $w$ is the
# {glue:text}`rival_w`, with {glue:text}`best_w`, and for $\xi$ the {glue:text}`rival_xi`, with {glue:text}`best_xi`. So **the paper's idea carries most of the gain.**
# For $w$, ours is the best at {glue:text}`wins_w` numbers of mocks:
#
# ```{glue:figure} learning
# :name: fig-learning
# :alt: KL divergence against the number of mocks for eight estimators. The curve of estimate_precision lies lowest, and the Hartlap inverse highest.
#
# The mean KL divergence for $w$; lower is better. The points at 50 mocks rest on 40 trials, and the others
# on 6. The Hartlap inverse needs more mocks than bins.
# ```

# %% [markdown]
# ## Stacked statistics, and an older covariance
#
# A real data vector often holds several statistics end to end, each with bins of its own. We call
# them *blocks*. The last bin of one block is no neighbour of the first bin of the next, but bins of
# different blocks at the same scale are correlated. So `blocks` gives each block its own weights, and `x`,
# the scale of every bin, tells the regression which bins of later blocks to add to {eq}`eq-predict`.
#
# A block can be predicted only from later ones, so their order matters, most of all if one is nearly
# degenerate. The estimator therefore ignores the order that you give. It chains the blocks so that
# neighbours are the most correlated, and tries the chain both ways round.
#
# As an example we stack $w$ with the first two line-of-sight bins of $\xi$, which are coarser in
# $d_\perp$, and cut the second short.


# %%
def stack(w: Statistic, xi: Statistic) -> Statistic:
    grid = xi.samples.reshape(-1, *xi.shape)
    samples = np.hstack([w.samples, grid[:, :, 0], grid[:, :10, 1]])
    return Statistic("stacked", samples, w.box, samples.shape[1:])


fine, coarse = np.arange(n) + 0.5, 2 * np.arange(xi.shape[0]) + 1.0
x = np.concatenate([fine, coarse, coarse[:10]])  # in units of w's bin width
blocks = n, len(coarse), 10

# %% [markdown]
# Often there is also an approximate covariance to hand, from theory or from an earlier analysis.
# Pass it as `target`. What the target would predict for each bin then becomes one more term in
# {eq}`eq-predict`, so the mocks decide how much of it to believe. The result is mixed with the target
# itself, as far as held-out mocks favour that.
#
# Our target comes from a few boxes whose galaxies live in slightly heavier haloes. Those boxes then take
# no further part.

# %%
n_older = len(study.perturbed_boxes)
suite = replace(study.suite, hod=study.stepped["log_m_cut"], n_boxes=n_older)
older = stack(*(study.statistic(s.name, suite=suite) for s in (w, xi)))
stacked = stack(w, xi).rows(w.box >= n_older)

precision = dc.estimate_precision(
    stacked.samples[:50], blocks=blocks, x=x, target=older.cov
)

# %% [markdown]
# To see what a bad target costs, we also shuffle its bins. These are 8 trials.

# %% tags=["hide-input"]
order = np.random.default_rng(0).permutation(len(x))
declared = partial(dc.estimate_precision, blocks=blocks, x=x)
fixed = {
    "ours, as one block": partial(dc.estimate_precision, blocks=1),
    "ours, with blocks": declared,
    "ours, with blocks and target": partial(declared, target=older.cov),
    "the same, target shuffled": partial(
        declared, target=older.cov[order][:, order]
    ),
}
tunable = rivals_for(x[:, None], STRENGTHS)
tried = rivals.trials(stacked, 50, TUNING + 8)
losses, others = contest(tried, fixed, {}), contest(tried, {}, tunable)
rival = best_rival(others)
losses[f"{rival}, the best rival without it"] = others[rival]
aimed = {
    "shrinkage to the target": rivals.shrinkage(older.cov),
    "the target alone": [lambda mocks: np.linalg.inv(older.cov)],
}
losses |= contest(tried, {}, aimed)
rows = [[name, f"{loss:.2f}"] for name, loss in losses.items()]
page.table(["From 50 mocks", "KL"], rows, best=[1])

# %% [markdown]
# Declaring the blocks gains the most. If you forget them, and the seams are plain to see, `estimate_precision`
# warns you. A good target adds a little, and a shuffled one is about the same as none.
# [These tests are repeated](../book/published.md#precision-matrices-from-public-mocks) on the power spectra,
# bispectra and correlation functions of BOSS mocks.
#
# ## When nothing is compact
#
# What if the model is simply wrong? Here is a covariance with random principal axes, and variances
# that span a factor of a thousand. No bin is nearer to one than to another.

# %%
rng = np.random.default_rng(0)
directions, _ = np.linalg.qr(rng.standard_normal((30, 30)))
scatter = np.sqrt(np.geomspace(1, 1000, 30))
samples = rng.standard_normal((2000, 30)) * scatter @ directions
rotated = Statistic("rotated", samples, np.arange(2000) // 125, (30,))

# %% tags=["hide-input"]
rows = []
for size in 20, 50, 400:
    losses = against_all(rotated, size, 6, strengths=(0, 0.1, 0.3, 1))
    shown = OURS, best_rival(losses), PAPER
    rows.append([size, *(f"{losses[name]:.2f}" for name in shown)])
page.table(["Mocks, 6 trials", "Ours", "Best rival", "Paper's model"], rows)

# %% [markdown]
# The advantage is gone, as it must be, but step 3 keeps us close to the best tuned rival. The paper's model,
# which has no such step, stops improving.
#
# The KL divergence is a sum over all directions, and a fit cares about two or three.
# [The next chapter](bias.py) asks whether the error bars on parameters are right.
#
# ## Exercise
#
# Step 3 measures variances on held-out mocks. Invert the covariance of 50 mocks of $w$, with no Hartlap
# factor. What is the mean $\chi^2$ per bin of those same mocks, and of fresh ones?

# %% tags=["hide-cell", "solution"]
# Solution
train, test = w.halves(0)
inverse = np.linalg.inv(np.cov(train.samples[:50].T))
for name, mocks in ("the same", train.samples[:50]), ("fresh", test.samples):
    print(f"{name} mocks: {np.sum(inverse * np.cov(mocks.T)) / n:.2f}")
print(f"The first is always 1. For the second we expect {49 / (48 - n):.2f}.")
