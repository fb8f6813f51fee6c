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
# # Use it on your data
#
# You have a correlation function and its covariance, and want a figure whose error bars can be read
# by eye. This page makes one. In a clone of the repository:
#
# ```bash
# pip install .              # needs no compiler
# pip install ".[formats]"   # adds FITS, ECSV and HDF5
# ```
#
# ## Something to work on
#
# We invent a survey like BOSS. It measures the excess of galaxy pairs at a separation $r$, averaged
# over directions in two ways. The **monopole** $\xi_0$ is the plain average. The **quadrupole** $\xi_2$
# contrasts pairs along the line of sight with pairs across it. Sound waves in the early universe
# left a bump in $\xi_0$ near 100 Mpc/$h$, the **acoustic peak**.
#
# The hidden cell computes both from a toy power spectrum, with the covariance of a Gaussian field.
# They come from the same galaxies, so their errors are correlated with each other too. It writes three
# files: the covariance, one noisy measurement, and the true curve as a model.

# %% tags=["hide-input"]
import contextlib
import tempfile

import numpy as np
from scipy.special import eval_legendre, spherical_jn

stack = contextlib.ExitStack()
stack.enter_context(
    contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory()))
)

# Lengths are in Mpc/h. The power depends on the wavenumber k, and on the cosine mu
# of its angle to the line of sight.
r = np.arange(27.5, 160, 5)
volume, density, orders = 3e9, 3e-4, (0, 2)
k, dk = np.linspace(1e-4, 1.5, 3000, retstep=True)
mu, mu_weights = np.polynomial.legendre.leggauss(8)

broad = 1.35e7 * k / (1 + k / 0.03) ** 3
wiggles = 1 + 0.09 * np.sin(104 * k) * np.exp(-((7 * k) ** 2))
damping = np.exp(-((2 * k) ** 2))  # keeps the integrals short
power = np.outer(broad * wiggles * damping, (1 + 0.35 * mu**2) ** 2)

# Each bin is a weighted sum over (k, mu). Its radial part is averaged over the bin.
measure = np.outer(k**2 * dk / (2 * np.pi**2), mu_weights / 2).ravel()
inside = r[:, None] + np.linspace(-2, 2, 5)
responses = []
for order in orders:
    radial = spherical_jn(order, inside[:, :, None] * k).mean(axis=1)
    angular = (-1) ** (order // 2) * (2 * order + 1) * eval_legendre(order, mu)
    responses.append(np.kron(radial, angular))
response = np.vstack(responses)

truth = response @ (measure * power.ravel())
mode_variance = 2 * (power.ravel() + 1 / density) ** 2 / volume
covariance = (response * measure * mode_variance) @ response.T

rng = np.random.default_rng(0)
measured = rng.multivariate_normal(truth, covariance, method="cholesky")
np.savetxt("cov.txt", covariance)
for name, values in ("xi.txt", measured), ("model.txt", truth):
    np.savetxt(
        name, np.column_stack([r, *np.split(values, 2)]), header="r xi0 xi2"
    )

# %% [markdown]
# ## From files to a figure
#
# `xi.txt` has three columns: `r`, `xi0` and `xi2`. The covariance has a row for each bin of $\xi_0$, then for
# each bin of $\xi_2$. We call such stacked statistics **blocks**. Three lines make the figure:

# %% tags=["remove-output"]
import decorrelate as dc

dataset = dc.read("cov.txt", data="xi.txt")
fig = dataset.fit().figure()

# %% tags=["remove-cell"]
page.figure("summary", fig)
cov, t = dataset.cov, dataset.fit().transform
between = np.s_[: len(r), len(r) :]
page.quote(
    ".2f",
    between_before=np.abs(dc.correlation(cov)[between]).max(),
    between_after=np.abs(dc.correlation(t.covariance)[between]).max(),
)
page.quote(".1f", example_growth=np.median(t.errors / np.sqrt(np.diag(cov))))

# %% [markdown]
# ```{glue:figure} summary
# :name: fig-summary
# :alt: The monopole, with its acoustic peak, and the quadrupole. The original points are smooth with short bars, and the decorrelated points scatter about them with longer ones. Below, two heat maps show strong correlations before the transform and weak ones after.
#
# The two blocks, times $r^2$, and the correlations between their bins. The diagonal, which is always 1, is
# left blank. The original points are set a little to the left, so that both bars can be seen.
# ```
#
# How to read it:
#
# - **Each blue point** is the dashed reference, plus a weighted sum of the nearby bins' departures from it.
#   Its error is nearly independent of its neighbours'.
# - **The bars are longer,** typically by a factor of {glue:text}`example_growth`. No information is lost. The
#   short bars were misleading, because neighbours rose and fell together.
# - **The reference was fitted to these data,** so the scatter about it is no test of fit, and the points
#   are not for fitting.
# - **Each block has its own kernel,** so that $\xi_0$ never mixes with $\xi_2$. The largest correlation between
#   blocks was {glue:text}`between_before`, and is now {glue:text}`between_after`. With many blocks, use
#   `dataset.fit("joint")`.
#
# ## Compare with a model
#
# To test a model, make it the reference. It is then drawn as it is, and each point's distance from
# it, in error bars, means what it seems to. A result shows how well it works, and what was read:

# %%
result = dataset.fit(model="model.txt")
result

# %% [markdown]
# The first table ranks the methods by their **residual**, the mean absolute correlation that they leave between
# bins. Its last column bounds the error of adding up error bars by eye,
# [for any model](chi2.py#every-perturbation-at-once): 1 to 1 would be perfect. `symmetric` is chosen
# even if it is not first, because [one-sided kernels move the peak](kernels.py).

# %% tags=["remove-output"]
fig = result.figure(xlabel="$r$ [Mpc/$h$]", ylabel=[r"$\xi_0$", r"$\xi_2$"])

# %% tags=["remove-cell"]
page.figure("model", fig)

# %% [markdown]
# ```{glue:figure} model
# :name: fig-model
# :alt: The same two blocks about the true model, each over a panel of residuals. The original residuals wander in long runs, and the decorrelated ones scatter at random.
#
# The same measurement about the true model. The grey bands are 1σ and 2σ. The original residuals run on one
# side for many bins, which the eye takes for a fault in the model. The decorrelated ones look like noise, as they should.
# ```
#
# One measurement can be lucky. So we draw many, and ask how often each $\chi^2$ rejects the true model, at a
# threshold that should be exceeded only 5% of the time.

# %%
from scipy.stats import chi2

cov, t = dataset.cov, result.transform
noise = rng.multivariate_normal(0 * truth, cov, 10_000, method="cholesky")
ways = {
    "true": noise * np.linalg.solve(cov, noise.T).T,
    "original bars": noise**2 / np.diag(cov),
    "decorrelated bars": (t.apply(noise) / t.errors) ** 2,
}
threshold = chi2.ppf(0.95, len(cov))
for name, terms in ways.items():
    print(f"{name:20}{np.mean(terms.sum(axis=1) > threshold):.1%}")

# %% [markdown]
# The original bars reject a correct model several times too often. The new ones come close to the true rate.
# They are for the eye: fit parameters with the full covariance.
#
# For a figure of your own, take `result.points` and `result.errors`. `result.save("result")`
# [writes them, the transform and the figure](../book/figures.md), and so does one command:
#
# ```bash
# decorrelate fit cov.txt --data xi.txt --model model.txt --out result
# ```
#
# ## From arrays and mocks
#
# Data that are already in memory go into a `Dataset`. In place of a covariance, this one gets 40 mocks, which are
# simulated repeats of the survey. It also cuts the first four bins of each block.

# %%
mocks = dc.Dataset(
    samples=truth + noise[:40], x=r, blocks=2, select=slice(4, None)
)
mocks

# %% [markdown]
# If the rows are resamplings of one survey, say so with `kind="jackknife"`, because their scatter is far smaller than
# the error that it stands for. For a grid such as $\xi(r_p, \pi)$, give `shape=(15, 9)`, and the figure shows maps.
#
# A likelihood needs the inverse covariance. These mocks are fewer than the bins, yet
# [it can be estimated](precision.py), and tested on mocks that were held out:

# %%
mocks.precision()

# %% [markdown]
# ## From a catalogue
#
# `dc.measure` counts pairs in the sub-volumes of periodic boxes. This toy catalogue has galaxies in
# Gaussian clumps.

# %%
rng = np.random.default_rng(1)
clumps = rng.uniform(0, 300, (4000, 3))
galaxies = np.repeat(clumps, rng.geometric(0.2, len(clumps)), axis=0)
galaxies += rng.normal(0, 2, galaxies.shape)

rp, pi = np.geomspace(0.5, 8, 11), np.linspace(0, 20, 5)
counted = dc.measure(galaxies, 300, rp=rp, pi=pi, units="Mpc/h")
counted

# %% tags=["remove-cell"]
stack.close()

# %% [markdown]
# `counted.dataset("w")` is ready to fit, as above. [Formats and limits](../book/formats.md) lists what can be read.
