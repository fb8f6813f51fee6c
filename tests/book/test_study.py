"""A study's statistics, on a small suite."""

from dataclasses import replace

import pytest
from numpy.testing import assert_array_equal

from decorrelate import mocks
from decorrelate.book import Study
from helpers import small_suite


def test_a_statistic_of_another_suite_has_that_suite_s_grid(tmp_path):
    suite = small_suite(n_boxes=1)
    other = replace(suite, bins=mocks.Bins(divisions=2, xi_shape=(9, 15), xi_group=(3, 2)))
    found = Study(suite, tmp_path).statistic("anisotropic", suite=other)
    own = Study(other, tmp_path).statistic("anisotropic")
    assert found.shape == own.shape == (9, 15)
    assert_array_equal(found.samples, own.samples)


def test_a_misspelt_density_is_refused_before_anything_is_simulated(tmp_path):
    with pytest.raises(ValueError, match="not 'globl'"):
        Study(small_suite(), tmp_path).statistic("projected", density="globl")
    assert list(tmp_path.iterdir()) == []
