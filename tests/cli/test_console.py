import io
import sys

import numpy as np
import pytest

from decorrelate._cli import main
from decorrelate._cli.console import with_flags
from helpers import command, draw, markov

MEASURE = ["--boxsize", "100", "--units", "Mpc/h", "--divisions", "1", "--out"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_inputs(name):
    np.save(f"{name}-galaxies", np.random.default_rng(0).uniform(0, 100, (300, 3)))
    np.save(f"{name}-cov", markov(12))
    np.save(f"{name}-mocks", draw(markov(12), 60))
    return [
        ["measure", f"{name}-galaxies.npy", *MEASURE, f"{name}-out.npz"],
        ["fit", f"{name}-cov.npy", "--out", f"{name}-out"],
        ["precision", f"{name}-mocks.npy", "--out", f"{name}-precision.npy"],
    ]


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_every_command_survives_a_narrow_console(monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    for line in write_inputs("ξ"):
        assert main(line) == 0
        with pytest.raises(SystemExit, match="0"):
            main([line[0], "--help"])
    assert main(["fit", "ξ-absent"]) == 1
    assert sys.stdout is sys.stderr is console
    console.flush()
    assert rb"\u03be-galaxies.npy: 300 galaxies" in console.buffer.getvalue()
    assert rb"error: \u03be-absent" in console.buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "shown"), [("a\x1b[2Jb", r"a\x1b[2Jb"), ("a\rb\x9b\u202e", r"a\rb\x9b\u202e")]
)
def test_control_characters_in_file_names_are_escaped(capsys, name, shown):
    for line in [*write_inputs(name), ["fit", f"{name}-absent"]]:
        printed = "".join(command(capsys, *line)[1:])
        assert shown in printed
        assert printed.replace("\n", "").isprintable()
    with pytest.raises(SystemExit):
        main(["reproduce", name])
    assert shown in capsys.readouterr().err


def test_a_name_cannot_forge_a_line(capsys):
    out = command(capsys, *write_inputs("a\nWrote")[0])[1]
    assert len(out.splitlines()) == 2


def test_what_the_console_can_show_is_left_alone(capsys):
    assert "ξ é-galaxies.npy" in command(capsys, *write_inputs("ξ é")[0])[1]


@pytest.mark.parametrize(
    ("in_python", "at_the_command"),
    [
        ("give `inverse=True` or `data_key=`.", "give --inverse or --data-key."),
        ("`method='joint'`, `scale=None`", "--method joint, --scale none"),
        ("`shape=(15, 9)`, `blocks=[12, 10]`", "--shape 15x9, --blocks 12,10"),
        ("`kind='jackknife'`", "--samples jackknife"),
        ("use `drop='0:3,7'` (dc.fit takes a mask); then", "use --drop 0:3,7; then"),
        ("the column '`a=b c`' (of 3)", "the column '`a=b c`' (of 3)"),
    ],
)
def test_keywords_become_flags(in_python, at_the_command):
    assert with_flags(in_python) == at_the_command
