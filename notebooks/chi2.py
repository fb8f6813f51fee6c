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
# A small mean residual is only a means to an end. What we want is that a reader who judges a model by
# eye, from the error bars, reaches the right answer. This chapter tests that directly.
#
# Suppose that a model of the galaxies is slightly wrong. Call its error in $w$ or $\xi$ a
# **perturbation**, $\delta$. The true $\chi^2$ of $\delta$ says how clearly a survey would detect the
# error, and needs the whole covariance $C$. The eye sees only the points and their bars, after a
# transform $T$. It adds up the squares of the misses, in units of the bars, which uses only the
# diagonal of the transformed covariance:
#
# $$
# \chi^2_\mathrm{true} = \delta^{\mathsf T}C^{-1}\delta ,
# \qquad
# \chi^2_\mathrm{diagonal} = \sum_i \frac{(T\delta)_i^2}{(TCT^{\mathsf T})_{ii}} .
# $$ (eq-chi2)
#
# We shall follow the **ratio** $\chi^2_\mathrm{diagonal}/\chi^2_\mathrm{true}$. If it is above one,
# the eye thinks the model worse than it is. If it is below one, the eye is too forgiving. Both kinds
# of $\chi^2$ grow in proportion to the volume of the survey, so their ratio does not depend on the
# volume.
#
# ## Finding the paper's perturbation
#
# The paper takes its $\delta$ from a table of {cite:t}`yuan2018`, which we could not obtain. So we
# rebuild it from two clues. A caption in the paper says that the satellite galaxies were moved
# outward in their haloes, by a *tilt* of $s = 0.2$. And the paper's true $\chi^2$ is far smaller for
# $w$ than for $\xi$. That suggests that the other five parameters of [the HOD](mocks.py#galaxies),
# the rule that places galaxies in haloes, were adjusted to hide the tilt from $w$. So we write
#
# $$
# \delta = \Delta_s + \sum_{k=1}^5 \theta_k\,\Delta_k .
# $$ (eq-family)
#
# Here $\Delta_s$ is the change that the tilt makes, and $\Delta_k$ is the change from one small step
# in parameter $k$. We measure each change in six boxes. The unknown $\theta_k$ say how many steps to
# take.
#
# We choose the $\theta_k$ to **match** three numbers that the paper gives *before* any transform: its
# ratio for $w$, its ratio for $\xi$, and its true $\chi^2$ of $w$. That last number needs a volume,
# which the paper does not state. We guess that it is one whole box. `study.matched` returns the
# resulting $\delta$.

# %% tags=["remove-stderr"]
import matplotlib.pyplot as plt
import numpy as np

import decorrelate as dc
from decorrelate.book import Statistic, Study, paper

study = Study()
w = study.statistic("projected")
xi = study.statistic("anisotropic")
per_box = study.suite.bins.divisions**3  # sub-volumes

for statistic in w, xi:
    delta = study.matched(statistic.name)
    box_cov = statistic.cov / per_box
    true = dc.chi2(delta, box_cov)
    by_eye = dc.chi2(delta, box_cov, diagonal=True)

    paper_true = float(paper.CHI2_TRUE[statistic.name])
    paper_by_eye = float(paper.CHI2[statistic.name]["none"])
    paper_ratio = paper_by_eye / paper_true

    print(statistic.name)
    print(f"  true χ² {true:.3g} (the paper: {paper_true:g})")
    print(f"  ratio {by_eye / true:.2f} (the paper: {paper_ratio:.2f})")

# %% tags=["remove-cell"]
matched = family(study)
SYMBOLS = {"projected": "w", "anisotropic": "ξ"}
KERNELS = [method for method in paper.METHODS if method != "none"]
true_xi = matched.jackknife(xi.name, "true")
page.quote(".0f", true_xi=true_xi)
page.quote(
    paper_xi=paper.CHI2_TRUE[xi.name], n_members=len(matched.members)
)

# The χ² that noise adds to the mean δ, from the scatter of δ between boxes.
by_box = matched.members[matched.typical] @ matched.changes[w.name]
n_boxes = len(by_box)
departures = by_box - by_box.mean(axis=0)
scatter = sum(dc.chi2(row, w.cov / per_box) for row in departures)
page.quote(".0f", noise=scatter / (n_boxes * (n_boxes - 1)))

# %% [markdown]
# Three of these four numbers agree because we made them agree. The fourth, the true $\chi^2$ of
# $\xi$, depends on our guess of the volume, and we [return to it below](#the-volume-is-a-guess).
#
# ## Twelve predictions
#
# The paper also gives the ratio after each of its six kernels, for $w$ and for $\xi$. Those twelve
# numbers took no part in the matching, so we can try to predict them.
#
# Three conditions are too few to fix five unknowns, so a whole **family** of perturbations matches.
# To see how much its members differ, we draw {glue:text}`n_members` random sets of the $\theta_k$,
# each with a scatter of two steps, and move each set to the nearest one that matches. `study.matched`
# is the most typical of these members.
#
# We also need a **control**. Perhaps *any* perturbation with the right ratio before the transform has
# the right ratios after it, and then an agreement would say nothing about our rebuilt $\delta$. So we
# make perturbations that know nothing of galaxies, by smoothing random noise until it has the paper's
# untransformed ratio.
#
# To smooth the noise, we write it as a sum of the eigenvectors of the correlation matrix. Those with
# large eigenvalues are the smooth ones, so we multiply each amplitude by a power of its eigenvalue.
# In these terms the diagonal $\chi^2$ is the sum of the squared amplitudes, and the true $\chi^2$
# divides each square by its eigenvalue.

# %%
from scipy.optimize import brentq


def control(statistic: Statistic, wanted_ratio: float) -> np.ndarray:
    """200 random perturbations with a given untransformed ratio."""
    sigma = np.sqrt(np.diag(statistic.cov))
    values, vectors = np.linalg.eigh(dc.correlation(statistic.cov))

    def excess_ratio(power: float, noise: np.ndarray) -> float:
        amplitudes = noise * values**power
        by_eye = np.sum(amplitudes**2)
        true = np.sum(amplitudes**2 / values)
        return by_eye / true - wanted_ratio

    rng = np.random.default_rng(0)
    deltas = []
    for noise in rng.normal(size=(200, len(values))):
        power = brentq(excess_ratio, -5, 20, args=(noise,))
        amplitudes = noise * values**power
        deltas.append(sigma * (vectors @ amplitudes))
    return np.array(deltas)


# %% tags=["hide-input"]
def ratios(
    cov: np.ndarray,
    matrix: np.ndarray,
    deltas: np.ndarray,
) -> np.ndarray:
    """Diagonal over true χ² after a matrix, for each row of deltas."""
    variances = np.diag(matrix @ cov @ matrix.T)
    by_eye = np.sum((deltas @ matrix.T) ** 2 / variances, axis=1)
    true = np.sum(deltas * np.linalg.solve(cov, deltas.T).T, axis=1)
    return by_eye / true


def predictions(statistic: Statistic) -> list[list[str]]:
    name = statistic.name
    deltas = control(statistic, their_ratio(name, "none"))
    rows = []
    our_gaps = []
    control_gaps = []
    for method in KERNELS:
        theirs = their_ratio(name, method)
        ours = matched.jackknife(name, method)
        low, high = np.percentile(matched.values(name, method), [16, 84])
        matrix = statistic.transforms[method].matrix
        by_chance = np.median(ratios(statistic.cov, matrix, deltas))
        row = [f"{SYMBOLS[name]}, {paper.METHODS[method]}", f"{theirs:.2f}"]
        row += [f"{ours:.2f}", f"{low:.2f} to {high:.2f}"]
        rows.append([*row, f"{by_chance:.2f}"])
        our_gaps.append(abs(ours.value / theirs - 1))
        control_gaps.append(abs(by_chance / theirs - 1))
    largest = [f"{max(our_gaps):.0%}", "", f"{max(control_gaps):.0%}"]
    rows.append([f"{SYMBOLS[name]}, largest gap", "", *largest])
    return rows


header = ["Diagonal / true", "Paper", "Ours", "Family", "Control"]
page.table(header, predictions(w) + predictions(xi))

# %% [markdown]
# The errors of "Ours" come from leaving out each box in turn and matching again. "Family" spans the
# middle 68% of the members, and "Control" is the median over the random perturbations.
#
# For $w$ our predictions agree with the paper, but the control agrees just as well. So **for $w$ the
# agreement does not depend on the details of our perturbation.** It shows that our covariance and
# kernels act as the paper's do. It does not show that we have found the paper's $\delta$.
#
# For $\xi$ the control is mostly much further from the paper, so there the details do matter. Our six
# ratios for $\xi$ are all a little above the paper's, most of them by several times their errors. But
# those errors leave out our guesses, and the next section shows that one guess alone can move the
# ratios by as much.
#
# We devised this test with the paper's tables in view. [New boxes](differences.py#new-boxes) show how
# much its results depend on the random seeds.
#
# ## The volume is a guess
#
# In one box, the true $\chi^2$ of $\xi$ is {glue:text}`true_xi` for our perturbation. The paper has
# {glue:text}`paper_xi`. That looks like a large disagreement, but a survey of twice the volume has
# half the covariance, and so twice the $\chi^2$. What volume would give the paper's number?

# %%
our_chi2 = dc.chi2(study.matched("anisotropic"), xi.cov / per_box)
paper_chi2 = float(paper.CHI2_TRUE["anisotropic"])
print(f"{paper_chi2 / our_chi2:.1f} boxes")

# %% [markdown]
# That is not quite the whole answer. The larger volume would also raise the true $\chi^2$ of $w$,
# which we had matched, so we must match again, which gives a different $\delta$ and different ratios.
# The table does so for a smaller volume, and then with the volume left free, as a sixth unknown, to
# meet all four of the paper's untransformed numbers. Its last two columns give the largest gap
# between our six transformed ratios and the paper's.
#
# The last row needs one extra step. Our $\delta$ is measured in a few boxes, and its noise adds about
# {glue:text}`noise` to the true $\chi^2$ of $w$ in one box. In a larger volume the noise adds more,
# and spoils the match. So there we remove the noise. A $\chi^2$ multiplies $\delta$ by itself, and if
# we take the two factors from different boxes, their noise averages to zero.

# %% tags=["hide-input", "remove-stderr"]
import itertools
from dataclasses import replace

from scipy.optimize import least_squares


def noise_free_form(statistic: Statistic, method: str) -> np.ndarray:
    """The matrix F for which χ² = v F v in one box, with v = (1, θ)."""
    identity = np.eye(len(statistic.cov))
    if method == "true":
        weight = np.linalg.inv(statistic.cov)
    else:
        transposed, cov = statistic.transformed(method, identity)
        weight = transposed / np.diag(cov) @ transposed.T
    box_pairs = itertools.permutations(matched.changes[statistic.name], 2)
    products = [first @ weight @ second.T for first, second in box_pairs]
    return per_box * np.mean(products, axis=0)


forms = {}
for statistic in w, xi:
    for method in "true", *paper.METHODS:
        forms[statistic.name, method] = noise_free_form(statistic, method)


def chi2_of(unknowns: np.ndarray, name: str, method: str) -> float:
    """A χ², given the five θ and then the volume in boxes."""
    *theta, volume = unknowns
    amounts = np.array([1, *theta])
    return volume * amounts @ forms[name, method] @ amounts


def four_gaps(unknowns: np.ndarray) -> list[float]:
    gaps = []
    for name in SYMBOLS:
        true = chi2_of(unknowns, name, "true")
        by_eye = chi2_of(unknowns, name, "none")
        gaps.append(true / float(paper.CHI2_TRUE[name]) - 1)
        gaps.append(by_eye / float(paper.CHI2[name]["none"]) - 1)
    return gaps


def largest_gap(name: str, ours: dict[str, float]) -> str:
    """Between our ratio for each kernel and the paper's."""
    gaps = [abs(ours[m] / their_ratio(name, m) - 1) for m in KERNELS]
    return f"{max(gaps):.0%}"


def at_a_guessed_volume(boxes: float) -> list[str]:
    again = replace(matched, per_box=boxes * per_box)
    true = again.values(xi.name, "true")[again.typical]
    row = [f"{boxes:.1f}, guessed", f"{true / paper_chi2:.2f}"]
    for name in SYMBOLS:
        ours = {m: again.values(name, m)[again.typical] for m in KERNELS}
        row.append(largest_gap(name, ours))
    return row


def at_a_fitted_volume(unknowns: np.ndarray) -> list[str]:
    true = chi2_of(unknowns, xi.name, "true")
    row = [f"{unknowns[-1]:.1f}, fitted", f"{true / paper_chi2:.2f}"]
    for name in SYMBOLS:
        true = chi2_of(unknowns, name, "true")
        ours = {m: chi2_of(unknowns, name, m) / true for m in KERNELS}
        row.append(largest_gap(name, ours))
    return row


typical_theta = matched.members[matched.typical, 1:]
free = least_squares(four_gaps, [*typical_theta, 1.0]).x
header = ["Volume, in boxes", "True χ² of ξ, ours / paper"]
header += ["Worst ratio, w", "Worst ratio, ξ"]
rows = [at_a_guessed_volume(0.5), at_a_guessed_volume(1)]
page.table(header, [*rows, at_a_fitted_volume(free)])

# %% tags=["remove-cell"]
page.quote(".1f", fitted_volume=free[-1])
page.quote(gap_half_box=rows[0][-1], gap_one_box=rows[1][-1])
page.quote(gap_fitted_w=at_a_fitted_volume(free)[-2])

# %% [markdown]
# So a volume of {glue:text}`fitted_volume` boxes does give the paper's true $\chi^2$ of $\xi$. **That
# proves very little.** We adjusted six unknowns to meet four numbers, which is easy. Nothing in the
# paper suggests such a volume. And the twelve ratios, which were not fitted, agree less well there
# than in one box.
#
# The table shows only that the paper's number is within reach of mocks like ours. It also shows that
# the ratios for $\xi$ depend on the guess: their largest gap is {glue:text}`gap_one_box` for one box,
# but {glue:text}`gap_half_box` for half a box. No row is best in every column. Without the paper's
# own perturbation and volume, its $\chi^2$ values for $\xi$ **cannot be tested**, and we count them
# neither for the paper nor against it.
#
# ## Every perturbation at once
#
# One example can flatter a transform. Fortunately there is a bound that holds for every perturbation.
# Let $y$ be the transformed $\delta$, in units of its error bars, and let $\tilde C$ be the
# correlation matrix after the transform. Then
#
# $$
# \frac{\chi^2_\mathrm{diagonal}}{\chi^2_\mathrm{true}} = \frac{y^{\mathsf T}y}{y^{\mathsf T}\tilde C^{-1}y} .
# $$ (eq-bounds)
#
# If $y$ is an eigenvector of $\tilde C$ with eigenvalue $\lambda$, then $\tilde C^{-1}y = y/\lambda$,
# and the ratio is $\lambda$. Any other $y$ is a mixture of eigenvectors, and its ratio is a weighted
# average of their eigenvalues. So the ratio always lies between the least eigenvalue and the
# greatest. `dc.chi2_bounds` returns those two.

# %% tags=["hide-input", "remove-output"]
QUOTED = {"none": "none", "cholesky3+eps": "chol"}


def draw_bounds(ax: plt.Axes, statistic: Statistic) -> list[plt.Artist]:
    name = statistic.name
    six_changes = matched.changes[name].mean(axis=0)
    ax.axvline(1, color="black", lw=0.8)
    for row, method in enumerate(paper.METHODS):
        _, cov = statistic.transformed(method, statistic.mean)
        low, high = dc.chi2_bounds(cov)
        ours = [statistic.chi2_ratio(method, one) for one in six_changes]
        bar = ax.hlines(row, low, high, color="0.85", lw=12)
        ticks = ax.plot(ours, [row] * len(ours), "C0|", ms=12)
        diamond = ax.plot(their_ratio(name, method), row, "C1D")
        if method in QUOTED:
            bounds = f"{low:.2f} to {high:.2f}"
            page.quote(**{f"{QUOTED[method]}_{name}": bounds})
    ax.set(xscale="log", xlabel=r"$\chi^2$, diagonal / true")
    ax.xaxis.set_major_formatter("{x:g}")
    return [bar, *ticks, *diamond]


fig, axes = plt.subplots(1, 2, figsize=(6.8, 4.4), sharex=True, sharey=True)
draw_bounds(axes[0], w)
handles = draw_bounds(axes[1], xi)
axes[0].set_title("$w$")
axes[1].set_title(r"$\xi$")
axes[0].set_yticks(range(len(paper.METHODS)), paper.METHODS.values())
axes[0].invert_yaxis()
labels = ["bounds", "one parameter changed", "the paper's δ"]
fig.legend(handles, labels, loc="outside upper center", ncols=3)
page.figure("ratios", fig)

# %% [markdown]
# ```{glue:figure} ratios
# :name: fig-ratios
# :alt: For each transform, a grey bar spans the possible ratios of diagonal to true chi-squared. The bars shrink toward one as the kernels grow, and the marks for particular perturbations lie inside them.
#
# The ratio of diagonal to true $\chi^2$, which is one if the error bars tell the truth. Each grey bar
# spans every possible perturbation. The blue ticks are the six changes of {eq}`eq-family`, each taken
# alone.
# ```
#
# With no transform, the ratio for $w$ can be anything from {glue:text}`none_projected`. So ordinary
# error bars can mislead in either direction: they exaggerate a smooth shift, and play down a wiggle.
# After Cholesky 3+ε, every ratio lies in the range {glue:text}`chol_projected`.
#
# For $\xi$ the range after Cholesky 3+ε is still {glue:text}`chol_anisotropic`. With so many bins,
# small correlations can add up to a large eigenvalue, and noise in the measured matrix widens the
# range too. The transformed bars are a good guide for the eye, but the paper is right to keep the
# full covariance for fitting.
#
# ## Where the pedestal overshoots
#
# The pedestal is there to take out errors that shift the whole curve. But some real changes also
# shift the whole curve. Can the pedestal take out too much of them, so that a wrong model looks
# better than it is?
#
# We try all six changes of {eq}`eq-family` on $w$. The Cholesky 3+ε kernel can [point either
# way](differences.py#reading-the-paper). "Backward" subtracts the earlier bins, as in the paper's
# equations and our Table 1. "Forward" subtracts the later bins, as the paper's text suggests.
# **Forward is the default of our own library.** The table also has FS 3+ε, which subtracts from both
# sides.

# %% tags=["hide-input"]
CASES = {
    "backward": ("cholesky3+eps", "backward"),
    "forward": ("cholesky3+eps", "forward"),
    "fs": ("fs3+eps", "forward"),  # two-sided, so it has no direction
}


def fit_case(sample: Statistic, case: str) -> dc.Transform:
    method, direction = CASES[case]
    scale = sample.mean
    return dc.fit(sample.cov, method, scale=scale, direction=direction)


CHANGES = [
    "tilt of the satellites",
    "mass at which centrals begin",
    "mass for one satellite",
    "width of the centrals' onset",
    "power for the satellites",
    "mass at which satellites begin",
    "all six, as in the matched δ",
]
six_changes = matched.changes[w.name].mean(axis=0)
deltas = np.vstack([six_changes, matched.delta(w.name)])
parts = [w.rows(w.box != box) for box in np.unique(w.box)]

found = {}
columns = [CHANGES]
for case in CASES:
    found[case] = ratios(w.cov, fit_case(w, case).matrix, deltas)
    left_out = []
    for part in parts:
        matrix = fit_case(part, case).matrix
        left_out.append(ratios(part.cov, matrix, deltas))
    errors = np.std(left_out, axis=0) * np.sqrt(len(parts) - 1)
    pairs = zip(found[case], errors, strict=True)
    columns.append([f"{value:.2f} ± {error:.2f}" for value, error in pairs])
header = ["Diagonal / true, on changing", "Backward", "Forward", "FS 3+ε"]
page.table(header, zip(*columns, strict=True))

# %% tags=["remove-cell"]
by_sigma = dc.fit(w.cov, "cholesky3+eps")
found["default"] = ratios(w.cov, by_sigma.matrix, deltas)
for case, values in found.items():
    six = values[:-1]
    page.quote(**{f"{case}_range": f"{six.min():.2f} to {six.max():.2f}"})
for case in "backward", "forward":
    residual = dc.mean_residual(fit_case(w, case).covariance)
    page.quote(".3f", **{f"{case}_residual": residual})

# %% [markdown]
# Over the six changes, the backward kernel gives ratios of {glue:text}`backward_range`, so it does
# not overshoot. The forward kernel gives {glue:text}`forward_range`. For three of the changes it
# shows only about half of the true $\chi^2$, while for the others it does well. FS 3+ε errs in the
# same cases, but by less, with {glue:text}`fs_range`. The last row shows that no direction always
# wins: for the matched perturbation, it is the backward kernel that is too forgiving.
#
# So the large overshoot belongs to a direction that the paper's equations do not use. It matters to
# you if you ask our library for `cholesky3+eps`, and on these mocks `direction="backward"` avoids it.
# The library's default prewhitening, by the errors instead of the mean, also softens it: the forward
# kernel then gives {glue:text}`default_range`.
#
# The two directions have nearly the same mean residual, {glue:text}`backward_residual` and
# {glue:text}`forward_residual`. So a small residual is no guarantee of a good $\chi^2$. Look at the
# bounds too.
#
# ## Exercise
#
# Which change in $w$ does the forward Cholesky 3+ε kernel hide best? Build it from an eigenvector of
# the transformed correlation matrix, and check that its ratio is the lower bound. Is it a shift of
# the whole curve, or a wiggle? And is the pedestal to blame?

# %% tags=["hide-cell", "solution"]
forward = dc.fit(w.cov, "cholesky3+eps", scale=w.mean, direction="forward")
values, vectors = np.linalg.eigh(dc.correlation(forward.covariance))

# The first eigenvector has the least eigenvalue. Undo the transform on it.
transformed = forward.errors * vectors[:, 0]
hidden = np.linalg.solve(forward.matrix, transformed)

true = dc.chi2(hidden, w.cov)
ratio = dc.chi2(transformed, forward.covariance, diagonal=True) / true
lower_bound, _ = dc.chi2_bounds(forward.covariance)
print(f"ratio {ratio:.2f}, lower bound {lower_bound:.2f}")

n_up = np.sum(hidden > 0)
n_together = max(n_up, len(hidden) - n_up)
print(f"{n_together} of {len(hidden)} bins move the same way")

bare = dc.fit(w.cov, "cholesky3", scale=w.mean, direction="forward")
by_eye = dc.chi2(bare.apply(hidden), bare.covariance, diagonal=True)
print(f"ratio without the pedestal {by_eye / true:.2f}")

# %% [markdown]
# ```{dropdown} What the solution shows
# The eigenvector is $y$ of {eq}`eq-bounds`, in units of the transformed error bars. Multiplying by
# those bars and undoing the transform gives the change in $w$. Its ratio is {glue:text}`least_ratio`,
# the lower bound, as it must be.
#
# It is a shift: {glue:text}`n_together` of the {glue:text}`n_bins` bins move the same way. Without
# the pedestal, the same change has a ratio of {glue:text}`bare_ratio`, so the pedestal is to blame.
# Its one value is fitted to make the correlations small on average, over all pairs of bins. Nothing
# in that fit stops it from subtracting too much of one particular pattern.
# ```

# %% tags=["remove-cell"]
page.quote(".2f", least_ratio=ratio, bare_ratio=by_eye / true)
page.quote(n_together=n_together, n_bins=len(hidden))
