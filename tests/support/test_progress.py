import io
import sys
import time

import pytest

from decorrelate._support import progress as module
from decorrelate._support.progress import progress
from helpers import Notebook, Terminal


@pytest.fixture
def on(monkeypatch):
    """Make stderr a stream of some kind, with bars that appear at once."""
    monkeypatch.delenv("TQDM_DISABLE", raising=False)
    monkeypatch.setattr(module, "_DELAY", 0.001)
    monkeypatch.setattr(module, "_TICK", 0.001)

    def stream(kind):
        monkeypatch.setattr(sys, "stderr", kind())
        return sys.stderr

    return stream


def wait_for(text, stream):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue():
        assert time.monotonic() < deadline, stream.getvalue()
        time.sleep(0.01)


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_the_outermost_loop_is_counted_even_within_one_long_step(on, kind):
    stream = on(kind)
    for step in progress(range(2), "outer"):
        for _ in progress([0], "inner"):
            wait_for(f"outer: {step} of 2 done", stream)
    assert "inner" not in stream.getvalue()
    assert stream.getvalue().endswith("\r")  # the bar is wiped


def test_a_failure_does_not_silence_later_bars(on):
    stream = on(Terminal)
    with pytest.raises(ZeroDivisionError):
        for step in progress([0], "first"):
            _ = 1 / step
    for _ in progress(iter([0]), "second", total=1):
        wait_for("second: 0 of 1", stream)


@pytest.mark.parametrize("reason", ["pipe", "switched off", "quick"])
def test_nothing_is_shown(on, monkeypatch, reason):
    stream = on(io.StringIO if reason == "pipe" else Terminal)
    if reason == "switched off":
        monkeypatch.setenv("TQDM_DISABLE", "1")
    if reason == "quick":
        monkeypatch.setattr(module, "_DELAY", 1000)
    assert [time.sleep(0.12) or step for step in progress("ab", "work")] == ["a", "b"]
    assert stream.getvalue() == ""
