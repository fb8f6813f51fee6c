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
# # How far the result carries
#
# The theory says that the reduced Fisher matrix $R$, the inverse covariance scaled to unit diagonal, has
# a first off-diagonal of $-\tfrac12$, or a little stronger for thick bins. [The mocks](covariance.py) have half
# of that, as do the paper's. It puts this down to a slope of $\xi$ that is not exactly $-2$. This chapter asks three
# questions. Is the derivation right? What could weaken the result? And what does weaken it in the mocks?
#
# ## Simulated Gaussian fields
#
# First we build the ideal case in a computer. We fill a periodic mesh with white noise, and scale each
# Fourier mode to have the power $P = 2\pi^2 r_0^2/k$. Transforming the modes' squared amplitudes back gives
# that field's $\xi$, which we average in shells. Lengths are in cells, and $r_0 = 1$.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import fft, sparse, special

import decorrelate as dc
from decorrelate import mocks
from decorrelate.book import Statistic, Study

size, width, n_fields = 48, 2, 2000
volume = size**3

index = fft.fftfreq(size, 1 / size)
distance = np.sqrt(sum(np.meshgrid(*[index**2] * 3, indexing="ij")))
k = 2 * np.pi / size * distance
power = np.divide(2 * np.pi**2, k, out=np.zeros_like(k), where=k > 0)

# A row for each shell, whose product with a mesh is the mean in that shell.
numbers = np.arange(1, size // (2 * width))
shells = (distance.ravel() // width == numbers[:, None]).astype(np.float32)
shells /= shells.sum(axis=1, keepdims=True)
shell_mean = sparse.csr_array(shells)

rng = np.random.default_rng(0)
half_power = np.float32(power[:, :, : size // 2 + 1] / volume)  # rfftn's modes
xi = np.empty((n_fields, len(shells)))
for field in range(n_fields):
    white = fft.rfftn(rng.standard_normal((size,) * 3, dtype=np.float32))
    mode_power = half_power * (white.real**2 + white.imag**2)
    xi[field] = shell_mean @ fft.irfftn(mode_power).ravel()

# %% [markdown]
# We hold the covariance of these fields against three predictions, none of which has anything to
# adjust. The first is the paper's, for thin shells. The second adds the
# [self-term](theory.py#shells-have-thickness) of shells of width $\Delta$ to the diagonal:
#
# $$
# C_{ij} = \frac{2\pi^3 r_0^4}{V}\left[\frac{1}{\max(r_i,r_j)} - \frac{\Delta}{6r_i^2}\,\delta_{ij}\right].
# $$ (eq-finite-box)
#
# The third sums {eq}`eq-gaussian` over the mesh's own modes, and so knows that our shells are made of cubes.
#
# A finite box lacks the longest waves, which lowers every entry of the covariance by nearly the same
# amount. We cancel that by comparing the differences of neighbouring shells, $\xi_j - \xi_{j+1}$.

# %%
r = 1 / (shells @ (1 / np.maximum(distance, 1)).ravel())  # from the mean of 1/r
constant = 2 * np.pi**3 / volume
thin = constant / np.maximum.outer(r, r)
thick = thin - constant * np.diag(width / (6 * r**2))

# What each mode adds to each shell, at its mean power.
responses = fft.fftn(shells.reshape(-1, *k.shape), axes=(1, 2, 3)).real
responses = (responses * power).reshape(len(shells), -1)
on_mesh = 2 / volume**2 * responses @ responses.T

difference = -np.diff(np.eye(len(r)), axis=0)
measured = np.cov(difference @ xi.T)


def misfit(prediction: np.ndarray) -> float:
    """The χ² of the likelihood-ratio test for a covariance of Gaussian data."""
    ratio = np.linalg.solve(difference @ prediction @ difference.T, measured)
    excess = np.trace(ratio) - np.linalg.slogdet(ratio)[1] - len(ratio)
    return (n_fields - 1) * excess


# %% tags=["hide-input", "remove-output"]
fig, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.5))
outermost = np.eye(len(r))[:-1] - np.eye(len(r))[-1]
expected, found = outermost @ thick @ outermost.T, np.cov(outermost @ xi.T)
variance = np.diag(expected)
error = np.sqrt((np.outer(variance, variance) + expected**2) / n_fields)
for row, marker, colour in zip((0, 2, 5), "os^", ("C2", "C3", "C6"), strict=True):
    left.plot(r[:-1], 1e4 * expected[row], colour, lw=1)
    points, label = (1e4 * found[row], 1e4 * error[row]), f"$r_i$ = {r[row]:.0f}"
    left.errorbar(r[:-1], *points, fmt=colour + marker, label=label)
left.set(xlabel="$r_j$ [cells]", ylabel=r"covariance $\times\,10^4$")
left.legend()

right.axhline(1, color="0.7", lw=0.8)
for prediction, style, label in ((thick, "o", "with"), (thin, "s", "without")):
    ratio = np.diag(measured) / np.diag(difference @ prediction @ difference.T)
    error = ratio * np.sqrt(2 / n_fields)
    right.errorbar(
        r[:-1], ratio, error, fmt=style, label=f"{label} the self-term"
    )
right.set(xlabel="$r_j$ [cells]", ylabel="measured / predicted", ylim=(0, 1.2))
right.legend(loc="lower right")
page.figure("fields", fig)

# %% tags=["remove-cell"]
n_entries = len(measured) * (len(measured) + 1) // 2
page.quote(n_fields=n_fields, n_entries=n_entries)
page.quote(
    ".0f",
    scatter=np.sqrt(2 * n_entries),
    misfit_thin=misfit(thin),
    misfit_thick=misfit(thick),
    misfit_mesh=misfit(on_mesh),
)


def inner_mean(fields: Statistic, step: int) -> float:
    return np.diag(dc.correlation(np.linalg.inv(fields.cov)), step)[1:-1].mean()


fields = Statistic("fields", xi, np.arange(n_fields) % 20, xi.shape[1:])
page.quote(
    ".3f",
    fields_first=fields.jackknife(inner_mean, 1),
    fields_second=fields.jackknife(inner_mean, 2),
)

# %% [markdown]
# ```{glue:figure} fields
# :name: fig-fields
# :alt: On the left, three rows of a covariance are flat up to their own radius and then fall along a shared curve, with simulated points on the predicted lines. On the right, measured over predicted variance is one with the self-term and two thirds without it.
#
# Left: three rows of the covariance, after the outermost shell is subtracted from every bin, for the
# fields (points) and with the self-term (lines). Each row is flat inside its own shell: Gauss's law.
# Right: the variance of $\xi_j - \xi_{j+1}$ in the fields, over its prediction.
# ```
#
# We drew {glue:text}`n_fields` fields. The covariance of the differences has {glue:text}`n_entries` distinct
# entries, so a perfect prediction would have a $\chi^2$ of {glue:text}`n_entries` ± {glue:text}`scatter`.
#
# | Prediction | $\chi^2$ |
# |---|---|
# | Thin shells, as in the paper | {glue:text}`misfit_thin` |
# | With the self-term | {glue:text}`misfit_thick` |
# | Summed over the mesh | {glue:text}`misfit_mesh` |
#
# Without the self-term the theory fails badly: the difference of neighbouring bins has only about two
# thirds of the predicted variance. With it, the misfit is small, and what remains goes once we allow for the
# cubes. The first two off-diagonals of the
# fields' $R$ are {glue:text}`fields_first` and {glue:text}`fields_second`. That is close to the alternating
# tail of thick shells, and far from the $-\tfrac12$ and 0 of thin ones.
#
# ## Two suspects
#
# Galaxies break the ideal case in two obvious ways. Their $\xi$ has some other **slope**, $\xi \propto r^{-\gamma}$,
# which makes $P \propto k^{\gamma-3}$. And there are only $\bar n$ of them per unit volume, which adds a
# **shot noise** of $1/\bar n$ to the power of every mode.
#
# We can put both into {eq}`eq-gaussian`. From here on the bins are the paper's [rings](rings.py). A deep
# projection keeps only the modes that lie across the line of sight, so the integral is over a plane:
#
# $$
# C_{ij} = \frac{2H}{V}\int\frac{k\,\mathrm dk}{2\pi}\Big(P+\frac1{\bar n}\Big)^2\,W_i\,W_j .
# $$ (eq-noisy-rings)
#
# Here $H$ is the depth, and $W_i(k)$ is the mean of a wave over ring $i$. The term in $1/\bar n^2$ is the
# noise of counting pairs. It is independent from ring to ring, and integrates to $1/\bar n^2$ over the ring's area.
# The depth cuts off the longest waves: starting at $k = 1.5/H$ gives the constant in {eq}`eq-rings`.

# %% tags=["remove-stderr"]
study = Study()
suite, bins = study.suite, study.suite.bins
edges, depth = bins.perp_edges, 2 * bins.par_max
radius, area = (edges[:-1] + edges[1:]) / 2, np.pi * np.diff(edges**2)
sub_volume = (suite.boxsize / bins.divisions) ** 3

dk = 0.02
k = np.arange(1.5 / depth, 100, dk) + dk / 2
discs = 2 * np.pi * edges[:, None] * special.j1(k * edges[:, None]) / k
window = np.diff(discs, axis=0) / area[:, None]


def gaussian_covariance(power: np.ndarray, density: float = np.inf) -> np.ndarray:
    per_mode = (power**2 + 2 * power / density) * k * dk / (2 * np.pi)
    pairs = np.diag(1 / (density**2 * area))
    return 2 * depth / sub_volume * (window * per_mode @ window.T + pairs)


def off_diagonal(cov: np.ndarray, step: int = 1) -> float:
    """The mean of one off-diagonal of R."""
    return np.diag(dc.correlation(np.linalg.inv(cov)), step).mean()


# %% tags=["hide-input", "remove-output"]
slopes, noises = np.linspace(1.5, 2.5, 11), np.geomspace(0.01, 100, 21)
by_slope = [gaussian_covariance(k ** (slope - 3)) for slope in slopes]
by_noise = [
    gaussian_covariance(1 / k, 1 / (noise * edges[1])) for noise in noises
]

fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.6), sharey=True)
for ax, x, covs in zip(axes, (slopes, noises), (by_slope, by_noise), strict=True):
    ax.axhline(0, color="0.7", lw=0.8)
    for step, style, label in (
        (1, "-", "first"),
        (2, "--", "second"),
        (3, ":", "third"),
    ):
        ax.plot(x, [off_diagonal(cov, step) for cov in covs], style, label=label)
axes[0].set(xlabel=r"slope $\gamma$", ylabel="off-diagonal of $R$")
axes[0].set_title("no shot noise")
axes[1].set(xlabel="shot noise / power", xscale="log", title=r"$\gamma = 2$")
axes[1].legend(loc="lower right")
page.figure("decay", fig)

# %% tags=["remove-cell"]
page.quote(
    ".2f",
    first_shallow=off_diagonal(by_slope[0]),
    first_steep=off_diagonal(by_slope[-1]),
)

# %% [markdown]
# ```{glue:figure} decay
# :name: fig-decay
# :alt: Two panels show the first three off-diagonals of the reduced Fisher matrix. They change slowly with the slope. With growing shot noise the first weakens toward zero, and the second turns negative.
#
# The first three off-diagonals of $R$ for thick rings, as the slope changes (left) and as shot noise
# grows (right). The noise is given as a multiple of the power at $k = 1/\Delta$, the scale of one bin.
# ```
#
# Over this wide range of slopes, the first off-diagonal moves only from {glue:text}`first_shallow` to
# {glue:text}`first_steep`. Shot noise can take it all the way to zero. It also turns the second off-diagonal
# negative, like the first. When each bin is noisy, the mean of several neighbours is a better guide to
# the error that they share than any one of them.
#
# ## Slope or shot noise?
#
# Either suspect could act, so we ask the mocks. There are two tests: one calculation, and one experiment.
#
# ### Switch each on in turn
#
# The calculation needs the mocks' density and their power spectrum. The latter is the two-dimensional
# Fourier transform of their mean $w$. The ideal slope has $w \propto 1/r$, whose transform is $2\pi/k$. So we
# continue $w$ as $1/r$ beyond the last bin, and integrate only its departure from that.

# %% tags=["remove-stderr"]
w = study.statistic("projected")
catalogues = [mocks.galaxies(suite, box) for box in range(3)]
density = np.mean([len(c.position) for c in catalogues]) / suite.boxsize**3

# %%
dr = edges[-1] / 600
fine = np.arange(dr / 2, edges[-1], dr)
bessel = special.j0(np.outer(fine, k))


def measured_power(mean: np.ndarray) -> np.ndarray:
    weighted = np.interp(fine, radius, radius * mean)  # r w(r)
    last = weighted[-1]
    return 2 * np.pi * (last / k + (weighted - last) @ bessel * dr)


def ideal_power(mean: np.ndarray) -> np.ndarray:
    """The power for a slope of -2, with the mocks' average amplitude."""
    return 2 * np.pi * np.mean(radius * mean) / k


# %% [markdown]
# One more piece of shot noise is easy to add, though it is not Gaussian. The noise of counting pairs
# follows the number of pairs, and clustering raises that number by a factor of $1 + w/H$.


# %%
def extra_pairs(mean: np.ndarray, density: float) -> np.ndarray:
    return np.diag(2 * mean / (density**2 * sub_volume * area))


def covariances(sample: Statistic) -> dict[str, np.ndarray]:
    ideal, actual = ideal_power(sample.mean), measured_power(sample.mean)
    both = gaussian_covariance(actual, density)
    return {
        "Ideal slope, no shot noise": gaussian_covariance(ideal),
        "Mocks’ slope, no shot noise": gaussian_covariance(actual),
        "Ideal slope, shot noise": gaussian_covariance(ideal, density),
        "Mocks’ slope, shot noise": both,
        "With clustered pairs too": both + extra_pairs(sample.mean, density),
        "Measured in the mocks": sample.cov,
    }


def cholesky_weight(cov: np.ndarray, mean: np.ndarray) -> float:
    """The weight of the nearest neighbour, as the paper takes it from L."""
    factor = np.linalg.cholesky(np.linalg.inv(cov / np.outer(mean, mean)))
    diagonal = np.diag(factor)
    return np.mean(np.diag(factor, -1) / np.sqrt(diagonal[1:] * diagonal[:-1]))


# %% tags=["hide-input"]
import functools

cases = functools.cache(covariances)


def first(sample: Statistic, case: str) -> float:
    return off_diagonal(cases(sample)[case])


def weight(sample: Statistic, case: str) -> float:
    return cholesky_weight(cases(sample)[case], sample.mean)


rows = [[w.jackknife(x, case) for x in (first, weight)] for case in cases(w)]
*predictions, observation = rows
entries = [[f"{x.value:.3f}" for x in row] for row in predictions]
entries.append([f"{x:.3f}" for x in observation])
page.table(
    ["", "First off-diagonal of R", "First Cholesky weight"],
    [[case, *row] for case, row in zip(cases(w), entries, strict=True)],
)

# %% tags=["remove-cell"]
ideal, slope_only, noise_only, both, with_pairs, actual = (
    r[0].value for r in rows
)
page.quote(
    ".3f", model_error=np.ceil(1e3 * np.max(predictions, axis=(0, 1))[1]) / 1e3
)
page.quote(
    "+.2f",
    to_explain=actual - ideal,
    by_slope=slope_only - ideal,
    by_noise=noise_only - ideal,
)
page.quote(".2f", miss_gaussian=both - actual, miss_clustered=with_pairs - actual)

# %% [markdown]
# The errors come from leaving out each box in turn. Those of the predictions, through the mean $w$, are
# below {glue:text}`model_error`.
#
# From the ideal case to the mocks, the first off-diagonal changes by {glue:text}`to_explain`. The mocks'
# slope alone, with every bend of their $w$, changes it by {glue:text}`by_slope`. Their shot noise alone
# changes it by {glue:text}`by_noise`. The Cholesky weight, which is $-1$ for thin ideal bins, tells the
# same story. Once there is noise the slope does play a small part, since it sets the power that the
# noise competes with.
#
# Shot noise in fact does too much. The two fullest predictions are weaker than the measurement by
# {glue:text}`miss_gaussian` and {glue:text}`miss_clustered`, far beyond its error. So the calculation
# finds the cause, but cannot supply the weights. It leaves out all that comes from triplets and larger groups
# of galaxies. Our guess, which we have not tested, is that these make up the difference: a rich group adds
# pairs to many neighbouring bins at once.
#
# ### Throw galaxies away
#
# The experiment assumes nothing about the field. If we keep a random fraction of the galaxies, their
# mean $w$ is unchanged, slope and all, and only the shot noise grows. If the slope alone set $R$, nothing
# would happen. We measure $w$ again in three boxes, with a half and with a quarter of the galaxies.

# %%
side, divisions = suite.boxsize, bins.divisions
par_edges = bins.par_edges
cell_volume = np.outer(area, 2 * np.diff(par_edges))

# How much of each cell in d∥ lies within a total separation of 30 Mpc.
d_max = np.sqrt(bins.par_max**2 - radius**2)
lengths = np.diff(np.minimum(par_edges, d_max[:, None]))


def measure_w(position: np.ndarray) -> np.ndarray:
    """w, with a row for each sub-volume of one box."""
    pairs = dc.count_pairs(position, side, edges, par_edges, divisions)
    members, _ = np.histogramdd(position % side, divisions, [(0, side)] * 3)
    own_density = members.reshape(-1, 1, 1) / sub_volume
    by_chance = own_density**2 * sub_volume * cell_volume
    xi = pairs / by_chance - 1
    return 2 * np.sum(xi * lengths, axis=-1)


rng = np.random.default_rng(0)
samples = {1: [w.samples[w.box < len(catalogues)]], 1 / 2: [], 1 / 4: []}
for galaxies in catalogues:
    position = galaxies.redshift_space(suite.cosmology.kms_per_mpc)
    draw = rng.random(len(position))
    for kept in (1 / 2, 1 / 4):
        samples[kept].append(measure_w(position[draw < kept]))

# %% tags=["hide-input", "remove-output"]
# Three boxes are too few to leave out in turn, so we leave out slabs of them.
slab = np.arange(len(samples[1][0])) // bins.divisions**2
thinned = {
    kept: Statistic(w.name, np.vstack(parts), slab, w.shape).jackknife(
        lambda sample: off_diagonal(sample.cov)
    )
    for kept, parts in samples.items()
}

fractions = np.geomspace(0.1, 1000, 25)
spectrum = measured_power(w.mean)
gaussian = [gaussian_covariance(spectrum, f * density) for f in fractions]
clustered = [
    cov + extra_pairs(w.mean, f * density)
    for cov, f in zip(gaussian, fractions, strict=True)
]

fig, ax = plt.subplots()
ax.axhline(
    off_diagonal(gaussian_covariance(spectrum)),
    color="C6",
    ls=":",
    label="no shot noise",
)
ax.plot(fractions, [*map(off_diagonal, gaussian)], label="Gaussian shot noise")
ax.plot(
    fractions,
    [*map(off_diagonal, clustered)],
    "C2--",
    label="with clustered pairs",
)
ax.errorbar(
    [*thinned],
    *zip(*thinned.values(), strict=True),
    fmt="C1o",
    ms=6,
    label="mocks, thinned",
)
ax.set(xscale="log", xlabel="density / that of the mocks", ylim=(None, 0))
ax.set_ylabel("first off-diagonal of $R$")
ax.legend(loc="upper right")
page.figure("thinned", fig)


# %% tags=["remove-cell"]
# The full and the thinned sample share their sub-volumes, so we resample them together.
full, quarter = slice(len(radius)), slice(len(radius), None)


def weakening(paired: Statistic) -> float:
    cov = paired.cov
    return off_diagonal(cov[quarter, quarter]) - off_diagonal(cov[full, full])


def mean_ratio(paired: Statistic) -> float:
    return np.mean(paired.mean[quarter] / paired.mean[full])


side_by_side = np.hstack([np.vstack(samples[1]), np.vstack(samples[1 / 4])])
paired = Statistic(w.name, side_by_side, slab, side_by_side.shape[1:])
page.quote(
    ".3f",
    kept_all=thinned[1],
    kept_half=thinned[1 / 2],
    kept_quarter=thinned[1 / 4],
    weakening=paired.jackknife(weakening),
    mean_ratio=paired.jackknife(mean_ratio),
)

# %% [markdown]
# ```{glue:figure} thinned
# :name: fig-thinned
# :alt: The first off-diagonal against galaxy density. Three measured points weaken as the density falls, as the predictions with shot noise do, and lie far from the flat line predicted without it.
#
# The first off-diagonal of $R$ against the density of galaxies. All three lines use the mocks' own
# slope. The points have error bars, about the size of the symbols.
# ```
#
# In these three boxes the first off-diagonal is {glue:text}`kept_all`. It weakens to {glue:text}`kept_half` with half
# of the galaxies, and to {glue:text}`kept_quarter` with a quarter. That is a change of {glue:text}`weakening`, while
# $w$ itself stays at {glue:text}`mean_ratio` of what it was.
#
# **Both tests point to shot noise, and not to the slope.** The paper blames the slope for this number,
# though it does say later that its weights are sensitive to shot noise. The lesson is that the weights
# belong to one sample of galaxies and one choice of bins, and have to be fitted anew for another.
