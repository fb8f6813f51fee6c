"""Programs written against earlier releases, which every later one must run.

They use every function, keyword, flag, JSON key and output column of theirs. Add to this file;
change nothing in it.
"""

import inspect
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

import decorrelate as dc
from decorrelate import book, mocks, plots
from decorrelate.book import paper
from helpers import PAPER_METHODS, command, draw, markov

COV = 4 * markov(12)
X = np.arange(1.0, 13)
DATA = 50 / X
SAMPLES = DATA + draw(COV, 60)
METHODS = ["auto", *PAPER_METHODS, "exact-cholesky", "exact-fs"]
SCORE_KEYS = {"method", "n_params", "residual_after", "chi2_bounds_after"}
REPORT_KEYS = SCORE_KEYS | {"n_bins", "residual_before", "chi2_bounds_before", "variants", "notes"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def run(capsys, line):
    status, out, err = command(capsys, *line.split())
    assert status == 0, err
    return out


@pytest.mark.parametrize("method", METHODS)
def test_fit_and_transform(method):
    t = dc.fit(COV, method, None, "sigma")
    assert isinstance(t, dc.Transform)
    assert (t.method, t.shape, t.blocks, t.n_params) == (method, (12,), (12,), len(t.parameters))
    assert t.selected.all() and t.normalised.all()
    assert_allclose(t.scale, 2)
    assert_allclose(t.windows, t.matrix)
    assert_allclose(t.covariance, t.matrix @ COV @ t.matrix.T, atol=1e-12)
    assert_allclose(t.errors**2, np.diag(t.covariance))
    assert_allclose(t.apply(x=SAMPLES), SAMPLES @ t.matrix.T)
    t.save(path="t.npz")
    assert_equal(dc.load(path="t.npz").matrix, t.matrix)


def test_the_keywords_of_fit():
    assert dc.fit(COV).method == "auto"
    assert dc.fit(cov=COV, method="fs2", shape=(4, 3), scale=DATA).shape == (4, 3)
    assert dc.fit(COV, scale=None, blocks=2, select=slice(1, None)).blocks == (5, 5)
    assert dc.fit(COV, blocks=(8, 4), select=[slice(2, 8), slice(0, 3)]).blocks == (6, 3)
    t = dc.fit(np.cov(SAMPLES.T), data=DATA, samples=SAMPLES, n_samples=60)
    assert_allclose(t.apply(DATA), t.matrix @ DATA)
    assert list(dc.fit(COV, "cholesky3+eps").parameters) == ["+1", "+2", "+3", "eps"]
    assert list(dc.fit(COV, "fs3+eps").parameters) == ["A", "B", "C", "+2", "+3", "eps"]
    assert dc.fit(COV, "cholesky2").parameters["+1"] < 0
    assert not np.tril(dc.fit(COV, "cholesky3").matrix, -1).any()
    with pytest.raises(ValueError, match="method"):
        dc.fit(COV, "none")


def test_covariances_and_diagnostics():
    assert_allclose(dc.sample_covariance(samples=SAMPLES, kind="bootstrap"), np.cov(SAMPLES.T))
    assert_allclose(dc.sample_covariance(SAMPLES, "jackknife"), np.cov(SAMPLES.T) * 59**2 / 60)
    for precision in (
        dc.estimate_precision(SAMPLES, (4, 3)),
        dc.estimate_precision(samples=SAMPLES, shape=None),
    ):
        assert np.trace(precision @ COV) == pytest.approx(12, rel=0.3)
    np.savez("c.npz", chosen=COV, other=np.eye(12))
    assert_equal(dc.read_covariance(path="c.npz", key="chosen", layout="square", decimal="."), COV)
    assert_allclose(dc.correlation(cov=COV), markov(12))
    assert dc.mean_residual(cov=markov(2), shape=(2, 1)) == pytest.approx(0.6)
    assert dc.chi2(delta=DATA, cov=COV, diagonal=True) == pytest.approx(DATA @ DATA / 4)
    assert dc.chi2(DATA, COV) == pytest.approx(DATA @ np.linalg.solve(COV, DATA))
    assert dc.chi2_bounds(cov=markov(2)) == pytest.approx((0.4, 1.6))


def test_count_pairs():
    box = {"positions": [[1, 1, 1], [1, 2, 3]], "boxsize": 20}
    edges = {"rp_edges": [0, 2], "pi_edges": [0, 1, 3]}
    found = dc.count_pairs(**box, **edges, divisions=1, engine="scipy", threads=1)
    assert_equal(found, [[[0, 2]]])
    assert dc.count_pairs(*box.values(), *edges.values()).shape == (125, 1, 2)


def test_plots():
    t = dc.fit(COV, data=DATA, blocks=2)
    options = {"ax": plt.gca(), "limit": 0.5, "extent": (0, 3), "label": "r"}
    assert plots.matrix(values=COV, **options).get_clim() == (-0.5, 0.5)
    assert plots.correlation(cov=COV, **options).get_array()[0, 1] == pytest.approx(0.6)
    ax = plots.curve(transform=t, data=DATA, cov=COV, x=X, power=1, block=1, ax=plt.subplots()[1])
    assert_allclose(ax.containers[-1][0].get_ydata().astype(float), (X * t.apply(DATA))[6:])
    assert len(plots.windows(transform=t, bins=[2, 3], x=X, ax=plt.subplots()[1]).lines) == 2
    figure = plots.summary(transform=t, cov=COV, data=DATA, x=X, xlabel="my axis")
    assert "my axis" in [ax.get_xlabel() for ax in figure.axes]
    assert isinstance(plots.summary(t, COV), plt.Figure)


def write_haloes(path, seed):
    rng = np.random.default_rng(seed)
    rows = np.tile([0, 3e14, 1300, 200, 900, 0, 0, 0, 0, 0, 0, -1.0], (2000, 1))
    rows[:, 0], rows[:, 5:8] = np.arange(2000), rng.uniform(0, 150, (2000, 3))
    rows[:, 8:11] = rng.normal(0, 300, (2000, 3))
    header = "ID Mvir Rvir Rs Vrms X Y Z VX VY VZ PID\na = 0.6667\nOm = 0.3; h = 0.7\nBox size: 150"
    np.savetxt(path, rows, ["%d", *["%.6g"] * 10, "%d"], header=header, comments="#")


def test_mocks():
    cosmology = mocks.Cosmology(
        h=0.7, omega_m_h2=0.147, omega_b_h2=0.022, n_s=0.96, sigma8=0.8, redshift=0
    )
    assert (cosmology.omega_m, cosmology.kms_per_mpc) == pytest.approx((0.3, 70))
    hod = mocks.HOD(log_m_cut=13, log_m1=14, sigma=0.8, alpha=1, kappa=0, s=0.1)
    assert (hod.centrals(mass=1e13), hod.satellites(mass=2e14)) == pytest.approx((0.5, 2))
    bins = mocks.Bins(
        perp_max=8, n_perp=4, par_max=12, n_par=6, xi_shape=(2, 2), xi_group=(2, 3), divisions=2
    )
    assert_equal((bins.perp_edges, bins.par_edges), (np.arange(0, 9, 2), np.arange(0, 13, 2)))
    suite = mocks.Suite(
        n_boxes=1,
        boxsize=200,
        grid=48,
        seed=3,
        min_mass=1e13,
        cosmology=cosmology,
        hod=hod,
        bins=bins,
        haloes=(),
    )
    with ThreadPoolExecutor(1) as pool:
        found = mocks.run(suite=suite, density="mixed", executor=pool, cache="c", progress=False)
    assert isinstance(found, mocks.Measurements)
    assert found._fields == ("w", "xi", "box")
    assert [part.shape for part in found] == [(8, 4), (8, 4), (8,)]

    write_haloes("box.list", 0)
    real = mocks.suite_from_haloes(paths=["box.list"], bins=bins)
    assert (real.n_boxes, real.boxsize, real.bins) == (1, pytest.approx(150 / 0.7), bins)
    assert mocks.run(real, cache="c").w.shape == (8, 4)


def test_the_output_of_the_fit_command(capsys):
    np.savetxt("cov", COV)
    np.savetxt("data", np.column_stack([X, DATA]))
    report = json.loads(run(capsys, "fit cov --data data --out out --json"))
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
def test_the_flags_of_the_fit_command(capsys, line, n_bins):
    np.savetxt("cov", COV)
    np.savetxt("half", DATA[:6])
    cube, data = np.dstack([0 * SAMPLES, SAMPLES]), np.column_stack([X, -DATA, DATA])
    np.savez("all.npz", c=COV, d=data, rows=SAMPLES, columns=SAMPLES.T, cube=cube)
    assert json.loads(run(capsys, f"fit {line} --json"))["n_bins"] == n_bins


def test_the_measure_command(capsys):
    rng = np.random.default_rng(0)
    for name in "ab":
        columns = dict(zip("pqr", rng.uniform(0, 100, (3, 3000)), strict=True))
        columns["speed"] = rng.normal(0, 200, 3000)
        np.savez(name, galaxies=np.rec.fromarrays(columns.values(), names=[*columns]))
    run(
        capsys,
        "measure a.npz b.npz --out m.npz --boxsize 100 --units Mpc --rsd 0.5 0.3 --hubble 0.7 "
        "--jobs 1 --rp 1:8:4:log --pi 0,4,8,12,16 --rebin 2x2 --sphere --divisions 2 --decimal . "
        "--density global --engine scipy --columns p,q,r --velocity speed --key galaxies",
    )
    found = np.load("m.npz")
    assert (found["w"].shape, found["xi"].shape) == ((16, 4), (16, 2, 2))
    assert_allclose(found["rp_edges"], np.geomspace(1, 8, 5))
    assert_allclose(found["xi_rp_edges"], np.geomspace(1, 8, 3))
    assert_allclose(found["xi_pi_edges"], [0, 8, 16])
    scalars = "format_version", "boxsize", "units", "divisions", "density", "sphere"
    assert [found[name].item() for name in scalars] == [1, 100, "Mpc", 2, "global", 1]
    assert json.loads(run(capsys, "fit m.npz --key xi --json"))["n_bins"] == 4


def test_the_reproduce_command(capsys):
    for box in range(2):
        write_haloes(f"box{box}.list", box)
    line = "reproduce --json --scale quick --boxes 2 --haloes box?.list --cache c --jobs 1"
    tables = json.loads(run(capsys, line))
    for name in ("projected", "anisotropic"):
        assert list(tables[name]) == ["none", *PAPER_METHODS]
        for row in tables[name].values():
            assert set(row) >= {"n_params", "residual", "chi2", "chi2_true"}


@pytest.mark.parametrize(
    ("line", "word"),
    [
        ("--version", "."),
        ("reproduce --help", "--book"),
        ("reproduce --help", "--scheduler"),
        ("measure --help", "--scheduler"),
    ],
)
def test_the_flags_that_need_a_cluster_or_minutes_are_still_offered(line, word):
    program = [sys.executable, "-m", "decorrelate", *line.split()]
    assert word in subprocess.check_output(program, text=True)


def test_symmetric_kernels_and_references():
    t = dc.fit(COV, "symmetric", select=X != 4)
    reference = dc.smooth(data=DATA, cov=COV, blocks=None, select=X != 4)
    assert_allclose(reference, DATA[X != 4], rtol=0.3)
    expected = reference + t.matrix @ (DATA[X != 4] - reference)
    assert_allclose(t.apply(DATA, about=reference), expected)
    assert dc.smooth(DATA.reshape(4, 3), COV).shape == (4, 3)
    assert dc.fit(COV, select=[slice(0, 3), slice(4, 8)]).blocks == (7,)
    np.savetxt("matrix", np.linalg.inv(COV))
    assert_allclose(dc.read_covariance("matrix", inverse=True), COV, atol=1e-12)

    ax = plots.curve(t, DATA, COV, x=X, about=reference, model=DATA, ax=plt.subplots()[1])
    assert_allclose(ax.containers[-1][0].get_ydata().astype(float), expected)
    labels = {"ylabel": "mine", "power": 0, "about_label": "my curve"}
    figure = plots.summary(t, COV, DATA, x=X, about=reference, model=DATA, **labels)
    assert {"mine", "my curve"} <= {text.get_text() for text in figure.findobj(plt.Text)}


def test_the_keywords_of_estimate_precision():
    slopes = np.array([np.ones(12), X])
    precision = dc.estimate_precision(
        SAMPLES, blocks=(8, 4), x=np.r_[X[:8], X[:4]], target=2 * COV, derivatives=slopes
    )
    assert np.trace(precision @ COV) == pytest.approx(12, rel=0.3)


def test_a_model_and_labels_in_the_fit_command(capsys):
    np.savetxt("cov", COV)
    np.savetxt("data", np.column_stack([X, DATA]))
    np.savetxt("model", DATA + 1)
    assert json.loads(run(capsys, "fit cov --data data --json"))["reference"] == "smooth"
    line = "fit cov --data data --model model --xlabel r --ylabel w --power 1 --out out --json"
    report = json.loads(run(capsys, line))
    assert (report["method"], report["reference"]) == ("symmetric", "model")
    assert set(report["chi2"]) == {"true", "original_bars", "decorrelated_bars"}
    assert report["chi2"]["true"] == pytest.approx(np.linalg.inv(COV).sum())
    table = np.genfromtxt("out/transformed.txt", names=True)
    assert table.dtype.names[6:] == ("reference", "curve")
    assert_allclose(table["curve"], DATA + 1 - dc.load("out/transform.npz").matrix.sum(axis=1))
    heading = run(capsys, "fit cov").splitlines()[0]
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
def test_the_later_flags_of_the_fit_command(capsys, line, n_bins):
    files = {"cov": COV, "inverse": np.linalg.inv(COV), "corr": COV / 4, "errors": np.full(6, 2)}
    files |= {"half": np.c_[X[:6], DATA[:6], -DATA[6:]], "model": DATA[:6]}
    for name, values in (files | {str(n): np.c_[X, SAMPLES[n]] for n in range(10)}).items():
        np.savetxt(name, values)
    np.savetxt("data", np.c_[X, DATA, np.full(12, 2)], header="r w err")
    np.savez("all.npz", a=DATA[:6], b=DATA[6:])
    assert json.loads(run(capsys, f"fit {line} --json"))["n_bins"] == n_bins


@pytest.mark.parametrize(
    ("line", "n_bins"),
    [
        ("all.npz --key rows --target cov --derivatives slopes --blocks 2 --select 1:", 10),
        ("all.npz --key columns --transpose --shape 4x3 --error-of-mean --decimal .", 12),
        ("all.npz --key cube --plane 1 --interleaved 2 --drop 3 --samples independent", 11),
        ("all.npz --key rows --data all.npz --data-key d --columns 0,1", 12),
    ],
)
def test_the_precision_command(capsys, line, n_bins):
    np.savetxt("cov", COV)
    np.savetxt("slopes", [np.ones(12), X**2])
    cube = np.dstack([0 * SAMPLES, SAMPLES])
    np.savez("all.npz", d=np.c_[X, DATA], rows=SAMPLES, columns=SAMPLES.T, cube=cube)
    out = run(capsys, f"precision {line} --out p.txt")
    assert all(word in out for word in ("held out", "loss", "chi2 per bin", "Hartlap", "chi2 >"))
    assert np.loadtxt("p.txt").shape == (n_bins, n_bins)


def test_haloes_and_galaxies():
    switches = {"infall": False, "outskirts": False, "shapes": False, "linking_length": 0.3}
    cosmology = mocks.Cosmology(hubble_ratio=1.5)
    assert cosmology.kms_per_mpc == pytest.approx(67.26)
    suite = mocks.Suite(n_boxes=1, boxsize=200, grid=48, cosmology=cosmology, **switches)
    haloes = mocks.haloes(suite=suite, box=0, cache="c")
    assert haloes.position.shape == haloes.velocity.shape == (len(haloes.mass), 3)
    assert haloes.radius.shape == haloes.concentration.shape == haloes.mass.shape
    galaxies = mocks.galaxies(suite=suite, box=0, cache="c")
    assert 0 < galaxies.n_centrals < len(galaxies.host) == len(galaxies.velocity)
    assert_allclose(galaxies.redshift_space(cosmology.kms_per_mpc)[:, 0], galaxies.position[:, 0])


def test_the_default_mocks_are_those_of_the_second_release():
    suite = mocks.Suite(n_boxes=1, boxsize=204, grid=48, bins=mocks.Bins(divisions=2))
    galaxies = mocks.galaxies(suite, box=0, cache="c")
    assert len(galaxies.host) == 1261
    assert galaxies.velocity[galaxies.n_centrals :].std() == pytest.approx(602.37, rel=1e-3)


def test_the_study_and_its_statistics():
    for box in range(4):
        write_haloes(f"box{box}.list", box)
    bins = mocks.Bins(n_perp=6, n_par=6, xi_shape=(3, 3), xi_group=(2, 2), divisions=2)
    suite = mocks.suite_from_haloes([f"box{box}.list" for box in range(4)], bins=bins)
    study = book.Study(suite=suite, cache="c", n_jobs=1, scheduler=None)
    study.prepare(everything=False)
    assert (study.suite, study.ingredients, study.tilted.s) == (suite, {}, 0.2)
    assert "4 boxes" in study.label and len(study.checks())
    assert set(book.Study(mocks.Suite(), "c").ingredients) >= {"plain", "infall", "shapes", "wider"}
    assert "infall" in inspect.signature(study.halo_clustering).parameters  # it takes minutes
    assert list(study.derivatives(name="projected")) == list(study.stepped)
    tilt = study.difference(name="projected", hod=study.tilted, boxes=study.perturbed_boxes)
    assert_allclose(study.tilt(name="projected"), tilt)
    assert (study.refitted().s, study.refit(name="anisotropic").shape) == (0.2, (9,))

    w = study.statistic(name="projected", density="global", suite=suite)
    assert isinstance(w, book.Statistic)
    assert (w.name, w.samples.shape, w.box.shape, w.shape) == ("projected", (32, 6), (32,), (6,))
    assert_allclose(w.prewhitened, np.cov(w.samples.T) / np.outer(w.mean, w.mean))
    assert list(w.transforms) == PAPER_METHODS and 0 < w.noise_floor < 1
    assert w.residual_after(kernel=w.kernel(method="fs2")) == pytest.approx(w.residual("fs2"))
    assert_allclose(w.transformed(method="none", delta=tilt)[1], w.cov)
    ratio = dc.chi2(tilt, w.cov, diagonal=True) / dc.chi2(tilt, w.cov)
    assert w.chi2_ratio(method="none", delta=tilt) == pytest.approx(ratio)
    assert [len(part.box) for part in (*w.halves(seed=0), w.rows(chosen=w.box == 0))] == [16, 16, 8]
    assert w.jackknife(measure=book.Statistic.residual).value == w.residual(method="none")
    weight = w.weight(method="cholesky2", name="-1")
    assert isinstance(weight, book.Estimate)
    assert f"{weight:.2f}" == f"{weight.value:.2f} ± {weight.error:.2f}"


def test_the_paper_s_numbers():
    for table in (paper.N_PARAMS, paper.RESIDUAL, paper.CHI2):
        assert all(len(table[name]) == len(paper.METHODS) for name in ("projected", "anisotropic"))
    assert paper.CHI2_TRUE and paper.REMARKS and paper.WEIGHTS
    assert paper.kernel(statistic="anisotropic", method="fs2", shape=(15, 9)).shape == (135, 135)
