import numpy as np
import pytest

from decorrelate._toolkit.catalogues.box_warnings import warnings_about_box


def clumps(rng, n, spill):
    """Groups of very unequal richness in a box of 100, whose members may stray outside it."""
    centres = rng.uniform(0, 100, (n, 3))
    richness = np.minimum(rng.zipf(2.5, n), 100)
    points = np.repeat(centres, richness, axis=0)
    points += rng.normal(0, [0.3, 0.3, 3], points.shape)
    return points if spill else points % 100


@pytest.mark.parametrize("spill", [False, True])
@pytest.mark.parametrize("n", [3, 30, 300, 3000])
def test_a_right_box_draws_no_remark(n, spill):
    rng = np.random.default_rng(n)
    assert not any(warnings_about_box(clumps(rng, n, spill) - 50, 100) for _ in range(50))


@pytest.mark.parametrize("stretch", [0.7, 0.96, 0.98, 1.04, 1.1, 1.4])
@pytest.mark.parametrize("axis", [0, 2])
def test_one_stretched_axis_does(axis, stretch):
    points = clumps(np.random.default_rng(0), 10_000, spill=False)
    points[:, axis] *= stretch
    assert "do not fill" in warnings_about_box(points, 100)[0]


def test_a_lattice_fills_its_box():
    assert not warnings_about_box(np.indices((20, 20, 20)).reshape(3, -1).T * 5.0, 100)


def test_a_box_in_kiloparsecs_is_suspected():
    points = np.random.default_rng(0).uniform(0, 75_000, (1000, 3))
    assert "kpc/h" in warnings_about_box(points, 75_000)[0]
