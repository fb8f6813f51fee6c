"""Each result that the chapters on theory derive, found again by other means."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special

import decorrelate as dc
from decorrelate.book import Statistic, Study
from references import run_cells


@pytest.fixture(scope="module")
def t():
    return run_cells("theory")


@pytest.fixture(scope="module")
def rings():
    return run_cells("rings")


@pytest.fixture(scope="module")
def limits():
    cells = ("def gaussian_covariance", "def measured_power", "def extra_pairs")
    imported = {"np": np, "special": special, "dc": dc, "Study": Study, "Statistic": Statistic}
    return run_cells("limits", cells, **imported)


def sine_transform(f, frequency):
    near = integrate.quad(lambda x: f(x) * np.sin(frequency * x), 0, 1)[0]
    return near + integrate.quad(f, 1, np.inf, weight="sin", wvar=frequency)[0]


def ideal_fisher(n):
    r = np.arange(1.0, n + 1)
    return dc.correlation(np.linalg.inv(1 / np.maximum.outer(r, r)))


def shell_covariance(centres, width, points=400):
    """The volume average of 1/max over pairs of thick shells, by a Riemann sum."""
    r = centres[:, None] + width * ((np.arange(points) + 0.5) / points - 0.5)
    weight = r**2 / (r**2).sum(axis=1, keepdims=True)
    outer = (weight / r).sum(axis=1)
    cov = np.minimum.outer(outer, outer)
    np.fill_diagonal(
        cov, [w @ (1 / np.maximum.outer(x, x)) @ w for x, w in zip(r, weight, strict=True)]
    )
    return cov


def test_the_power_spectrum(t):
    expected = sine_transform(lambda r: 4 * np.pi * r * (5 / r) ** 2 / 0.7, 0.7)
    assert_allclose(float(t.power.subs({t.r0: 5, t.k: 0.7})), expected, rtol=1e-6)


def test_the_covariance_of_two_vectors_and_its_constant(t):
    amplitude = float(t.power.subs({t.r0: 5, t.k: 1}))
    expected = sine_transform(lambda k: 2 / 1e6 * (amplitude / k) ** 2 * k / (2 * np.pi**2 * 3), 3)
    found = t.point_covariance.subs({t.r0: 5, t.V: 1e6, t.u: 3})
    assert_allclose(float(found), expected, rtol=1e-6)


@pytest.mark.parametrize("inner", [0.1, 2.0, 2.9])
def test_gauss_s_law(t, inner):
    expected = integrate.quad(lambda mu: (inner**2 + 9 - 6 * inner * mu) ** -0.5 / 2, -1, 1)[0]
    assert_allclose(float(t.shell_average.subs({t.r_i: inner, t.r_j: 3})), expected)


@pytest.mark.parametrize("n", [2, 3, 9])
def test_the_tridiagonal_inverse_with_its_edge_rows(t, n):
    a = np.sort(np.random.default_rng(n).uniform(1, 2, n))[::-1]
    padded = np.r_[1e12, a, 0]
    built = np.zeros((n, n + 2))
    for j in range(1, n + 1):
        values = {t.a[t.j + step]: padded[j + step] for step in (-1, 0, 1)}
        built[j - 1, j - 1 : j + 2] = [t.row[x].subs(values) for x in (t.before, t.centre, t.after)]
    assert_allclose(built[:, 1:-1], np.linalg.inv(np.minimum.outer(a, a)), rtol=1e-8, atol=1e-8)


def test_even_spacing(t):
    r = 1.3 + 0.5 * np.arange(12)
    fisher = np.linalg.inv(1 / np.maximum.outer(r, r))
    at = {t.r: r[5], t.Delta: 0.5}
    assert_allclose([float(x.subs(at)) for x in (t.diagonal, t.off_diagonal)], fisher[5, 5:7])
    assert_allclose(np.diag(dc.correlation(fisher), 1)[1:-1], float(t.reduced))


def test_the_limit_of_the_cholesky_factor():
    factor = np.linalg.cholesky(ideal_fisher(600))
    assert_allclose(factor[500:502, 500], [0.5**0.5, -(0.5**0.5)], atol=1e-3)


def test_the_symmetric_root(t):
    values, vectors = linalg.eigh(ideal_fisher(600))
    row = vectors[300] * np.sqrt(values) @ vectors[300:306].T
    assert_allclose([float(t.symmetric_root.subs(t.m, m)) for m in range(6)], row, atol=1e-5)


def test_multipoles_are_independent():
    mu, weight = legendre.leggauss(40)
    phi = (np.arange(80) + 0.5) * np.pi / 80
    sine = np.sqrt(1 - mu**2)
    cosine = np.outer(mu, mu)[..., None] + np.outer(sine, sine)[..., None] * np.cos(phi)
    potential = ((1 + 0.6**2 - 2 * 0.6 * cosine) ** -0.5).mean(axis=-1)
    filters = (legendre.legvander(mu, 4).T * weight / 2)[::2] * np.c_[[1, 5, 9]]
    assert_allclose(
        np.diag(0.6 ** np.array([0, 2, 4])), filters @ potential @ filters.T, atol=1e-10
    )


@pytest.mark.parametrize("ell", [0, 2, 4])
def test_each_multipole_has_a_tridiagonal_inverse(ell):
    r = np.geomspace(1, 4, 8)
    fisher = np.linalg.inv(np.minimum.outer(r, r) ** ell / np.maximum.outer(r, r) ** (ell + 1))
    assert_allclose(np.triu(fisher, 2), 0, atol=1e-10)


def test_the_self_term_is_first_order(t):
    deficits = shell_covariance(np.array([9.0, 10.0]), 0.01)[:, 1] - 0.1
    found = [x.removeO().subs({t.r: 10, t.Delta: 0.01}) - 0.1 for x in (t.between, t.within)]
    assert_allclose(np.array(found, dtype=float), deficits, rtol=1e-2, atol=2e-8)


def test_touching_shells_have_an_alternating_tail():
    fisher = dc.correlation(np.linalg.inv(shell_covariance(np.arange(100.0, 131), 1)))
    quoted = run_cells(
        "theory", ["tail = "], page=SimpleNamespace(quote=lambda *_, **__: None)
    ).tail
    assert_allclose([*quoted.values()], fisher[15, 16:19], atol=1e-4)


def test_two_lines(rings):
    expected = integrate.dblquad(lambda a, b: np.hypot(0.7, a - b) ** -1, 0, 5, 0, 5)[0]
    assert_allclose(float(rings.lines.subs({rings.rho: 0.7, rings.H: 5})), expected)
    long = {rings.rho: 0.7, rings.H: 500}
    exact = float(rings.lines.subs(long)) / 1000
    assert_allclose(float(rings.long_lines.removeO().subs(long)), exact, atol=1e-6)


@pytest.mark.parametrize("inner", [0.1, 2.0, 2.9])
def test_gauss_s_law_for_a_ring(inner):
    mean = integrate.quad(lambda phi: np.log(abs(3 - inner * np.exp(1j * phi))), 0, np.pi)[0]
    assert_allclose(mean / np.pi, np.log(3))


def test_thin_rings_have_a_tridiagonal_inverse():
    def fisher(r):
        return dc.correlation(np.linalg.inv(np.log(100 / np.maximum.outer(r, r))))

    even, logarithmic = fisher(np.arange(1.0, 31)), fisher(np.geomspace(0.1, 30, 9))
    assert_allclose(np.triu(even, 2), 0, atol=1e-10)
    assert_allclose(np.diag(even, 1)[9:-1], -0.5, atol=1e-3)
    assert_allclose(np.diag(logarithmic, 1)[1:-1], -0.5)


@pytest.mark.parametrize("depth", [60, 1])
def test_rings_of_finite_depth_against_a_sum_over_modes(rings, limits, depth):
    k = (np.arange(12_000) + 0.5) * 0.005
    edges = limits.edges[:, None]
    window = np.diff(edges * special.j1(k * edges), axis=0) / np.diff(edges**2, axis=0) / k
    # The integral along the line of sight of the tube's squared window, over k⊥² + k∥².
    along = (k * depth - 1 + np.exp(-k * depth)) / k**3
    found, expected = rings.ring_covariance(depth), window * k * along @ window.T
    rows = [dc.correlation(np.linalg.inv(cov))[15, 16:19] for cov in (found, expected)]
    assert_allclose(*rows, atol=0.004)


def test_the_constant_of_thin_rings(limits):
    r, depth = limits.radius[3:12], limits.depth
    logarithm = np.log(2 * depth / np.maximum.outer(r, r)) - 1
    found = limits.gaussian_covariance(2 * np.pi**2 / limits.k)[3:12, 3:12]
    assert_allclose(found, 4 * np.pi**3 * depth / limits.sub_volume * logarithm, rtol=0.02)


def test_shot_noise_alone_is_the_poisson_scatter_of_distinct_pairs(limits):
    density, w = 1e-4, 300 / limits.radius
    unclustered = density**2 * limits.sub_volume * limits.area * limits.depth / 2
    pairs = unclustered * (1 + w / limits.depth)
    found = limits.gaussian_covariance(0 * limits.k, density) + limits.extra_pairs(w, density)
    assert_allclose(found, np.diag(pairs * (limits.depth / unclustered) ** 2))


def test_the_power_spectrum_of_a_known_w(limits):
    w = (1 + np.exp(-(limits.radius**2) / 4)) / limits.radius
    k = limits.k[limits.k < 3]
    expected = 2 * np.pi * (1 / k + np.sqrt(np.pi) * special.i0e(k**2 / 2))
    assert_allclose(limits.measured_power(w)[: len(k)], expected, rtol=0.01)
