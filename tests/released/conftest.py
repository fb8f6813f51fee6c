"""The fixtures through which a test meets the stored results. `record.py` stores them."""

import matplotlib
import matplotlib.pyplot as plt
import pytest

from released import stored

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    """Run each test in a folder of its own, whatever mocks the environment asks for."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DECORRELATE_SCALE", raising=False)
    monkeypatch.delenv("DECORRELATE_HALOES", raising=False)
    monkeypatch.setenv("DECORRELATE_CACHE", str(tmp_path / "cache"))
    yield
    plt.close("all")


@pytest.fixture
def recorder(request):
    """None, unless `record.py` is running the tests."""
    return request.config.pluginmanager.get_plugin("recorder")


@pytest.fixture
def as_released(request, recorder):
    """A function that asserts that a dictionary of results agrees with the release's."""
    area = request.path.stem.removeprefix("test_")
    test = request.node.name

    def check(results, tolerance=stored.CLOSED_FORM):
        __tracebackhide__ = True
        found = stored.flattened(results)
        assert found, "there are no results to compare"
        if recorder is not None:
            recorder.keep(area, test, found)
            return
        expected = stored.read(area).get(test)
        assert expected, f"nothing is stored for {test}; see tests/released/README.md"
        lines = stored.differences(found, expected, tolerance)
        if lines:
            pytest.fail("these differ from the release:\n" + "\n".join(lines))

    return check


@pytest.fixture
def written_by_release(recorder):
    """A function that gives the path of a file which the release made with ``write(path)``."""

    def find(name, write):
        path = stored.FOLDER / name
        if recorder is not None:
            write(path)
        return path

    return find
