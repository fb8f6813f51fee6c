"""What book/rerunning.md tells a reader about changing the mocks."""

import re
from dataclasses import replace

import numpy as np

from decorrelate import mocks
from helpers import ROOT, small_suite


def test_the_snippet_changes_the_hod_the_bins_and_the_seed(monkeypatch, tmp_path):
    page = (ROOT / "book/rerunning.md").read_text()
    (snippet,) = re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)
    small = small_suite()

    def shrunken_suite(**options):
        options["bins"] = replace(options["bins"], divisions=small.bins.divisions)
        return replace(small, **options)

    monkeypatch.setattr(mocks, "Suite", shrunken_suite)
    monkeypatch.setenv("DECORRELATE_CACHE", str(tmp_path))
    names = {}
    exec(snippet, names)

    suite = names["study"].suite
    assert suite.hod != small.hod
    assert suite.seed >= small.seed + 16
    assert suite.bins.n_perp != small.bins.n_perp
    assert names["w"].cov.shape == (suite.bins.n_perp, suite.bins.n_perp)
    assert np.isfinite(names["w"].cov).all()


def test_the_next_seed_shares_all_boxes_but_one(tmp_path):
    second_box = mocks.haloes(small_suite(seed=0), 1, cache=tmp_path / "zero")
    first_box = mocks.haloes(small_suite(seed=1), 0, cache=tmp_path / "one")
    np.testing.assert_array_equal(first_box.position, second_box.position)
