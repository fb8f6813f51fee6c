"""``decorrelate fit`` and ``decorrelate precision``: every flag, JSON key and output column."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import decorrelate as dc
from released import views
from released.inputs import (
    COV,
    CURVE,
    DATA,
    GRID,
    MULTIPOLES,
    PAPER_METHODS,
    SAMPLES,
    TURNS,
    X,
    curve,
    run,
    run_for_json,
)
from released.stored import PEDESTAL, SEARCHED

SCORE_KEYS = {"method", "n_params", "residual_after", "chi2_bounds_after"}
REPORT_KEYS = SCORE_KEYS | {"n_bins", "residual_before", "chi2_bounds_before", "variants", "notes"}


@pytest.fixture
def files():
    np.savetxt("cov", CURVE.cov)
    np.savetxt("corr", dc.correlation(CURVE.cov))
    np.savetxt("inverse", np.linalg.inv(CURVE.cov))
    np.savetxt("target", 3 * curve(white=0.25, reach=1.5).cov)
    with open("packed", "w") as file:
        packed = [f"{value:.15e}" for value in CURVE.cov[np.tril_indices(16)]]
        file.write(" ".join(packed).replace(".", ","))
    np.savetxt("data", np.c_[CURVE.x, CURVE.data, CURVE.sigma], header="r w err")
    np.savetxt("model", np.c_[CURVE.x, CURVE.truth])
    np.savetxt("slopes", np.c_[CURVE.x, CURVE.slopes.T])
    np.savetxt("groups", np.arange(30) % 10, "box%d")

    np.savetxt("cov3", MULTIPOLES.cov)
    np.savetxt("turns", MULTIPOLES.cov[np.ix_(TURNS, TURNS)])
    s = MULTIPOLES.x[:8]
    xi = MULTIPOLES.data.reshape(3, 8)
    np.savetxt("poles", np.c_[s, xi.T], header="s xi0 xi2 xi4")
    for block, truth in enumerate(MULTIPOLES.truth.reshape(3, 8)):
        np.savetxt(f"model{block}", np.c_[s, truth])
    for number, mock in enumerate(MULTIPOLES.mocks(12).reshape(12, 3, 8)):
        np.savetxt(f"mock{number:02}", np.c_[s, mock.T], header="s xi0 xi2 xi4")

    mocks = CURVE.mocks(30)
    np.savez(
        "all.npz",
        rows=mocks,
        jackknife=CURVE.jackknife(30).T,
        cube=np.dstack([-mocks, mocks]),
        turns=MULTIPOLES.mocks(12)[:, TURNS],
        grids=GRID.mocks(12),
        grid_cov=GRID.cov,
        grid=GRID.data,
        a=xi[0],
        b=xi[1],
        c=xi[2],
    )


FIT_LINES = {
    "covariance": "cov",
    "data": "cov --data data",
    "model": "cov --data data --model model --method joint --n-samples 60",
    "paper": "cov --data data --method cholesky3+eps --scale data --direction backward",
    "selection": "cov --method fs2 --scale none --select 1:15 --drop 3 --drop 7:9",
    "layout": "packed --layout lower --decimal , --method exact-cholesky",
    "inverse": "inverse --inverse --method fs3",
    "sigma": "corr --data data --sigma err --model model",
    "blocks": "cov3 --blocks 16,8 --select 8:,:6",
    "models": "cov3 --data poles --model model0 --model model1 --model model2",
    "columns": "turns --interleaved 3 --data poles --columns s,xi0 --columns s,xi2 --columns 0,3",
    "keys": "cov3 --data all.npz --data-key a --data-key b --data-key c",
    "grid": "all.npz --key grid_cov --data all.npz --data-key grid --shape 6x5",
    "mean": "all.npz --key cube --plane 1 --samples independent --error-of-mean --model model",
    "jackknife": "all.npz --key jackknife --samples jackknife --transpose",
    "bootstrap": "all.npz --key rows --samples bootstrap --data data --model model",
    "a file each": "mock?? --samples independent --data poles --model model?",
}


@pytest.mark.parametrize("name", FIT_LINES)
def test_the_json_of_fit(as_released, files, name):
    as_released(views.of_report(run_for_json(f"fit {FIT_LINES[name]}")), PEDESTAL)


@pytest.mark.parametrize(
    "line", ["cov", "cov --data data --drop 2 --xlabel r --ylabel w --power 1"], ids=["cov", "data"]
)
def test_the_files_of_fit(as_released, files, line):
    run(f"fit {line} --out out")
    results = {
        "table": views.of_table("out/transformed.txt"),
        "transform": views.of_transform(dc.load("out/transform.npz")),
    }
    as_released(results, SEARCHED)


def test_the_table_that_fit_prints(as_released, files):
    printed = run("fit cov --data data --model model")
    methods = ["symmetric", "auto", *PAPER_METHODS, "none"]
    labels = [*methods, "true", "from the original bars", "from the decorrelated bars"]
    assert "symmetric *" in printed
    as_released({label: views.numbers_after(label, printed) for label in labels})


PRECISION_LINES = {
    "everything": "all.npz --key rows --data data --columns r,w --target target "
    "--derivatives slopes --groups groups --select 2:12 --decimal .",
    "jackknife": "all.npz --key jackknife --transpose --samples jackknife --drop 3",
    "mean": "all.npz --key cube --plane 1 --error-of-mean",
    "interleaved": "all.npz --key turns --interleaved 3 --drop 9",
    "blocks": "all.npz --key turns --blocks 16,8",
    "grid": "all.npz --key grids --shape 6x5 --data all.npz --data-key grid",
    "a file each": "mock??",
}


@pytest.mark.parametrize("name", PRECISION_LINES)
def test_the_file_of_precision(as_released, files, name):
    run(f"precision {PRECISION_LINES[name]} --out precision.txt")
    as_released({"matrix": np.loadtxt("precision.txt")}, SEARCHED)


def test_the_table_that_precision_prints(as_released, files):
    printed = run("precision all.npz --key rows --out precision.npy")
    results = {label: views.numbers_after(label, printed) for label in ("this estimate", "Hartlap")}
    results["matrix"] = np.load("precision.npy")
    as_released(results, SEARCHED)


# Programs written against the releases, whose results are known without a record.


def test_the_output_of_the_fit_command():
    np.savetxt("cov", COV)
    np.savetxt("data", np.column_stack([X, DATA]))
    report = json.loads(run("fit cov --data data --out out --json"))
    assert set(report) >= REPORT_KEYS
    assert all(set(variant) >= SCORE_KEYS for variant in report["variants"])
    assert {variant["method"] for variant in report["variants"]} >= {"auto", *PAPER_METHODS}
    t = dc.load("out/transform.npz")
    expected = {
        "bin": np.arange(12),
        "separation": X,
        "value": DATA,
        "transformed": t.matrix @ DATA,
        "error": np.full(12, 2),
        "transformed_error": t.errors,
    }
    table = np.genfromtxt("out/transformed.txt", names=True)
    assert table.dtype.names[:6] == tuple(expected)
    assert_allclose([table[name] for name in expected], [*expected.values()], rtol=1e-8)
    arrays = {"format_version", "header", "matrix", "covariance", "scale", "selected", "normalised"}
    assert set(np.load("out/transform.npz")) >= arrays
    assert plt.imread("out/before_after.png").size
    with open("out/before_after.pdf", "rb") as figure:
        assert figure.read(4) == b"%PDF"


@pytest.mark.parametrize(
    ("line", "n_bins"),
    [
        ("cov --method fs2 --scale none --shape 4x3 --select 1:4,0:2", 6),
        ("cov --blocks 8,4 --select 1: --n-samples 100 --layout square --decimal .", 10),
        ("cov --data half --data half --scale data --blocks 2", 12),
        ("all.npz --key c --data all.npz --data-key d --columns 0,2 --scale sigma", 12),
        ("all.npz --key rows --samples jackknife", 12),
        ("all.npz --key columns --samples bootstrap --transpose", 12),
        ("all.npz --key cube --samples independent --plane 1 --error-of-mean", 12),
    ],
)
def test_the_flags_of_the_fit_command(line, n_bins):
    np.savetxt("cov", COV)
    np.savetxt("half", DATA[:6])
    cube, data = np.dstack([0 * SAMPLES, SAMPLES]), np.column_stack([X, -DATA, DATA])
    np.savez("all.npz", c=COV, d=data, rows=SAMPLES, columns=SAMPLES.T, cube=cube)
    assert json.loads(run(f"fit {line} --json"))["n_bins"] == n_bins


def test_a_model_and_labels_in_the_fit_command():
    np.savetxt("cov", COV)
    np.savetxt("data", np.column_stack([X, DATA]))
    np.savetxt("model", DATA + 1)
    assert json.loads(run("fit cov --data data --json"))["reference"] == "smooth"
    line = "fit cov --data data --model model --xlabel r --ylabel w --power 1 --out out --json"
    report = json.loads(run(line))
    assert (report["method"], report["reference"]) == ("symmetric", "model")
    assert set(report["chi2"]) == {"true", "original_bars", "decorrelated_bars"}
    assert report["chi2"]["true"] == pytest.approx(np.linalg.inv(COV).sum())
    table = np.genfromtxt("out/transformed.txt", names=True)
    assert table.dtype.names[6:] == ("reference", "curve")
    assert_allclose(table["curve"], DATA + 1 - dc.load("out/transform.npz").matrix.sum(axis=1))
    heading = run("fit cov").splitlines()[0]
    assert " ".join(heading.split()) == "method parameters residual before after diagonal/true chi2"


@pytest.mark.parametrize(
    ("line", "n_bins"),
    [
        ("cov --method symmetric --interleaved 2 --drop 3 --drop 7:9", 9),
        ("cov --select 0:3,4:8", 7),
        ("inverse --inverse", 12),
        ("corr --data data --sigma err", 12),
        ("corr --sigma errors --sigma errors", 12),
        ("cov --data all.npz --data-key a --data-key b", 12),
        ("cov --data half --data half --columns 0,1 --columns 0,2", 12),
        ("cov --data half --model model --model model --ylabel a --ylabel b", 12),
        ("0 1 2 3 4 5 6 7 8 9 --samples independent --columns 0,1", 12),
    ],
)
def test_the_later_flags_of_the_fit_command(line, n_bins):
    files = {"cov": COV, "inverse": np.linalg.inv(COV), "corr": COV / 4, "errors": np.full(6, 2)}
    files |= {"half": np.c_[X[:6], DATA[:6], -DATA[6:]], "model": DATA[:6]}
    for name, values in (files | {str(n): np.c_[X, SAMPLES[n]] for n in range(10)}).items():
        np.savetxt(name, values)
    np.savetxt("data", np.c_[X, DATA, np.full(12, 2)], header="r w err")
    np.savez("all.npz", a=DATA[:6], b=DATA[6:])
    assert json.loads(run(f"fit {line} --json"))["n_bins"] == n_bins


@pytest.mark.parametrize(
    ("line", "n_bins"),
    [
        ("all.npz --key rows --target cov --derivatives slopes --blocks 2 --select 1:", 10),
        ("all.npz --key columns --transpose --shape 4x3 --error-of-mean --decimal .", 12),
        ("all.npz --key cube --plane 1 --interleaved 2 --drop 3 --samples independent", 11),
        ("all.npz --key rows --data all.npz --data-key d --columns 0,1", 12),
    ],
)
def test_the_precision_command(line, n_bins):
    np.savetxt("cov", COV)
    np.savetxt("slopes", [np.ones(12), X**2])
    cube = np.dstack([0 * SAMPLES, SAMPLES])
    np.savez("all.npz", d=np.c_[X, DATA], rows=SAMPLES, columns=SAMPLES.T, cube=cube)
    out = run(f"precision {line} --out p.txt")
    assert all(word in out for word in ("held out", "loss", "chi2 per bin", "Hartlap", "chi2 >"))
    assert np.loadtxt("p.txt").shape == (n_bins, n_bins)
