# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
from decorrelate.book import _figures as figures, _page as page
from decorrelate.book._statistic import mean_of

page.start()

# %% [markdown]
# # Mock galaxies
#
# To measure a covariance we need many surveys of the same universe, so we simulate them. The paper
# uses the AbacusCosmos **N-body** simulations, which follow billions of dark-matter particles under
# gravity. We make approximate haloes in seconds a box, with the same volume and cosmology.
#
# This chapter follows one small box from the early universe to its $w$, and then asks how far such mocks
# can be trusted. Lengths are comoving. Those quoted from other work are in Mpc/$h$, where $h$ =
# {glue:text}`h` is the Hubble constant over 100 km/s/Mpc.
#
# ## From a field to haloes
#
# The early universe is smooth but for small Gaussian ripples. We draw them on a mesh, with the power
# spectrum of {cite:t}`eisenstein1998`, and let them grow linearly to redshift {glue:text}`redshift`.

# %% tags=["remove-stderr"]
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate import mocks
from decorrelate.book import Study

small = mocks.Suite(n_boxes=1, boxsize=408, grid=96, jeans=True)
field = mocks.linear_field(small, box=0, radius=12)  # averaged in spheres
drifted = mocks.haloes(replace(small, infall=False), box=0)
print(f"{len(drifted.mass):,} haloes, from a mesh of {field.shape}")

# %% tags=["hide-input", "remove-output"]
side, THICKNESS = small.boxsize, 25.5  # Mpc
fig, axes = plt.subplots(1, 2, figsize=(7.2, 3.4), sharex=True, sharey=True)
slab = field[:, : round(THICKNESS / side * small.grid)].mean(axis=1).T
image = axes[0].imshow(slab, origin="lower", extent=(0, side) * 2, clim=(-2, 2))
fig.colorbar(image, location="left", label="density contrast", shrink=0.8)
inside = drifted.position[:, 1] < THICKNESS
x, _, z = drifted.position[inside].T
axes[1].scatter(x, z, (drifted.mass[inside] / 1e13) ** (2 / 3), "k", lw=0)
for ax, title in zip(axes, ("linear field", "haloes"), strict=True):
    ax.set(
        title=title, xlabel="Mpc", aspect="equal", xlim=(0, side), ylim=(0, side)
    )
page.figure("field", fig)

# %% [markdown]
# ```{glue:figure} field
# :name: fig-field
# :alt: A mottled map of high and low density, beside a web of dots that gather where the density is high.
#
# One slab of the small box. Larger dots are heavier haloes. They gather where the field was dense.
# ```
#
# Three steps lead from the left picture to the right, after the peak patches of {cite:t}`bond1996`.
#
# 1. **Patches.** A region that starts dense enough will collapse. We average the field in spheres of
#    nine radii, from 16 down to 1.9 Mpc/$h$, and visit the cells above a threshold from the highest
#    down. One becomes a halo if most of its sphere is still free, and then claims that sphere.
# 2. **Masses.** Patches are ranked by radius and then height, with some scatter. They are handed
#    masses in that order, drawn from the halo abundance of {cite:t}`tinker2008`, down to
#    $4\times10^{12}\,M_\odot$.
# 3. **Motion.** Each patch drifts in the large-scale gravitational field. Second-order Lagrangian
#    perturbation theory gives its position and velocity.
#
# ## Infall
#
# Perturbation theory misses the last stretch, in which neighbours pull on each other. Take two haloes a
# distance $r$ apart. Let $R$ be the radius of the sphere that held their summed mass in the early universe.
# We bring them closer by
#
# $$
# \Delta r = R\,u(r/R),
# $$ (eq-infall)
#
# in four small steps, with the lighter halo moving more. The profile $u$ also depends a little on $R$
# and on the ratio of the masses, and has fifteen fitted numbers. Velocities are left as they were, since
# we have no reference to fit them to. Let us measure the profile, from the haloes before and after.

# %%
from scipy.spatial import KDTree

haloes = mocks.haloes(small, box=0)
one, other = KDTree(drifted.position).query_pairs(15, output_type="ndarray").T
r_before, r_after = (
    np.linalg.norm(found.position[one] - found.position[other], axis=1)
    for found in (drifted, haloes)
)
matter_density = 2.775e11 * small.cosmology.omega_m_h2  # M☉ per Mpc³
summed_mass = haloes.mass[one] + haloes.mass[other]
R = np.cbrt(summed_mass / (4 / 3 * np.pi * matter_density))
closing = (r_before - r_after) / R

# %% tags=["hide-input", "remove-output"]
fig, ax = plt.subplots(figsize=(6.4, 3))
steps = np.arange(0.2, 2.05, 0.1)
near = (closing[abs(r_before / R - step) < 0.05] for step in steps)
low, median, high = np.transpose([np.percentile(c, [16, 50, 84]) for c in near])
ax.fill_between(steps, low, high, alpha=0.2, lw=0)
ax.plot(steps, median, "o-")
ax.axhline(0, color="0.5", lw=0.8)
ax.set(xlabel="$r\\,/\\,R$, before infall", ylabel="$\\Delta r\\,/\\,R$")
page.figure("infall", fig)

# %% [markdown]
# ```{glue:figure} infall
# :name: fig-infall
# :alt: A curve that rises to a peak near half of R, and falls to about zero by twice R.
#
# How much closer two haloes come: the median, and the middle 68% of pairs. Other neighbours pull too,
# which makes the scatter.
# ```
#
# ## Galaxies
#
# A **halo occupation distribution**, or HOD, says how many galaxies a halo of mass $M$ holds
# {cite:p}`zheng2007`. It has a central galaxy with probability $\langle N_\mathrm c\rangle$, and a Poisson
# number of satellites with mean $\langle N_\mathrm s\rangle$:
#
# $$
# \langle N_\mathrm c\rangle = \frac12\operatorname{erfc}\frac{\ln(M_\mathrm{cut}/M)}{\sqrt2\,\sigma_M},
# \qquad
# \langle N_\mathrm s\rangle = \left(\frac{M-\kappa M_\mathrm{cut}}{M_1}\right)^\alpha .
# $$ (eq-hod)
#
# Centrals switch on around $M_\mathrm{cut}$, over a range $\sigma_M$ in log mass. Satellites begin at
# $\kappa M_\mathrm{cut}$, number about one at $M_1$, and grow with the power $\alpha$. These five
# values describe luminous red galaxies, and are those of the paper's authors.

# %%
galaxies = mocks.galaxies(small, box=0)
seen = galaxies.redshift_space(small.cosmology.kms_per_mpc)
print(small.hod)
print(f"{len(seen):,} galaxies, of which {galaxies.n_centrals:,} are centrals")

# %% tags=["hide-input", "remove-output"]
fig, axes = plt.subplots(1, 2, figsize=(6.8, 3.9), sharex=True, sharey=True)
satellite = np.arange(len(seen)) >= galaxies.n_centrals
inside = galaxies.position[:, 1] < THICKNESS
panels = {"real space": galaxies.position, "redshift space": seen % side}
for ax, (title, position) in zip(axes, panels.items(), strict=True):
    for kind, label in (~satellite, "central"), (satellite, "satellite"):
        ax.scatter(*position[inside & kind][:, ::2].T, 9, label=label, lw=0)
    ax.set(title=title, xlabel="Mpc", aspect="equal")
    ax.set(xlim=(0, side / 2), ylim=(side / 2, side))
axes[0].set_ylabel("line of sight [Mpc]")
fig.legend(
    handles=ax.collections, loc="outside lower center", ncols=2, markerscale=2
)
page.figure("galaxies", fig)

# %% [markdown]
# ```{glue:figure} galaxies
# :name: fig-galaxies
# :alt: Two scatter plots of the same sparse galaxies. On the right, the knots of satellites are drawn out into short vertical streaks.
#
# The galaxies in a quarter of the same slab. In **redshift space**, each is shifted along the line of sight by one Mpc
# for every {glue:text}`kms` km/s of its velocity.
# ```
#
# The paper puts its satellites on a halo's own dark-matter particles. We have none, so we use the
# **NFW** density profile, which such particles follow {cite:p}`navarro1997`:
#
# $$
# \rho(r) \propto \frac{1}{x\,(1+x)^2}, \qquad x = c_\mathrm{vir}\,\frac{r}{r_\mathrm{vir}} .
# $$ (eq-nfw)
#
# The **virial radius** $r_\mathrm{vir}$ encloses the halo's mass $M$. The concentration $c_\mathrm{vir}$ is
# that of {cite:t}`diemer2019`, with 0.13 dex of scatter. Three more things help to imitate particles.
#
# Outskirts
# : The paper's halo finder starts from *friends-of-friends* groups: chains of particles closer than
#   $b$ = {glue:text}`link` times their mean spacing. Such a group ends where the density falls to $0.653/b^3$
#   times the mean of the universe {cite:p}`more2011`. So {glue:text}`outside_share` of our satellites lie beyond the
#   virial radius.
#
# Shapes
# : We stretch each halo into an ellipsoid of the same volume, turned at random. The axis ratios are those of
#   {cite:t}`allgood2006` and {cite:t}`kasun2005`. The first were measured at 0.3 virial radii, so our haloes
#   are probably too flat at the edge. Satellites move fastest along the longest axis, by as much as the
#   tensor virial theorem requires.
#
# Speeds
# : Random motions hold a halo up, as pressure holds up an atmosphere. For orbits with no preferred
#   direction, their dispersion $\sigma_v$ obeys the **Jeans equation**,
#   $\mathrm d(\rho\sigma_v^2)/\mathrm dr = -\rho\,GM(<r)/r^2$. It has no free number {cite:p}`lokas2001`. Satellites
#   move fastest a little inside $x = 1$, and more slowly further out.
#
# The HOD has a sixth parameter, the **tilt** $s$, which is zero unless we say otherwise. A satellite
# that has a fraction $f$ of the halo's mass inside it is made more likely by the factor $1 + s(2f-1)$.
# So a positive $s$ moves satellites outward, which also slows them. Every halo and satellite keeps its own
# random numbers, so the difference between two HODs is measured with little noise.
#
# ## Pairs, and w
#
# Last, we count the pairs with Corrfunc {cite:p}`sinha2020`. Dividing by the count that chance would give
# makes $\xi$, as in {eq}`eq-xi`, and a sum along the line of sight makes $w$.

# %%
perp, par = np.linspace(0, 10, 31), np.linspace(0, 30, 31)
pairs = dc.count_pairs(seen, small.boxsize, perp, par, divisions=1, threads=1)[0]

bin_volume = np.outer(np.pi * np.diff(perp**2), 2 * np.diff(par))
by_chance = len(seen) ** 2 * bin_volume / small.boxsize**3
xi = pairs / by_chance - 1
w = 2 * xi @ np.diff(par)

# %% tags=["hide-input", "remove-output"]
study = Study()
suite, checks = study.suite, study.checks()
fig, (left, right) = plt.subplots(1, 2, figsize=(7.2, 3.4))
fig.colorbar(left.pcolormesh(perp, par, pairs.T, cmap="magma_r"), label="pairs")
left.set(xlabel=figures.PERP, ylabel=figures.PAR)
d = (perp[1:] + perp[:-1]) / 2
right.plot(d, d * study.statistic("projected").mean, "k", label="all the mocks")
right.plot(d, d * w, "o", label="the small box")
right.set(xlabel=figures.PERP, ylabel=figures.CURVE)
right.legend()
page.figure("pairs", fig)

_, n_galaxies, n_satellites, n_outside = checks["totals"].mean(axis=0)
page.quote(",.0f", n_galaxies=round(n_galaxies, -3), side=suite.boxsize)
page.quote(".0%", outside_share=n_outside / n_satellites)
page.quote(".0f", kms=small.cosmology.kms_per_mpc)
page.quote(redshift=small.cosmology.redshift, h=small.cosmology.h)
page.quote(link=suite.linking_length, label=study.label)

# %% [markdown]
# ```{glue:figure} pairs
# :name: fig-pairs
# :alt: A noisy map of pair counts, highest at small line-of-sight separation. Beside it, points scatter about a curve with a peak below one megaparsec, a trough, and a plateau.
#
# The small box's pairs, and its $w$ beside the mean of the book's mocks.
# ```
#
# ## Can they be trusted?
#
# The book's boxes are made in the same way, but are {glue:text}`side` Mpc on a side, with about
# {glue:text}`n_galaxies` galaxies each. In all there are {glue:text}`label` Here we hold them against
# references other than the paper.
#
# ### Do they cluster like N-body haloes?
#
# The reference is the Dark Quest suite of N-body simulations {cite:p}`nishimichi2019`. A *sample* is
# all the heaviest haloes down to some number density $n$, so a lower $n$ means heavier haloes. We
# compare $\xi(r)$, the correlation function at true separation $r$, within one sample and between two.

# %% tags=["hide-input", "remove-output"]
fig, axes = plt.subplots(2, 3, figsize=(7.2, 5.2), sharex=True, sharey="row")
spans = dict.fromkeys(
    ("with_infall", "without_infall", "rarest", "closest"), "not measured"
)
if suite.haloes:
    fig.suptitle("Skipped: these haloes come from an N-body simulation.")
else:
    fallen, plain = study.halo_clustering(), study.halo_clustering(infall=False)
    shells, log_n = fallen["shells"], fallen["log_densities"]
    r, reference = np.sqrt(shells[1:] * shells[:-1]), fallen["dark_quest"]
    for (top, bottom), pair in zip(
        axes.T, ((4, 4), (12, 12), (4, 16)), strict=True
    ):
        top.loglog(r, reference[pair], "k", label="Dark Quest")
        bottom.axhspan(0.8, 1.2, color="0.9")
        bottom.axhline(1, color="k", lw=1)
        for found, style, label in (
            (plain, "C1s", "ours, no infall"),
            (fallen, "C0o", "ours"),
        ):
            ours = found["ours"].mean(axis=0)[pair]
            top.plot(r, np.where(ours > 0, ours, np.nan), style, label=label)
            bottom.plot(r, ours / reference[pair], style)
        names = dict.fromkeys(f"${log_n[sample]:g}$" for sample in pair)
        top.set_title("log $n$ = " + " × ".join(names))
        bottom.set(xlabel="$r$ [Mpc/$h$]", yscale="log")
        bottom.minorticks_off()
        bottom.set_yticks([0.25, 0.5, 1, 2, 4], ["0.25", "0.5", "1", "2", "4"])
        bottom.set_xticks([1, 2, 5, 10, 20], ["1", "2", "5", "10", "20"])
    axes[0, 0].set_ylabel(r"$\xi(r)$")
    axes[1, 0].set_ylabel("ours / Dark Quest")
    fig.legend(handles=top.lines, loc="outside upper center", ncols=3)

    common, beyond = log_n >= -4.5, shells[:-1] >= 2
    for name, found, others, chosen in (
        ("with_infall", fallen, common, beyond),
        ("without_infall", plain, common, beyond),
        ("rarest", fallen, log_n == log_n.min(), beyond),
        ("closest", fallen, log_n <= -3, ~beyond),
    ):
        ratio = (found["ours"].mean(axis=0) / reference)[common][:, others][
            ..., chosen
        ]
        spans[name] = f"{ratio.min():.2f} to {ratio.max():.2f}"
page.figure("dark-quest", fig)
page.quote(**spans)

# %% [markdown]
# ```{glue:figure} dark-quest
# :name: fig-dark-quest
# :alt: Three pairs of panels. Without infall our halo correlation function falls far below the N-body curve at small separations. With infall it follows the curve, inside a band of twenty per cent beyond two megaparsecs.
#
# The clustering of haloes in a few of the book's boxes, for a light sample, a heavy one, and light
# with very heavy. $n$ is in $(h/\mathrm{Mpc})^3$. The band is ±20%, our aim beyond 2 Mpc/$h$.
# ```
#
# Take every pair of samples from $\log n = -3$ to $-4.5$, in steps of an eighth, and every shell from
# 2 to 23 Mpc/$h$. Without infall our $\xi$ is {glue:text}`without_infall` times Dark Quest's. With it the range is
# {glue:text}`with_infall`. Between those samples and the very heavy haloes of $\log n = -5$ it is {glue:text}`rarest`.
# **Closer than 2 Mpc/$h$, where haloes touch, the match fails:** over all these samples the range is {glue:text}`closest`.
#
# This agreement was *fitted*, so it is no prediction. But the fit used other random seeds, and only
# every second density, so it does carry over to new boxes and to masses in between. Dark Quest is
# tabulated every half step in $\log n$, and interpolated between. It also defines a halo's mass a
# little differently, which matching samples by number mostly cancels.
#
# ### Large scales
#
# On large scales the density of haloes follows that of matter, magnified by a factor called the
# **bias**. We know each box's linear field, so we regress the haloes on its longest waves. Doing the
# same with their velocities tests their motion. Errors come from the scatter between boxes.


# %% tags=["hide-input"]
edges = checks["mass_edges"][0]
if suite.haloes:
    print("Skipped: the linear modes of N-body catalogues are not known.")
else:
    limits, rows = np.log10(edges[::3]), []
    for index, ours in enumerate(checks["bias"].T):
        tinker = checks["tinker_bias"][:, index]
        label = f"Bias, log M = {limits[index]:.1f} to {limits[index + 1]:.1f}"
        numbers = mean_of(ours), tinker.mean(), mean_of(ours / tinker)
        rows.append([label, *(f"{number:.3f}" for number in numbers)])
    velocity = f"{mean_of(checks['velocity']):.3f}"
    rows.append(["Velocity, against linear theory", "", "", velocity])
    page.table(["", "Mocks", "Reference", "Mocks / reference"], rows)

# %% [markdown]
# The aim was a bias within 5% of that of {cite:t}`tinker2010` in every bin. The threshold for a patch, the
# overlap allowed between patches and the scatter in their ranks were set to that end, again on other seeds.
#
# ### What has been tested, and what has not
#
# | Property | Status |
# |---|---|
# | Halo abundance, galaxies per halo, satellites' places and speeds | Put in by construction |
# | Halo bias, and halo $\xi(r)$ | Fitted on other seeds, then measured on these |
# | Large-scale velocities | Predicted |
# | Velocities of close pairs of haloes, and the alignment of neighbouring haloes | Left out |
# | The covariance of $w$ and $\xi$ | Not fitted, but in view when the ingredients were chosen |
#
# Infall, outskirts, shapes and speeds were *sought* because mocks without them miss the paper's tables,
# though none of their numbers comes from the paper. So those tables are no blind test.
# [Differences from the paper](differences.py) shows what each ingredient does, and `make calibrate`
# repeats the fit. If you have N-body catalogues, [one option](../book/haloes.md) reruns the book on them.
#
# ## Exercise
#
# Switch off the outskirts, or the Jeans equation. What happens to the small box's closest pairs?

# %% tags=["hide-cell", "solution"]
# Solution: outskirts thin them out. Speeds only move them along the line of sight.
for switch in {}, {"outskirts": False}, {"jeans": False}:
    found = mocks.galaxies(replace(small, **switch), box=0)
    position = found.redshift_space(small.cosmology.kms_per_mpc)
    close = dc.count_pairs(position, small.boxsize, [0, 0.5], [0, 5, 40], 1)
    print(switch, "pairs with d∥ below and above 5 Mpc:", *close.ravel())
