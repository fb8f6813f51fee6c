"""Fit decorrelating transforms to a covariance or to realisations, and rank them."""

import argparse
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

from .._diagnostics import chi2_bounds, mean_residual, noise_floor
from .._fit import METHODS, fit
from .._io.covariance import LAYOUTS, read_covariance
from .._io.measurement import Vectors, read_data, read_measurement, read_samples
from .._kernels import VARIANTS
from .._statistics import KINDS, sample_covariance
from .._tables import text_table
from .._transform import Transform
from .._validate import Array, listed
from . import arguments

_OUTPUTS = "transform.npz", "transformed.txt", "before_after.pdf", "before_after.png"
_RANK_UP_TO = 2000  # bins; beyond this, fitting all seven methods takes minutes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cov", metavar="COV", type=Path, help="a covariance, realisations, or a measurement")
    add(
        "--data",
        metavar="FILE",
        type=Path,
        action="append",
        help="the data vector; repeat to stack blocks",
    )
    add(
        "--method",
        default="auto",
        choices=METHODS,
        metavar="M",
        help=f"{', '.join(METHODS)} (default: auto)",
    )
    add(
        "--scale",
        default="sigma",
        choices=("sigma", "data", "none"),
        help="what to prewhiten by (default: sigma)",
    )
    add(
        "--out",
        metavar="DIR",
        type=Path,
        help="write the transform, the transformed vector and a figure",
    )
    add("--json", action="store_true", help="print JSON in place of the table")
    add = parser.add_argument_group("bins").add_argument
    add("--shape", type=arguments.grid, metavar="15x9", help="a grid, with its last axis fastest")
    add(
        "--blocks",
        type=arguments.blocks,
        metavar="N",
        help="stacked statistics: their number, or lengths like 12,12,10",
    )
    add(
        "--select",
        type=arguments.ranges,
        metavar="2:20",
        help="the bins to keep, from 0; one range, or one per block or axis",
    )
    add = parser.add_argument_group("realisations").add_argument
    add("--samples", choices=KINDS, help="COV has a row for each realisation, of this kind")
    add("--transpose", action="store_true", help="it has a column for each instead")
    add("--plane", type=int, metavar="K", help="take index K on the last of three axes")
    add(
        "--error-of-mean",
        action="store_true",
        help="give errors for the mean of independent realisations, not for one",
    )
    add(
        "--n-samples",
        type=arguments.count,
        metavar="N",
        help="how many realisations made a covariance",
    )
    add = parser.add_argument_group("ambiguous files").add_argument
    add("--key", help="the array in COV; for a measurement, w (default) or xi")
    add("--layout", choices=LAYOUTS, help="how a covariance is written")
    add("--data-key", metavar="KEY", help="the array in the data file")
    add(
        "--columns",
        type=arguments.names,
        metavar="0,1",
        help="the data file's bins, then values, by name or from 0",
    )
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark, . or ,")


def run(options: argparse.Namespace) -> None:
    if options.out:
        arguments.protect(
            [options.out / name for name in _OUTPUTS], [options.cov, *(options.data or ())]
        )
    cov, samples, data, notes = _read(options)
    if options.scale == "data" and data is None:
        raise ValueError("--scale data needs a data vector; give one with --data")
    shape = options.shape or (data.shape if data else None)
    blocks = options.blocks or (data.blocks if data and not shape else None)
    values = data.values if data else None

    def fitted(method: str) -> Transform:
        return fit(
            cov,
            method,
            shape,
            {"sigma": "sigma", "data": values, "none": None}[options.scale],
            data=None if options.scale == "data" else values,
            blocks=blocks,
            select=options.select,
            samples=samples,
            n_samples=options.n_samples,
        )

    chosen = fitted(options.method)
    n_bins, count = len(chosen.matrix), options.n_samples if samples is None else len(samples)
    scores = [_score(chosen)]
    if n_bins <= _RANK_UP_TO and (count is None or count > n_bins):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # they concern transforms not chosen
            scores += [_score(fitted(m)) for m in ("auto", *VARIANTS) if m != options.method]
    else:
        notes.append("The paper's variants are not ranked: too many bins, or too few realisations.")
    if len(chosen.blocks) > 1:
        notes.append(f"Blocks of {listed(chosen.blocks)} bins; correlations between them remain.")
    if count:
        notes.append(f"Noise alone gives a residual of {noise_floor(count):.3f}.")
    before = cov[np.ix_(chosen.selected, chosen.selected)]
    report = {
        **scores[0],
        "n_bins": n_bins,
        "residual_before": mean_residual(before, chosen.shape),
        "chi2_bounds_before": chi2_bounds(before),
        "variants": sorted(scores, key=lambda score: round(score["residual_after"], 8)),
        "notes": notes,
    }
    if options.out:
        _write(options.out, chosen, cov, data)
        notes.append(f"Wrote {', '.join(_OUTPUTS)} in {options.out}.")
    print(json.dumps(report, indent=2) if options.json else _describe(report))


def _read(options: argparse.Namespace) -> tuple[Array, Array | None, Vectors | None, list[str]]:
    """The covariance, the realisations and the data vector if any, and remarks on them."""
    path, kind = options.cov, options.samples
    table = read_measurement(path, options.key) if path.is_file() else None
    notes = []
    if table:
        if kind not in (None, "independent"):
            raise ValueError(f"{path} holds independent sub-volumes; leave out --samples {kind}")
        kind = "independent"
        notes.append(f"The statistic is {options.key or 'w'}; --key chooses w or xi.")
    elif kind:
        settings = options.key, options.shape, options.plane, options.decimal, options.transpose
        table = Vectors(read_samples(path, *settings))
    elif options.transpose or options.plane is not None:
        raise ValueError("--transpose and --plane apply to realisations; give --samples too")
    if options.error_of_mean and kind != "independent":
        raise ValueError("--error-of-mean applies only to independent realisations")

    if table:
        count, n_bins = table.values.shape
        cov: Array = sample_covariance(table.values, kind) / (count if options.error_of_mean else 1)
        data = table._replace(values=table.values.mean(axis=0))
        notes.append(f"Read {count} {kind} realisations of {n_bins} bins.")
        if kind == "independent":
            notes.append(
                f"Errors are for {'their mean' if options.error_of_mean else 'one of them'}."
            )
        if count <= n_bins and not table.units:
            warnings.warn(
                f"there are {count} realisations for {n_bins} bins; "
                "if the rows are the bins, give --transpose",
                stacklevel=1,
            )
    else:
        cov = read_covariance(path, key=options.key, layout=options.layout, decimal=options.decimal)
        data = None
    if options.data:
        shape = options.shape or (table.shape if table else None)
        sigma, how = np.sqrt(np.abs(np.diag(cov))), (options.data_key, options.decimal)
        data = read_data(options.data, sigma, shape, options.columns, *how)._replace(shape=shape)
    return cov, table.values if table else None, data, notes


def _score(transform: Transform) -> dict:
    return {
        "method": transform.method,
        "n_params": transform.n_params,
        "residual_after": mean_residual(transform.covariance, transform.shape),
        "chi2_bounds_after": chi2_bounds(transform.covariance),
    }


def _describe(report: dict) -> str:
    def row(name: str, n_params: int, residual: float, bounds: tuple[float, float]) -> list[str]:
        before = report["residual_before"]
        span = f"{max(bounds[0], 0):.2f} to {bounds[1]:.2f}"
        return [name, str(n_params), f"{before:.3f}", f"{residual:.3f}", span]

    rows = [
        row(
            s["method"] + " *" * (s["method"] == report["method"]),
            s["n_params"],
            s["residual_after"],
            s["chi2_bounds_after"],
        )
        for s in report["variants"]
    ]
    rows.append(row("none", 0, report["residual_before"], report["chi2_bounds_before"]))
    header = "method", "parameters", "residual before", "after", "diagonal/true chi2"
    closing = f"* chosen. {report['n_bins']} bins, judged on the covariance that was fitted."
    return "\n".join([text_table(header, rows), "", closing, *report["notes"]])


def _write(folder: Path, transform: Transform, cov: Array, data: Vectors | None) -> None:
    """Make every file in a scratch folder first, so that a failure leaves the old ones alone."""
    import matplotlib

    matplotlib.use("agg")
    from .. import plots

    keep = transform.selected
    columns: dict[str, np.ndarray] = {"bin": np.flatnonzero(keep)}
    if data and data.x is not None:
        columns["separation"] = data.x[keep]
    if data:
        columns |= {"value": data.values[keep], "transformed": transform.apply(data.values)}
    columns |= {"error": np.sqrt(np.diag(cov)[keep]), "transformed_error": transform.errors}
    values, x, _, _, units = data or (None, None, None, None, "")
    unit = f" [{units}]" if units in ("Mpc", "Mpc/h") else ""
    figure = plots.summary(transform, cov, values, x=x, xlabel=f"separation{unit}")

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial") as scratch:
        saved, table, *images = (Path(scratch, name) for name in _OUTPUTS)
        transform.save(saved)
        np.savetxt(table, np.column_stack([*columns.values()]), "%.10g", header=" ".join(columns))
        for image in images:
            figure.savefig(image, dpi=200)
        for name in _OUTPUTS:
            Path(scratch, name).replace(folder / name)
    plots.plt.close(figure)
