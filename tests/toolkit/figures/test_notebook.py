"""A figure of ours must leave a notebook as any other figure would."""

import nbclient
import nbformat
import pytest

START = """
import matplotlib.pyplot as plt
import numpy as np
import decorrelate as dc
bins = np.arange(12)
cov = 2 * 0.8 ** abs(bins[:, None] - bins)
result = dc.Dataset(cov, np.cos(bins / 5)).fit()
"""


def count_images(cell):
    return sum("image/png" in output.get("data", {}) for output in cell.outputs)


@pytest.mark.parametrize(
    ("first", "shown"),
    [("result.figure()", 1), ("result.save('out')", 0), ("dc.plots.summary(dc.fit(cov), cov);", 1)],
)
def test_later_plots_are_shown_if_ours_was_the_first(first, shown, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # so that the kernel chooses its own
    sources = [START, first, "plt.plot([1, 2]);", "fig = result.figure()"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(s) for s in sources])
    cells = nbclient.execute(notebook, cwd=str(tmp_path), kernel_name="python3").cells
    assert [count_images(cell) for cell in cells] == [0, shown, 1, 1]
