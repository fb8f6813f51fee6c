"""What ``decorrelate fit`` draws, and what it says about a model."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.testing import assert_allclose

import decorrelate as dc
from helpers import command, draw, markov, realistic

COV = realistic(24)
SIGMA = np.sqrt(np.diag(COV))
R = np.tile(np.geomspace(1, 40, 12), 2)
MODEL = SIGMA * np.linspace(20, 5, 24)
DATA = MODEL + draw(COV, 1)[0]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("cov", COV)
    np.savetxt("flat", DATA)
    for name, values in ("data", DATA), ("model", MODEL):
        np.savetxt(name, np.c_[R[:12], values.reshape(2, 12).T], header="rp mono quad")


@pytest.fixture
def texts(monkeypatch):
    """The words of the figure that the command saves, which is laid out but not written."""
    found = set()

    def save(figure, path, **_):
        if not found:
            figure.draw_without_rendering()
            found.update(text.get_text() for text in figure.findobj(Text))
        path.touch()

    monkeypatch.setattr(Figure, "savefig", save)
    return found


def report(capsys, line, *more):
    status, out, err = command(capsys, "fit", *line.split(), *more, "--json")
    assert status == 0, err
    return json.loads(out)


def written():
    return np.genfromtxt("out/transformed.txt", names=True)


@pytest.mark.parametrize(
    ("line", "method", "reference"),
    [
        ("--data data", "symmetric", "smooth"),
        ("--data flat", "symmetric", "smooth"),
        ("--data data --model model", "symmetric", "model"),
        ("--data data --method cholesky3", "cholesky3", "smooth"),
        ("--data flat --shape 6x4", "auto", "smooth"),
        ("", "auto", None),
    ],
)
def test_the_default_method_and_the_note_on_one_sided_kernels(capsys, line, method, reference):
    found = report(capsys, f"cov {line}")
    assert (found["method"], found.get("reference")) == (method, reference)
    assert any("moves features" in note for note in found["notes"]) == (method != "symmetric")
    assert any("no test of fit" in note for note in found["notes"]) == (reference == "smooth")


def test_the_curve_is_drawn_about_the_smooth_reference(capsys, texts):
    report(capsys, "cov --data data --select 1: --out out")
    t = dc.fit(COV, "symmetric", blocks=2, select=slice(1, None))
    reference = dc.smooth(DATA, COV, 2, select=slice(1, None))
    assert written().dtype.names[-2:] == ("reference", "curve")
    assert_allclose(written()["reference"], reference)
    assert_allclose(written()["transformed"], t.matrix @ DATA[t.selected])
    assert_allclose(written()["curve"], reference + t.matrix @ (DATA[t.selected] - reference))
    assert "reference: a smooth fit to the data" in texts
    assert "residual [σ]" not in texts


def test_a_model_is_the_reference_and_has_its_chi2_three_ways(capsys, texts):
    line = "cov --data data --model model --select 2:"
    found = report(capsys, f"{line} --out out")["chi2"]
    keep = np.tile(np.arange(12) >= 2, 2)
    delta, table = (DATA - MODEL)[keep], written()
    assert_allclose(table["reference"], MODEL[keep])
    expected = {
        "true": delta @ np.linalg.solve(COV[np.ix_(keep, keep)], delta),
        "original_bars": np.sum((delta / SIGMA[keep]) ** 2),
        "decorrelated_bars": np.sum(
            ((table["curve"] - MODEL[keep]) / table["transformed_error"]) ** 2
        ),
    }
    assert found == pytest.approx(expected)
    assert {"reference: the model", "residual [σ]"} <= texts
    out = command(capsys, "fit", *line.split())[1]
    assert all(f"{value:.2f}" in out for value in expected.values())


def test_the_trend_is_drawn_as_a_model_is(capsys, texts):
    found = report(capsys, "cov --data data --reference trend --out out")
    result = dc.Dataset(COV, DATA, x=R, blocks=2).fit(reference="trend")
    assert_allclose(written()["reference"], result.reference, rtol=1e-8)
    assert_allclose(written()["curve"], result.points, rtol=1e-8)
    assert found["chi2"] == pytest.approx(result.report["chi2"])
    assert (found["reference"], found["degrees_of_freedom"]) == ("trend", 18)
    assert {"reference: the trend", "residual [σ]"} <= texts
    assert any("for 18 degrees of freedom" in text for text in texts)


def test_the_figure_names_the_command_s_flags(capsys, texts):
    np.savetxt("mocks", MODEL + draw(COV, 100))
    notes = report(capsys, "mocks --samples independent --out out")["notes"]
    for said in " ".join(notes), " ".join(texts):
        assert "--reference trend" in said and "--error-of-mean" in said


def test_a_singular_covariance_has_no_true_chi2(capsys):
    np.savetxt("mocks", MODEL + draw(COV, 15))
    line = "mocks --samples independent --data data --model model"
    assert report(capsys, line)["chi2"]["true"] is None
    assert "singular" in command(capsys, "fit", *line.split())[1]


def test_points_far_from_the_original_are_named(capsys):
    np.savetxt("far", DATA + 12 * SIGMA * (np.arange(24) == 9))
    assert "Bins 8, 9, 10 are" in " ".join(report(capsys, "cov --data flat --model far")["notes"])
    assert "Bins" not in " ".join(report(capsys, "cov --data flat")["notes"])


def test_a_better_method_is_named_when_bins_move_almost_as_one(capsys):
    assert "much less" not in " ".join(report(capsys, "cov --data flat")["notes"])
    np.savetxt("cov", markov(24, 0.99999))
    assert "--method auto leaves" in " ".join(report(capsys, "cov --data flat")["notes"])


def test_labels_come_from_the_file(capsys, texts):
    report(capsys, "cov --data data --power 1 --out out")
    assert {"rp", "rp × mono", "rp × quad"} <= texts


def test_labels_from_options_stay_text(capsys, texts):
    labels = "--xlabel", r"$\nonsense{$", "--ylabel", "$5 or $6", "--ylabel", "_a\nb"
    report(capsys, "cov --data data --power 0 --out out", *labels)
    assert {r"\$\nonsense{\$", r"\$5 or \$6", "_a b"} <= texts


def test_a_grid_is_drawn_as_maps(capsys, texts):
    np.savetxt("model", MODEL)
    report(capsys, "cov --data flat --model model --shape 6x4 --ylabel pi --out out")
    assert {"σ from the model", "pi"} <= texts
    assert any("This kernel is one-sided, so it moves features." in text for text in texts)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--model model", "--model needs a data vector"),
        ("--reference trend", "--reference trend needs a data vector"),
        ("--data flat --model short", "7 values"),
        ("--data flat --model holed", "NaN or infinite values in bins 3"),
        ("--data flat --x out/transformed.txt", "is an input"),
        ("--data flat --model out/transformed.txt", "is an input"),
        ("--data data --ylabel a --ylabel b --ylabel c", "3 y labels for 2 blocks"),
    ],
)
def test_bad_input_spares_the_output(capsys, line, message):
    np.savetxt("short", MODEL[:7])
    np.savetxt("holed", np.where(np.arange(24) == 3, np.nan, MODEL))
    Path("out").mkdir()
    Path("out/transformed.txt").write_text("old")
    status, out, err = command(capsys, "fit", "cov", *line.split(), "--out", "out")
    assert (status, out) == (1, "")
    assert message in err
    assert [path.read_text() for path in Path("out").iterdir()] == ["old"]
