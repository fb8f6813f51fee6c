"""Measure the methods on published covariances, and rewrite the book's tables and pictures of them.

Usage: published.py FOLDER, with the files anywhere below it under their original names.
"""

import io
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from scipy import stats

import decorrelate as dc
from decorrelate import plots
from decorrelate._transforms.method import VARIANTS
from decorrelate.plots._style import BLUE, ORANGE, STYLE

BOOK = Path(__file__).parents[2] / "book"
SETS = {
    "Zehavi 2011, wp": ("wp_covar_*.dat", {}),
    "Guo 2015, wp and 3 multipoles": ("wpxicov_dr72_*", {"blocks": 4}),
    "BOSS DR11, monopole": ("cov0CMASS*.dat", {}),
    "Ross 2017, 2 multipoles": ("Ross_2016_*covariance*.dat", {"blocks": 2}),
    "eBOSS, 2 multipoles": ("recmock-*.cov", {"blocks": 2}),
    "BOSS Patchy, 3 multipoles": ("patchy_*.cov", {"blocks": 3}),
    "DESI LRG, 14 × 8 grid": ("mockcov_*.npz", {"shape": (14, 8)}),
}
REPEATS, SINGLE_MOCKS = 10, 100


class Measurement(NamedTuple):
    """Data vectors with one covariance, and the mocks behind it if those are public."""

    vectors: np.ndarray
    cov: np.ndarray
    blocks: int | None = None
    mocks: np.ndarray | None = None

    @property
    def mean(self):
        """That of the mocks, or else the smooth curve through the data."""
        if self.mocks is None:
            return dc.smooth(self.vectors[0], self.cov, self.blocks)
        return self.mocks.mean(axis=0)


def markdown(header, rows):
    return "".join(
        f"| {' | '.join(map(str, r))} |\n" for r in (header, ["---"] * len(header), *rows)
    )


def residuals(cov, options, judge=None):
    """Before, after the best of the paper's six, after auto, and after symmetric."""
    judge, shape = cov if judge is None else judge, options.get("shape")
    matrices = [dc.fit(cov, m, **options).matrix for m in (*VARIANTS, "auto", "symmetric")]
    *paper, auto, symmetric = (dc.mean_residual(m @ judge @ m.T, shape) for m in matrices)
    return dc.mean_residual(judge, shape), min(paper), auto, symmetric


def in_sample(folder):
    rows = []
    for name, (pattern, options) in SETS.items():
        paths, found = sorted(folder.rglob(pattern)), []
        if not paths:
            sys.exit(f"no file below {folder} matches {pattern}")
        for path in paths:
            try:
                found.append(residuals(dc.read_covariance(path), options))
            except ValueError as error:
                print(f"refused {path.name}: {error}", file=sys.stderr)
        medians = [f"{value:.3f}" for value in np.median(found, axis=0)]
        rows.append([name, len(found), *medians])
    first, second = (dc.read_covariance(path) for path in sorted(folder.rglob("cov0CMASS*.dat")))
    swapped = np.mean([residuals(first, {}, second), residuals(second, {}, first)], axis=0)
    rows.append(["BOSS DR11, each judged on the other", 2, *(f"{value:.3f}" for value in swapped)])
    return markdown(["Data", "Files", "Before", "Paper's best", "auto", "symmetric"], rows)


def zehavi(folder):
    """Each covariance, with the column of its table whose errors are its diagonal."""
    for path in sorted(folder.rglob("table*.dat")):
        lines = path.read_text().replace("−", "-").strip().splitlines()[1:]
        rows = [np.genfromtxt([line]) for line in lines]
        width = min(map(len, rows)) - 1  # one table lacks its first sample at small scales
        table = np.array([row[-width:] for row in rows]).T
        values, errors = table[::2], table[1::2]
        for name in sorted(path.parent.glob("wp_covar_*.dat")):
            if "23.0_23.0" in name.name:  # a saved error page
                continue
            cov = dc.read_covariance(name)
            vector = values[np.abs(np.log(errors**2 / np.diag(cov))).sum(axis=1).argmin()]
            if np.isfinite(vector).all():
                yield Measurement(vector[None], cov)
            else:
                print(f"skipped {name.name}: its data hold a misprint", file=sys.stderr)


def mock_files(folder):
    arrays = {}
    for path in folder.rglob("realisations.npz"):
        with np.load(path) as file:
            arrays |= file
    return arrays


def kids(folder):
    path = next(folder.rglob("xipm.fits"))
    return dc.read(path, data=path)


def measurements(folder):
    """Every data vector that has a usable covariance, by source."""

    def read(cov, data, columns, blocks=None):
        tables = [np.loadtxt(path)[:, columns] for path in sorted(folder.rglob(data))]
        vector = np.concatenate([table.T.ravel() for table in tables])
        return [Measurement(vector[None], dc.read_covariance(p), blocks) for p in folder.rglob(cov)]

    def of_mocks(samples, blocks=None):
        samples = samples.reshape(len(samples), -1)
        return Measurement(samples[:SINGLE_MOCKS], np.cov(samples.T), blocks, samples)

    guo = [path.name for path in sorted(folder.rglob("wpxicov_dr72_*"))]
    arrays = mock_files(folder)
    shear = kids(folder)
    return {
        "Zehavi 2011": list(zehavi(folder)),
        "Guo 2015": [read(name, name.replace("cov", ""), [1, 2, 3, 4], 4)[0] for name in guo],
        "BOSS DR11": read("cov0CMASS*", "xi0ACboss*", [1]),
        "Ross 2017": [read(f"*zbin{z}_cov*", f"*zbin{z}_corr*", [1], 2)[0] for z in "123"],
        "eBOSS": read("recmock-*.cov", "rec-cmass*.mul", [1, 2], 2),
        "N-series mean": read("patchy_*.cov", "nseries_*.mul", [1, 2, 3], 3),
        "KiDS-1000": [Measurement(shear.data[None], shear.cov, len(shear.block_names))],
        "BOSS mocks, ξ0": [of_mocks(arrays[f"{k}_recon"][:, :, 1]) for k in ("pre", "post")],
        "Patchy mocks, P": [of_mocks(arrays[f"power_z{z}"], 3) for z in "13"],
        "Patchy mocks, B": [of_mocks(arrays[f"bispectrum_z{z}"]) for z in "13"],
    }


def drawn(method, data, cov, blocks, n_samples=None):
    """The points and error bars: 'symmetric' about the smooth curve, or 'auto' without one."""
    t = dc.fit(cov, method, blocks=blocks, data=data, n_samples=n_samples)
    about = dc.smooth(data, cov, blocks) if method == "symmetric" else None
    return t.apply(data, about=about), t.errors


def realisations(found, count, seed):
    """Some of the mocks or, where there are none, Gaussian draws from the covariance."""
    rng = np.random.default_rng(seed)
    if found.mocks is not None:
        return rng.permutation(found.mocks)[:count]
    return rng.standard_normal((count, len(found.cov))) @ np.linalg.cholesky(found.cov).T


def largest_step(errors, cov, shape):
    growth = np.log(errors / np.sqrt(np.diag(cov))).reshape(shape)
    return np.exp(np.abs(np.diff(growth)).max())


def zigzag(offsets):
    """The largest amplitude with which a row bends one way, back, and that way again."""
    bends = np.lib.stride_tricks.sliding_window_view(np.diff(offsets, 2), 3, axis=-1) * [1, -1, 1]
    return max(bends.min(axis=-1).max(), (-bends).min(axis=-1).max(), 0) / 4


def spread(values, spec=".2f"):
    worst = f" ({np.max(values):{spec}})" if len(values) > 1 else ""
    return f"{np.median(values):{spec}}{worst}"


def faults(group, method):
    """The worst of each of the three faults of a picture, over a source's measurements."""
    farthest, steps, zigzags = [], [], []
    for found in group:
        by_block, mean = (found.blocks or 1, -1), found.mean
        for data in found.vectors:
            points, errors = drawn(method, data, found.cov, found.blocks)
            farthest.append(np.max(np.abs(points - data) / errors))
            steps.append(largest_step(errors, found.cov, by_block))
        for seed in range(REPEATS):
            cov = np.cov(realisations(found, 200, seed).T)
            points, errors = drawn(method, mean, cov, found.blocks, 200)
            zigzags.append(zigzag(((points - mean) / errors).reshape(by_block)))
    return max(farthest), max(steps), max(zigzags)


def cost(found):
    """The residual of 'symmetric' over that of 'auto', on realisations that neither has seen."""
    half, left = 400 if found.mocks is None else len(found.mocks) // 2, []
    for seed in range(REPEATS):
        first, second = np.split(realisations(found, 2 * half, seed), 2)
        options = {"blocks": found.blocks, "n_samples": half}
        fits = [dc.fit(np.cov(first.T), m, **options) for m in ("symmetric", "auto")]
        left.append([dc.mean_residual(np.cov(t.apply(second).T)) for t in fits])
    return np.divide(*np.mean(left, axis=0))


def following(sets):
    rows = []
    for name, group in sets.items():
        pairs = zip(faults(group, "symmetric"), faults(group, "auto"), strict=True)
        cells = [f"{ours:.1f} / {theirs:.1f}" for ours, theirs in pairs]
        rows.append([name, *cells, spread([*map(cost, group)])])
    return markdown(["Data", "Farthest point", "Step in growth", "Zigzag", "Cost"], rows)


def by_eye(t, deltas):
    return np.sum((t.apply(deltas) / t.errors) ** 2, axis=-1)


def amplitude_ratio(found, method):
    t = dc.fit(found.cov, method, blocks=found.blocks)
    return by_eye(t, found.mean) / dc.chi2(found.mean, found.cov)


def rejected(found, method):
    """How often a 5% test rejects the truth, with a covariance from 100 other realisations."""
    shares = []
    for seed in range(REPEATS):
        few, fresh = np.split(realisations(found, 2000, seed), [100])
        t = dc.fit(np.cov(few.T), method, blocks=found.blocks, n_samples=100)
        chi2 = by_eye(t, fresh - fresh.mean(axis=0))
        shares.append(np.mean(chi2 > stats.chi2.isf(0.05, len(found.cov))))
    return np.mean(shares)


def many_blocks(sets):
    rows = []
    for name, group in sets.items():
        if group[0].blocks:
            cells = [
                spread([measure(found, method) for found in group], spec)
                for measure, spec in ((amplitude_ratio, ".2f"), (rejected, ".0%"))
                for method in ("symmetric", "joint")
            ]
            rows.append([name, group[0].blocks, *cells])
    header = ["Amplitude, symmetric", "joint", "Rejected, symmetric", "joint"]
    return markdown(["Data", "Blocks", *header], rows)


def peaks(folder):
    def peak(x, xi):
        curve = x**2 * xi
        crests = (curve > np.roll(curve, 1)) & (curve > np.roll(curve, -1))
        height = np.where(crests & (x > 80) & (x < 130), curve, -np.inf)
        top = slice(height.argmax() - 1, height.argmax() + 2)
        a, b, _ = np.polyfit(x[top], curve[top], 2)
        return -b / (2 * a)

    rows, arrays = [], mock_files(folder)
    for key, name in ("pre_recon", "Before reconstruction"), ("post_recon", "After"):
        x, mocks = arrays[key][0, :, 0], arrays[key][:, :, 1]
        mean = mocks.mean(axis=0)
        subsets = [np.random.default_rng(seed).permutation(mocks)[:200] for seed in range(REPEATS)]
        shifts = []
        for cov in (np.cov(samples.T) for samples in (mocks, *subsets)):
            fits = [dc.fit(cov, m, direction="backward") for m in ("cholesky3+eps", "fs3+eps")]
            fits += [dc.fit(cov, m) for m in ("auto", "symmetric")]
            curves = [*(t.apply(mean) for t in fits), drawn("symmetric", mean, cov, None)[0]]
            shifts.append([abs(peak(x, curve) - peak(x, mean)) for curve in curves])
        rows.append([name, *(spread(column, ".1f") for column in np.transpose(shifts))])
    header = ["Cholesky 3+ε", "FS 3+ε", "auto", "symmetric", "symmetric, about a smooth curve"]
    return markdown(["BOSS mocks", *header], rows)


def save(figure, name, dpi):
    """A PNG with a small palette, to keep the repository light."""
    figure.savefig(stream := io.BytesIO(), dpi=dpi)
    image = Image.open(stream).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    (BOOK / "pictures").mkdir(exist_ok=True)
    image.save(BOOK / "pictures" / name, optimize=True)


def boss_picture(folder):
    """Draw the monopole against a curve without a peak, and return that curve's χ² three ways."""
    s, xi, _ = np.loadtxt(next(folder.rglob("*zbin2_correlation_function_monopole*"))).T
    keep = np.flatnonzero((s > 50) & (s < 150))
    cov = dc.read_covariance(next(folder.rglob("*zbin2_covariance*")))[np.ix_(keep, keep)]
    s, xi = s[keep], xi[keep]
    terms = np.column_stack([s**0, 1 / s, 1 / s**2])
    weighted = np.linalg.solve(cov, terms).T
    no_peak = terms @ np.linalg.solve(weighted @ terms, weighted @ xi)
    t, sigma, excess = dc.fit(cov, "symmetric"), np.sqrt(np.diag(cov)), xi - no_peak
    columns = [
        ("as published", xi, sigma, excess / sigma, ORANGE),
        ("decorrelated", *drawn("symmetric", xi, cov, None), t.apply(excess) / t.errors, BLUE),
    ]
    true, seen = dc.chi2(excess, cov), [pulls @ pulls for *_, pulls, _ in columns]
    with plt.style.context(STYLE):
        figure, axes = plt.subplots(
            2, 2, figsize=(7.4, 5.2), sharex=True, sharey="row", height_ratios=(3, 2)
        )
        for (top, bottom), column in zip(axes.T, columns, strict=True):
            title, points, errors, pulls, colour = column
            top.errorbar(s, s**2 * points, s**2 * errors, fmt="o", color=colour, lw=1)
            top.set_title(title)
            bottom.axhline(0, color="black", lw=1.2)
            bottom.errorbar(s, pulls, 1, fmt="o", color=colour, lw=1)
            bottom.set(title=f"χ² by these bars: {pulls @ pulls:.0f}", xlabel="$s$ [Mpc/$h$]")
        axes[0, 0].plot(s, s**2 * no_peak, color="black", lw=1.2, label="best curve with no peak")
        axes[0, 0].legend(loc="lower left")
        axes[0, 0].set_ylabel(r"$s^2\xi_0$ [Mpc$^2$/$h^2$]")
        axes[1, 0].set_ylabel("σ from that curve")
        credit = "The acoustic peak in BOSS DR12 (Ross et al. 2017)"
        figure.suptitle(f"{credit}. With no peak, the true χ² is {true:.0f}", size="medium")
        save(figure, "boss.png", 130)
    return true, *seen, len(s) - terms.shape[1]


def kids_picture(folder):
    shear = kids(folder)
    result = shear.fit("joint")
    names = [name.replace("xiP", "ξ+").replace("xiM", "ξ−") for name in shear.block_names]
    figure = plots.summary(
        result.transform,
        shear.cov,
        shear.data,
        x=shear.x,
        xlabel="θ [arcmin]",
        ylabel=names,
        about=result.reference,
        about_label="a smooth fit to KiDS-1000 (Asgari et al. 2021)",
    )
    save(figure, "kids.png", 110)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", UserWarning)
    folder = Path(sys.argv[1])
    sets = measurements(folder)
    true, before, after, freedom = boss_picture(folder)
    kids_picture(folder)
    looks_like = 3 * amplitude_ratio(sets["KiDS-1000"][0], "symmetric") ** 0.5
    page = f"""\
## A real survey

```{{figure}} pictures/boss.png
:alt: The acoustic peak of BOSS before and after the transform, above its residuals.

BOSS DR12 after reconstruction, in its middle redshift slice {{cite:p}}`ross2017`. Right:
`symmetric`, about a smooth fit. Below: the residuals from the best curve $a + b/s + c/s^2$.
```

The longer bars seem to drown the peak, but its significance is in the full χ², which no transform
changes: {true:.0f} for {freedom} degrees of freedom, for the curve with no peak. The published bars
suggest {before:.0f}, and the new ones {after:.0f}. To see that, transform the model too, as the
lower right panel does. Do not lay an untransformed curve over the blue points.

```{{figure}} pictures/kids.png
:alt: Thirty panels of cosmic shear, above a correlation matrix that the transform leaves blank.

KiDS-1000 cosmic shear {{cite:p}}`asgari2021`, for each pair of five redshift slices, with `joint`.
```

No two blue points are correlated, in any panels. With `symmetric` the figure looks much the same,
yet a 3σ error in amplitude would look like {looks_like:.1f}σ. The dashed curves are fitted to the
data, so the points neither test a cosmology nor serve for fitting one. For a test, give the model.

## Many blocks

Entries are medians over a source's measurements, with the largest in brackets. Where the mocks are
not public, they are Gaussian draws from the published matrix. "Amplitude" is χ² from the new bars
over the true χ², for a change in the amplitude of all blocks. "Rejected" is how often a 5% test by
those bars rejects the truth, over {REPEATS} covariances from 100 mocks. With more bins than mocks,
`joint` errs toward accepting a model.

{many_blocks(sets)}
## Does the figure follow the measurement?

The first three columns are worst cases, for `symmetric` about a smooth curve / `auto` with no
reference. Each set of mocks gives {SINGLE_MOCKS} vectors. One misprinted Zehavi vector is left out.

- **Farthest point:** a drawn point's distance from the original, in new bars. The aim is 3 or less.
- **Step in growth:** the factor by which the bars' growth differs between neighbours; 2 or less.
- **Zigzag:** the up-down-up swing added to a smooth mean, in bars, with covariances from 200 mocks.
- **Cost:** the residual of `symmetric` over that of `auto`, on unseen mocks.

{following(sets)}
### The acoustic peak

How far the crest of $s^2\\xi_0$ moves for the mocks' mean, in Mpc/$h$, with the covariance of all
the mocks and of {REPEATS} sets of 200: the median, and the largest in brackets. Every kernel is
prewhitened by σ.

{peaks(folder)}
## Mean residuals

Medians over the files, prewhitened by σ. "Paper's best" is the best of the six, run forward.
Correlations between blocks count. Only the last row is judged on mocks that were not fitted.

{in_sample(folder)}"""
    (BOOK / "_measured/published.txt").write_text(page)
    print(page)
