import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage, stats

from decorrelate.mocks import Cosmology, _field, _random
from decorrelate.mocks._theory import interpolate, theory

TABLES = theory(Cosmology())


def test_the_spectrum_has_the_sigma8_asked_for_and_the_usual_growth():
    today = theory(Cosmology(redshift=0))
    window = _field.top_hat(today.k * 8 / 0.6726)
    variance = np.sum(today.k**3 * today.power * window**2) * np.log(today.k[1] / today.k[0])
    assert np.sqrt(variance / (2 * np.pi**2)) == pytest.approx(0.83, rel=1e-3)
    assert TABLES.growth_rate == pytest.approx(TABLES.omega_m**0.55, rel=0.01)


def test_keyed_numbers_are_uniform_and_independent():
    keys = _random.child(3, np.arange(100_000))
    first, second = _random.uniform(keys, 0), _random.uniform(keys, 1)
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    assert np.abs(np.corrcoef([first, second, np.roll(first, 1)]) - np.eye(3)).max() < 0.015


def test_the_field_is_real_and_has_the_linear_spectrum():
    modes = _field.gaussian_modes(TABLES, 64, 500.0, seed=0)
    k = _field.wavenumbers(64, 500.0)
    mesh = _field.to_mesh(modes, 64, np.ones_like(k))
    assert_allclose(mesh, fft.irfftn(modes, norm="forward"), atol=1e-4)
    assert_allclose(fft.rfftn(mesh, norm="forward"), modes, atol=1e-6)
    wave = fft.fftfreq(64, 1 / 64).astype(int)
    squared = wave[:, None, None] ** 2 + wave[:, None] ** 2 + wave[:33] ** 2
    ratio = np.abs(modes) ** 2 * 500**3 / interpolate(k[squared], TABLES.k, TABLES.power)
    assert stats.kstest(ratio[(squared < 900) & (wave[:33] > 0)], "expon").pvalue > 1e-3


def test_a_seed_gives_the_same_long_waves_on_any_mesh():
    flat = np.ones(3 * 24**2 + 1)
    coarse, fine, other = (
        _field.to_mesh(_field.gaussian_modes(TABLES, size, 300.0, seed), 24, flat)
        for size, seed in ((24, 5), (48, 5), (24, 6))
    )
    assert_array_equal(coarse, fine)
    assert abs(np.corrcoef(coarse.ravel(), other.ravel())[0, 1]) < 0.1


def test_two_crossed_waves_have_their_known_second_order_source():
    x, y, _ = 2 * np.pi * np.indices((24,) * 3) / 24
    modes = fft.rfftn(np.cos(x) + np.cos(x + 2 * y), norm="forward").astype(np.complex64)
    source = fft.irfftn(_field.second_order_source(modes, 24), norm="forward")
    assert_allclose(source, 0.8 * np.cos(x) * np.cos(x + 2 * y), atol=1e-5)  # sin² of their angle


def test_the_potential_gradient_of_a_plane_wave_even_across_the_faces():
    k = 2 * np.pi / 100
    grid = np.indices((24,) * 3) * 100 / 24
    modes = fft.rfftn(np.cos(k * grid[1] + 1), norm="forward").astype(np.complex64)
    at = np.random.default_rng(0).uniform(-2, 99.9, (500, 3))
    found = _field.potential_gradient(modes, 24, 100.0, 10.0, at)
    exact = np.sin(k * grid[1] + 1) / k * _field.top_hat(10 * k)
    expected = ndimage.map_coordinates(exact, at.T * 0.24, order=1, mode="grid-wrap")
    assert_allclose(found, np.outer(expected, [0, 1, 0]), atol=1e-4)
