# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% tags=["remove-cell"]
import warnings

from decorrelate._toolkit.precision import rivals
from decorrelate.book import _page as page
from decorrelate.book._statistic import mean_of

page.start()
# Some trials break the estimator's rules on purpose, or hold a sub-volume that
# stands out.
warnings.filterwarnings("ignore", category=UserWarning)

# %% [markdown]
# # Does it bias a fit?
#
# ```{admonition} Beyond the paper
# The paper raises this question in its conclusions, and defers it.
# ```
#
# The precision matrix of [the last chapter](precision.py) is a little wrong on purpose. What we publish
# is a parameter and its error bar. Does the matrix move the one, or spoil the other?
#
# ## A linear fit
#
# We fit three parameters of the halo occupation distribution (HOD), the rule that puts galaxies in haloes.
# $M_\mathrm{cut}$ is the halo mass above which a central galaxy is usual, $M_1$ sets the number of
# satellites, and the tilt $s$ moves them outward.
#
# Near the true HOD the model is linear, $\mu + J\theta$. Here $\mu$ is the true mean, $\theta$ holds the
# changes in the parameters, and each column of $J$ is the model's slope in one of them. For data $d$ and a
# precision matrix $\Phi$, the least $\chi^2$ is at
#
# $$
# \hat\theta = A^{\mathsf T}(d-\mu), \qquad A = \Phi J F^{-1}, \qquad F = J^{\mathsf T}\Phi J .
# $$ (eq-fit)
#
# $F$ is the *Fisher matrix* of the parameters; the paper uses that name for $\Phi$. The errors that we would quote are the roots of the diagonal of $F^{-1}$.

# %% tags=["remove-stderr"]
import textwrap
import warnings
from dataclasses import replace
from functools import cache, partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import decorrelate as dc
from decorrelate.book import Statistic, Study

study = Study()
NAMES = ["log M_cut", "log M_1", "s"]


@cache
def slopes_of(name: str) -> np.ndarray:
    """Jᵀ: a row for each parameter, from repopulating the same haloes."""
    found = study.derivatives(name)
    tilt = study.tilt(name) / study.tilted.s
    return np.array([found["log_m_cut"], found["log_m1"], tilt])


def fit(
    precision: np.ndarray, slopes: np.ndarray, deviations: np.ndarray
) -> tuple:
    """The best fit to each row, and the covariance that we would quote."""
    quoted = np.linalg.inv(slopes @ precision @ slopes.T)
    return deviations @ precision @ slopes.T @ quoted, quoted


# The first few boxes gave the slopes, so the mocks come from the others.
n_used = len(study.perturbed_boxes)
w, xi = (study.statistic(name) for name in ("projected", "anisotropic"))
w, xi = w.rows(w.box >= n_used), xi.rows(xi.box >= n_used)

# %% [markdown]
# The first question is already answered. $\hat\theta$ is linear in the data, and the mean of $d-\mu$ is
# $J\theta$. Since $A^{\mathsf T}J$ is the identity, the mean of $\hat\theta$ is $\theta$. So **any $\Phi$ that is
# independent of the data gives an unbiased fit** to a correct linear model.
#
# A poor $\Phi$ does two other kinds of harm. The fits scatter more than they need to. And their true
# covariance is $A^{\mathsf T}CA$, where $C$ is that of the data. This equals the quoted $F^{-1}$ only if $\Phi$ is right.
#
# ## Making the errors honest
#
# `estimate_precision` is calibrated on average over all directions. But a fit uses only a few smooth ones,
# and the model can be wrong along just those.
#
# The remedy is to measure the errors. The estimator already splits the mocks into five folds, and has a
# matrix for each that did not see it. So fit each mock with that matrix, and let $\Sigma$ be the covariance
# of those fits. Then replace $\Phi$ by
#
# $$
# \Phi' = \Phi + A\,(\Sigma^{-1} - F)\,A^{\mathsf T}.
# $$ (eq-honest)
#
# Multiply by $J$, and use $A^{\mathsf T}J = 1$ and $\Phi J = AF$, to find $\Phi'J = A\Sigma^{-1}$. So the new Fisher matrix
# is $\Sigma^{-1}$, and the new $A$ is the old one. The best fit stays where it was, and its quoted covariance
# becomes $\Sigma$. Passing `derivatives` does this:

# %%
train, test = w.halves(0)
mocks, slopes = train.samples[:50], slopes_of(w.name)

plain = dc.estimate_precision(mocks)
honest = dc.estimate_precision(mocks, derivatives=slopes)

before, quoted_before = fit(plain, slopes, test.samples - w.mean)
after, quoted_after = fit(honest, slopes, test.samples - w.mean)

print("the same best fits:", np.allclose(before, after))
print("quoted without derivatives:", np.sqrt(np.diag(quoted_before)).round(3))
print("quoted with derivatives:   ", np.sqrt(np.diag(quoted_after)).round(3))
print("true scatter:              ", after.std(axis=0).round(3))

# %% [markdown]
# One set of mocks proves little, because an error measured from $N$ mocks is itself uncertain by a fraction
# $1/\sqrt{2N}$. That is 10% for these 50. We need many trials.
#
# ## How often the error bar holds the truth
#
# In each trial, $\Phi$ comes from a few sub-volumes of half of the boxes. We then fit every sub-volume of the
# other half. The *coverage* is the share of those fits that land within one quoted error of the truth. It
# should be 68.3%.
#
# The usual practice is the inverse of {cite:t}`hartlap2007`, with the quoted covariance enlarged by the factor $m$ of
# {cite:t}`percival2014`. For $N$ mocks, $n$ bins and $p$ parameters,
#
# $$
# \begin{gathered}
# m = \frac{1 + b\,(n-p)}{1 + a + b\,(p+1)}, \\[1ex]
# a = \frac{2}{(N-n-1)(N-n-4)}, \qquad b = \frac{(N-n-2)\,a}{2}.
# \end{gathered}
# $$ (eq-percival)
#
# We also try three of the last chapter's rivals, tuned afresh on trials that score nothing. Each gets the
# setting under which the fits are most probable, which rewards both a small scatter and an honest error.

# %% tags=["hide-input", "remove-output"]
HONEST, PLAIN = "ours, with derivatives", "ours, without"
USUAL, PAPER = "Hartlap + Percival", "paper's model"


def hartlap(mocks: np.ndarray) -> np.ndarray:
    count, n = mocks.shape
    return np.linalg.inv(np.cov(mocks.T)) * (count - n - 2) / (count - 1)


def usual(mocks: np.ndarray, p: int = 3) -> np.ndarray:
    count, n = mocks.shape
    a = 2 / ((count - n - 1) * (count - n - 4))
    b = (count - n - 2) * a / 2
    return hartlap(mocks) * (1 + a + b * (p + 1)) / (1 + b * (n - p))


def measures(estimator: object, tried: list) -> dict:
    """How the fits to the test rows fare, on average over the trials."""
    found = []
    for train, test in tried:
        precision, slopes = estimator(train), slopes_of(test.name)
        deviations = test.samples - test.mean
        theta, quoted = fit(precision, slopes, deviations)
        distance = np.sum(theta @ np.linalg.inv(quoted) * theta, axis=1)
        chi2 = np.sum(deviations @ precision * deviations, axis=1) - distance
        invertible = len(test.samples) > len(precision)  # not in a preview
        trial = {
            "covered": 100 * np.mean(theta**2 < np.diag(quoted), axis=0),
            "rejected": [
                100 * np.mean(chi2 > stats.chi2.isf(0.05, len(precision) - 3))
            ],
            "true": theta.var(axis=0),
            "quoted": np.diag(quoted),
            "KL": [rivals.divergence(precision, test) if invertible else np.nan],
        }
        found.append(trial)
    return {
        key: [mean_of(column) for column in np.transpose([t[key] for t in found])]
        for key in found[0]
    }


def honest_for(statistic: Statistic, **options: object) -> partial:
    options |= {
        "shape": statistic.shape,
        "derivatives": slopes_of(statistic.name),
    }
    return partial(dc.estimate_precision, **options)


def experiment(statistic: Statistic, many: int, few: int) -> dict:
    """Measured errors are noisy, so the estimators that use them get `many` trials."""
    slopes, shape = slopes_of(statistic.name), statistic.shape
    suite = replace(study.suite, hod=study.stepped["log_m_cut"], n_boxes=n_used)
    older = study.statistic(statistic.name, suite=suite).cov
    trials = rivals.trials(statistic, 50, 3 + many)
    tuning, tried = trials[:3], trials[3:]

    def loss(precision: np.ndarray, test: Statistic) -> float:
        theta, quoted = fit(precision, slopes, test.samples - test.mean)
        misfit = np.trace(np.linalg.solve(quoted, np.cov(theta.T)))
        return misfit + np.linalg.slogdet(quoted)[1]

    runs = {
        HONEST: measures(honest_for(statistic), tried),
        PLAIN: measures(partial(dc.estimate_precision, shape=shape), tried[:few]),
    }
    if len(statistic.mean) + 4 < 50:
        runs[USUAL] = measures(usual, tried)
    for name, rival in {
        "tapering": rivals.tapering(np.array([*np.ndindex(shape)])),
        "shrinkage to a target": rivals.shrinkage(older),
        PAPER: rivals.paper_model(shape, ["cholesky3+eps"]),
    }.items():
        runs[name] = measures(rivals.tuned(rival, tuning, loss), tried[:few])
    return runs


def widening(statistic: Statistic, run: dict) -> float:
    """The fits' scatter over the least possible, for the worst parameter."""
    count, n = statistic.samples.shape
    inverse, slopes = np.linalg.inv(statistic.cov), slopes_of(statistic.name)
    least = np.diag(fit(inverse, slopes, statistic.mean)[1])
    flattery = (count - n + 2) / (count - 1)  # of a sample by its own inverse
    return np.sqrt(np.max(np.array(run["true"])[:, 0] * flattery / least))


results = {"w": experiment(w, 100, 30), "ξ": experiment(xi, 36, 12)}

SYMBOLS = [r"$\log M_\mathrm{cut}$", r"$\log M_1$", "$s$"]
names = list(results["w"])
fig, axes = plt.subplots(1, 2, figsize=(6.8, 4.8), sharex=True, sharey=True)
for ax, (symbol, runs) in zip(axes, results.items(), strict=True):
    ax.axvline(68.3, color="black", lw=0.8, ls="--")
    places = np.array([names.index(name) for name in runs])
    for k, marker in enumerate("osD"):
        value, error = np.transpose([run["covered"][k] for run in runs.values()])
        at = places + 0.22 * (k - 1)
        ax.errorbar(value, at, xerr=error, fmt=marker, label=SYMBOLS[k])
    for place in range(0, len(names), 2):
        ax.axhspan(place - 0.5, place + 0.5, color="0.94", zorder=0)
    ax.set(title=f"from {symbol}", xlabel="coverage [%]")
    ax.set(
        yticks=range(len(names)), yticklabels=names, ylim=(len(names) - 0.5, -0.5)
    )
fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=3)
page.figure("coverage", fig)

for key, name in ("honest", HONEST), ("plain", PLAIN):
    cases = [each for runs in results.values() for each in runs[name]["covered"]]
    page.quote(".1f", **{f"{key}_low": min(cases), f"{key}_high": max(cases)})
ratios = [
    np.divide(r[PLAIN]["quoted"], r[PLAIN]["true"])[:, 0]
    for r in results.values()
]
page.quote(".0%", short=1 - np.sqrt(np.min(ratios)))
theta, _ = fit(np.linalg.inv(w.cov), slopes, w.samples - w.mean)
page.quote(".1f", exact=100 * np.mean(theta**2 < theta.var(axis=0), axis=0).max())
page.quote(".0f", rejected=results["ξ"][HONEST]["rejected"][0])

# %% [markdown]
# ```{glue:figure} coverage
# :name: fig-coverage
# :alt: Two panels, for w and xi, with a row for each of six estimators and a point for each of three parameters. Ours with derivatives lies near the dashed line at 68 per cent in both, while most others fall well below it for xi.
#
# The coverage of each parameter's quoted error, from 50 mocks. The dashed line is the ideal. Bars are standard
# errors over 100 trials of $w$ and 36 of $\xi$, for ours with derivatives and the Hartlap inverse, and 30 and 12 for
# the others. The Hartlap inverse needs more mocks than $\xi$ has bins.
# ```
#
# Things to note, with coverages in per cent:
#
# - **With derivatives, every parameter is covered about as often as it should be,** from
#   {glue:text}`honest_low` to {glue:text}`honest_high`. The fits are not quite Gaussian, so even the exact
#   scatter of those to $w$ covers up to {glue:text}`exact`.
# - **Without them, some are not.** Coverage falls as low as {glue:text}`plain_low`, and the quoted error is up to
#   {glue:text}`short` too small. The other regularised matrices share the fault.
#
# An honest error bar may still be needlessly wide. Here is the true scatter of the fits, over the least that
# any matrix could give, for the parameter where that ratio is worst. The usual practice pays dearly for its honesty.

# %% tags=["hide-input"]
rows = [[name] for name in names if name != PLAIN]
for statistic, runs in zip((w, xi), results.values(), strict=True):
    for row in rows:
        row.append(
            f"{widening(statistic, runs[row[0]]):.2f}" if row[0] in runs else "–"
        )
page.table(["Scatter over the least possible", *results], rows, best=[1, 2])

# %% [markdown]
# ## One survey and its jackknife
#
# Most observers have no mocks. They cut the survey into $N$ patches, and measure it $N$ times, each time without one
# patch. These *jackknife* rows $r_i$ share nearly all their data, so they scatter far too little. But leaving out a
# patch moves the measurement away from that patch, so each row tells us what its patch holds:
#
# $$
# x_i = -\frac{N-1}{\sqrt N}\,(r_i - \bar r).
# $$ (eq-patches)
#
# If the patches are independent, these are mocks with the scatter of the whole survey. `kind="jackknife"` uses them.
# We take each box in turn as the survey, and its sub-volumes as the patches.


# %%
def jackknife(patches: np.ndarray) -> np.ndarray:
    return (patches.sum(axis=0) - patches) / (len(patches) - 1)


resampled = jackknife(w.samples[w.box == n_used])
precision = dc.estimate_precision(resampled, kind="jackknife", derivatives=slopes)

# %% [markdown]
# We score each estimate on the other boxes' sub-volumes, scaled to the size of a box, beside the Hartlap inverse
# of the jackknife covariance. The table gives the KL and each parameter's coverage. That scaling assumes independent
# patches too, so the last column is the $\chi^2$ per bin of those boxes taken whole. Errors are over the boxes.


# %% tags=["hide-input"]
def coverages(run: dict) -> list[str]:
    return [f"{covered:.0f}" for covered in run["covered"]]


def from_surveys(statistic: Statistic, estimator: object) -> list[str]:
    boxes, tried, whole = np.unique(statistic.box), [], []
    means = np.array(
        [statistic.samples[statistic.box == b].mean(0) for b in boxes]
    )
    for box in boxes:
        patches = statistic.samples[statistic.box == box]
        precision = estimator(jackknife(patches))
        tried.append(
            (precision / len(patches), statistic.rows(statistic.box != box))
        )
        deviations = means - means.mean(axis=0)
        chi2 = np.mean(deviations @ precision * deviations, axis=1)
        whole.append(
            np.where(boxes == box, np.nan, chi2 * len(boxes) / (len(boxes) - 1))
        )
    run = measures(lambda precision: precision, tried)
    return [
        f"{run['KL'][0]:.2f}".replace("nan ± nan", "–"),
        *coverages(run),
        f"{mean_of(np.nanmean(whole, axis=0)):.2f}",
    ]


rows = [
    ["w, ours", *from_surveys(w, honest_for(w, kind="jackknife"))],
    [
        "w, Hartlap",
        *from_surveys(w, lambda r: hartlap(r) * len(r) / (len(r) - 1) ** 2),
    ],
    ["ξ, ours", *from_surveys(xi, honest_for(xi, kind="jackknife"))],
]
page.table(["", "KL", *(f"{name} [%]" for name in NAMES), "χ²"], rows)

# %% [markdown]
# Ours is much nearer the truth, and its errors cover. But this is the jackknife at its best, for our patches are equal, and each pair of galaxies is counted for one of them.
# The estimate mends only the noise, and **inherits the jackknife's biases.** It lacks the variance of modes as large as
# the survey, and misjudges scales near a patch's size {cite:p}`norberg2009`. It is also biased if pairs
# between patches are given the wrong weight {cite:p}`mohammad2022`. We have measured none of these. Bootstrap rows cannot be turned
# back into patches, and are refused.
#
# ## Several rows from one box
#
# A simulation is often observed along three axes. The three rows share their haloes, so if they fall in different
# folds, the held-out row has in part been seen. Give `groups` a label for each row, and the rows of one box are held out together.
# To imitate this, we mix sub-volumes of $w$ into 30 boxes of three rows, which share 80% of their variance.


# %%
def sights(mocks: np.ndarray) -> np.ndarray:
    """From 120 mocks: 30 boxes along x, then along y, then along z."""
    shared, own = np.split(mocks - w.mean, [30])
    return w.mean + np.sqrt(0.8) * np.tile(shared, (3, 1)) + np.sqrt(0.2) * own


box = np.tile(np.arange(30), 3)
precision = dc.estimate_precision(sights(train.samples[:120]), groups=box)

# %% tags=["hide-input"]
rng, rows = np.random.default_rng(0), []
tried = [(sights(rng.permutation(m)), t) for m, t in rivals.trials(w, 120, 80)]
for name, groups, count in ("with groups", box, 80), ("without", None, 20):
    run = measures(honest_for(w, groups=groups), tried[:count])
    rows.append(
        [f"{name}, {count} trials", *(f"{c:.1f}" for c in run["covered"])]
    )
page.table(["Coverage [%]", *NAMES], rows)

# %% [markdown]
# With `groups`, the errors cover about as they do for independent mocks. If you forget it, and the rows' likeness can be seen, you are warned.
#
# ## A faulty mock
#
# $\Sigma$ is a mean of squares, so one bad mock can swamp it. Each mock is therefore compared with the others, in its
# held-out $\chi^2$, its amplitude and its fitted parameters. Here we join the sub-volumes into larger mocks,
# and give one the wrong normalisation:

# %%
volumes = study.statistic("projected").samples
larger = np.array([part.mean(axis=0) for part in np.array_split(volumes, 50)])
larger[7] *= 0.8

with warnings.catch_warnings(record=True, action="always") as caught:
    dc.estimate_precision(larger, derivatives=slopes)
for warning in caught:
    print(textwrap.fill(str(warning.message), 80))

# %% [markdown]
# The fault must stand out from the scatter: in a single sub-volume, this one would pass.
# [Tests on public mocks](../book/published.md#precision-matrices-from-public-mocks) give the rate of false alarms.
#
# ## Where not to trust it
#
# - **Only the parameters whose derivatives you give are protected.** Give those of nuisance parameters too.
# - **A joint region of several parameters** [covers less than it should](../book/precision-command.md#errors-on-parameters).
# - **The textbook test of fit is too strict.** Our model is right by construction, yet a 5% test on the $\chi^2$
#   distribution rejects it in {glue:text}`rejected` per cent of the fits to $\xi$. Take
#   [the threshold from held-out mocks](../book/precision-command.md#the-held-out-report).
# - **It cannot mend the mocks.** If they lack a source of variance, so does the estimate.
# - **A jackknife depends on the data being fitted,** so our proof of no bias does not hold for it.
# - **We have tested a linear model.** For a curved one, take the slopes near the best fit. None of this speaks for a
#   model that is wrong.
#
# ## Exercises
#
# **1.** Shuffle the bins of $w$, so that the estimator's model is wrong. Do the errors still cover?
#
# **2.** Pass jackknife rows as if they were mocks. By what factor are the errors too small, and why?

# %% tags=["hide-cell", "solution"]
# Solution 1
rng, covered = np.random.default_rng(0), {"with": [], "without": []}
for _ in range(30):
    order = rng.permutation(len(w.mean))
    mocks = rng.permutation(train.samples)[:50, order]
    deviations = (test.samples - test.mean)[:, order]
    for name, given in ("with", slopes[:, order]), ("without", None):
        precision = dc.estimate_precision(mocks, blocks=1, derivatives=given)
        theta, quoted = fit(precision, slopes[:, order], deviations)
        covered[name].append(np.mean(theta**2 < np.diag(quoted)))
for name, shares in covered.items():
    print(f"{name} derivatives: {np.mean(shares):.0%}")
print("Measured errors do not rest on the model, so they survive its failure.")

# %% tags=["hide-cell", "solution"]
# Solution 2
right = dc.estimate_precision(resampled, kind="jackknife")
with warnings.catch_warnings(action="ignore"):  # it notices, and says so
    wrong = dc.estimate_precision(resampled)
count = len(resampled)
print(f"{np.sqrt(wrong[0, 0] / right[0, 0]):.1f}, which is (N - 1) / √N:")
print(f"{(count - 1) / np.sqrt(count):.1f}, the factor that makes a row a mock.")
