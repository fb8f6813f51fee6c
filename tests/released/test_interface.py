"""The public names, the signatures, and the flags of the commands."""

import importlib
import inspect
import re
import subprocess
import sys

import pytest

import decorrelate as dc
from decorrelate import book, mocks, plots
from decorrelate._cli import main
from released.inputs import CURVE, clustered

MODULES = {"dc": dc, "plots": plots, "mocks": mocks, "book": book}

CALLABLES = """
    dc.read dc.Dataset dc.Dataset.fit dc.Dataset.precision dc.measure dc.fit dc.load dc.smooth
    dc.Transform.apply dc.Transform.save dc.estimate_precision dc.sample_covariance
    dc.read_covariance dc.count_pairs dc.correlation dc.mean_residual dc.chi2 dc.chi2_bounds
    plots.correlation plots.curve plots.matrix plots.summary plots.windows
    mocks.run mocks.haloes mocks.galaxies mocks.linear_field mocks.suite_from_haloes mocks.Suite
    mocks.Cosmology mocks.HOD mocks.HOD.centrals mocks.HOD.satellites mocks.Bins mocks.Measurements
    book.Study book.Study.prepare book.Study.statistic book.Study.checks book.Study.halo_clustering
    book.Study.difference book.Study.tilt book.Study.derivatives book.Study.refitted
    book.Study.refit book.Study.matched book.Statistic.kernel book.Statistic.transformed
    book.Statistic.residual book.Statistic.residual_after book.Statistic.chi2_ratio
    book.Statistic.rows book.Statistic.halves book.Statistic.jackknife book.Statistic.weight
    book.Estimate book.paper.kernel
"""

# The keywords that the release took through ``**options``. They may be spelt out.
DATASET_OPTIONS = """
    cov data x blocks block_names shape select drop interleaved sigma kind groups error_of_mean
    n_samples
"""
SUITE_OPTIONS = """
    n_boxes boxsize grid seed min_mass cosmology hod bins haloes infall outskirts shapes
    linking_length jeans
"""
OPTIONS = {
    "dc.read": "x block_names select drop groups n_samples",
    "dc.measure": "units rsd hubble velocity columns key decimal",
    "mocks.suite_from_haloes": SUITE_OPTIONS,
}


def public(name):
    module, *path = name.split(".")
    found = MODULES[module]
    for part in path:
        found = getattr(found, part)
    return found


def of_signature(function):
    """All that a caller can rely on. A new optional parameter adds entries, and alters none."""
    view = {"required": [], "position": {}, "default": {}}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        name = parameter.name
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        assert parameter.kind != parameter.POSITIONAL_ONLY
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            view["position"][name] = position
        if parameter.default is parameter.empty:
            view["required"].append(name)
        else:
            view["default"][name] = repr(parameter.default)
    return view


def assert_accepts(function, keywords):
    inspect.signature(function).bind_partial(**dict.fromkeys(keywords.split()))


@pytest.mark.parametrize("module", ["", ".plots", ".mocks", ".book", ".book.paper"])
def test_the_public_names(as_released, module):
    found = importlib.import_module(f"decorrelate{module}")
    as_released({name: hasattr(found, name) for name in found.__all__})


@pytest.mark.parametrize("name", CALLABLES.split())
def test_a_signature(as_released, name):
    assert_accepts(public(name), OPTIONS.get(name, ""))
    as_released(of_signature(public(name)))


def test_the_signatures_of_the_results(as_released):
    dataset = dc.Dataset(samples=CURVE.mocks(12))
    fit = dataset.fit()
    measurement = dc.measure(clustered(500, 80, 0), 80, divisions=2, units="Mpc/h")
    assert_accepts(fit.save, "xlabel ylabel power")
    assert_accepts(measurement.dataset, DATASET_OPTIONS)
    assert_accepts(measurement.fit, "method model scale direction")
    methods = {
        "fit.figure": fit.figure,
        "fit.save": fit.save,
        "precision.save": dataset.precision().save,
        "measurement.dataset": measurement.dataset,
        "measurement.fit": measurement.fit,
        "measurement.save": measurement.save,
    }
    as_released({name: of_signature(method) for name, method in methods.items()})


@pytest.mark.parametrize("command", ["fit", "precision", "measure", "reproduce"])
def test_the_flags_of_a_command(as_released, capsys, command):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    flags = re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE)
    as_released(dict.fromkeys(flags, True))


def test_bad_input_gives_the_status_1_and_a_bad_flag_2(capsys):
    assert main(["fit", "absent.txt"]) == 1
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "absent.txt" in printed.err
    with pytest.raises(SystemExit) as stop:
        main(["fit", "absent.txt", "--method", "unknown"])
    assert stop.value.code == 2


def test_the_module_runs_as_a_program_and_prints_its_version():
    program = [sys.executable, "-m", "decorrelate", "--version"]
    printed = subprocess.check_output(program, text=True)
    version = re.fullmatch(r"(\d+)\.(\d+)\.(\d+)\S*\n", printed)
    assert version, printed
    assert tuple(map(int, version.groups())) >= (0, 2, 0)


@pytest.mark.parametrize(
    ("command", "flag"),
    [("reproduce", "--book"), ("reproduce", "--scheduler"), ("measure", "--scheduler")],
)
def test_the_flags_that_need_a_cluster_or_minutes_are_still_offered(capsys, command, flag):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert flag in capsys.readouterr().out.split()
