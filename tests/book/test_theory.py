"""What the cells of the chapters on theory return, against numbers found by other means."""

import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special

import decorrelate as dc
from decorrelate.book import Statistic, Study
from references import run_cells


@pytest.fixture(scope="module")
def theory():
    return run_cells("theory")


@pytest.fixture(scope="module")
def rings():
    return run_cells("rings")


@pytest.fixture(scope="module")
def limits():
    """The cells of the limits chapter that need no mocks."""
    cells = ("study = Study()", "def gaussian_covariance", "def measured_power", "def extra_pairs")
    imported = {"np": np, "special": special, "dc": dc, "Study": Study, "Statistic": Statistic}
    return run_cells("limits", cells, **imported)


def solution(chapter, visible, words):
    """Run the solution that contains some words, after the chapter's visible cells."""
    return run_cells(chapter, [words], **vars(visible))


def sine_transform(function, frequency):
    near, _ = integrate.quad(lambda x: function(x) * np.sin(frequency * x), 0, 1)
    far, _ = integrate.quad(function, 1, np.inf, weight="sin", wvar=frequency)
    return near + far


def reduced_inverse(cov):
    return dc.correlation(np.linalg.inv(cov))


def thin_shells(radii):
    return 1 / np.maximum.outer(radii, radii)


def thin_rings(radii):
    return np.log(1000 / np.maximum.outer(radii, radii))


def thick_bins(thin, centres, width, dimensions, points=400):
    """The covariance of thick shells or rings, by a Riemann sum over the thin ones in each."""
    across = width * ((np.arange(points) + 0.5) / points - 0.5)
    between = []
    within = []
    for centre in centres:
        radii = centre + across
        weights = radii ** (dimensions - 1)
        weights /= weights.sum()
        pairs = thin(radii)
        between.append(weights @ np.diag(pairs))
        within.append(weights @ pairs @ weights)
    cov = np.minimum.outer(between, between)
    np.fill_diagonal(cov, within)
    return cov


def slope_covariance(cov):
    return np.diff(np.diff(cov, axis=0), axis=1)


@pytest.fixture(scope="module")
def touching_shells():
    """31 shells of unit width, far enough out to be narrow compared with their radius."""
    return thick_bins(thin_shells, np.arange(10_000.0, 10_031), 1, dimensions=3)


# Thin shells


def test_the_power_spectrum(theory):
    r0 = 5
    k = 0.7
    expected = sine_transform(lambda r: 4 * np.pi * r * (r0 / r) ** 2 / k, k)
    found = theory.power.subs({theory.r0: r0, theory.k: k})
    assert_allclose(float(found), expected, rtol=1e-6)


def test_the_variance_of_a_mode_against_white_noise(theory):
    power = 3
    noise = np.random.default_rng(0).normal(scale=np.sqrt(power), size=400_000)
    measured = np.abs(np.fft.rfft(noise, norm="ortho")) ** 2
    found = theory.mode_variance.subs(theory.P, power)
    assert_allclose(float(found), measured.var(), rtol=0.03)  # five standard errors


def test_the_covariance_of_two_vectors_and_its_constant(theory):
    amplitude = float(theory.power.subs({theory.r0: 5, theory.k: 1}))
    volume = 1e6
    u = 3

    def integrand(k):
        return 2 / volume * (amplitude / k) ** 2 * k / (2 * np.pi**2 * u)

    found = theory.point_covariance.subs({theory.r0: 5, theory.V: volume, theory.u: u})
    assert_allclose(float(found), sine_transform(integrand, u), rtol=1e-6)


@pytest.mark.parametrize("inner", [0.1, 2.0, 2.9])
def test_gauss_s_law(theory, inner):
    total, _ = integrate.quad(lambda mu: (inner**2 + 9 - 6 * inner * mu) ** -0.5, -1, 1)
    found = theory.shell_average.subs({theory.r_i: inner, theory.r_j: 3})
    assert_allclose(float(found), total / 2)


@pytest.mark.parametrize("n", [2, 3, 9])
def test_the_tridiagonal_inverse_with_its_edge_rows(theory, n):
    a = np.sort(np.random.default_rng(n).uniform(1, 2, n))[::-1]
    padded = np.concatenate([[1e12], a, [0]])
    entries = [theory.row[name] for name in (theory.before, theory.centre, theory.after)]
    built = np.zeros((n, n + 2))
    for j in range(1, n + 1):
        values = {theory.a[theory.j + step]: padded[j + step] for step in (-1, 0, 1)}
        built[j - 1, j - 1 : j + 2] = [entry.subs(values) for entry in entries]
    expected = np.linalg.inv(np.minimum.outer(a, a))
    assert_allclose(built[:, 1:-1], expected, rtol=1e-8, atol=1e-8)


def test_even_spacing(theory):
    radii = 1.3 + 0.5 * np.arange(12)
    fisher = np.linalg.inv(thin_shells(radii))
    at = {theory.r: radii[5], theory.Delta: 0.5}
    assert_allclose(float(theory.diagonal.subs(at)), fisher[5, 5])
    assert_allclose(float(theory.off_diagonal.subs(at)), fisher[5, 6])
    assert_allclose(np.diag(dc.correlation(fisher), 1)[1:-1], float(theory.reduced))


@pytest.fixture(scope="module")
def large_fisher():
    return reduced_inverse(thin_shells(np.arange(1.0, 601)))


@pytest.mark.parametrize("j", [1, 2, 7, 100])
def test_each_column_of_the_cholesky_factor(theory, large_fisher, j):
    factor = np.linalg.cholesky(large_fisher)
    assert_allclose(float(theory.cholesky_diagonal.subs(theory.j, j)), factor[j - 1, j - 1])
    assert_allclose(float(theory.cholesky_below.subs(theory.j, j)), factor[j, j - 1])


def test_the_limit_of_the_cholesky_factor(theory, large_fisher):
    factor = np.linalg.cholesky(large_fisher)
    found = [float(theory.diagonal_limit), float(theory.below_limit)]
    assert_allclose(found, factor[500:502, 500], atol=1e-3)


def test_the_weight_of_a_thin_neighbour(theory):
    factor = np.linalg.cholesky(np.linalg.inv(thin_shells(np.arange(1.0, 11))))
    assert_allclose(np.diag(factor, -1) / np.diag(factor)[:-1], float(theory.thin_weight))


def test_the_symmetric_root(theory, large_fisher):
    values, vectors = linalg.eigh(large_fisher)
    root = (vectors * np.sqrt(values)) @ vectors.T
    found = [float(theory.symmetric_root.subs(theory.m, m)) for m in range(6)]
    assert_allclose(found, root[300, 300:306], atol=1e-5)


def test_the_slopes_of_thin_shells_are_independent(theory):
    slopes = slope_covariance(thin_shells(np.array([1.0, 1.5, 4, 4.2, 9])))
    found = np.array(theory.thin_slopes, dtype=float)
    assert_allclose(found, dc.correlation(slopes), atol=1e-12)


# Thick shells


def test_the_self_term_is_first_order(theory):
    cov = thick_bins(thin_shells, [9.0, 10.0], 0.01, dimensions=3)
    at = {theory.r: 10, theory.Delta: 0.01}
    found = [float(mean.removeO().subs(at)) for mean in (theory.between, theory.within)]
    assert_allclose(np.subtract(found, 0.1), cov[:, 1] - 0.1, rtol=1e-2, atol=2e-8)


def test_the_self_term_in_steps(theory, touching_shells):
    cov = touching_shells
    step = cov[0, 15] - cov[0, 16]
    assert_allclose(float(theory.self_term), (cov[15, 15] - cov[0, 15]) / step, atol=1e-4)


def test_the_slopes_of_thick_shells_are_correlated(theory, touching_shells):
    slopes = slope_covariance(touching_shells)[14:18, 14:18]
    step = touching_shells[0, 15] - touching_shells[0, 16]
    assert_allclose(np.array(theory.thick_slopes, dtype=float), slopes / step, atol=1e-3)
    assert_allclose(float(theory.slope_correlation), dc.correlation(slopes)[1, 2], atol=1e-4)


def test_the_cholesky_weights_of_thick_shells(theory, touching_shells):
    factor = np.linalg.cholesky(np.linalg.inv(touching_shells))
    found = [float(theory.weight.subs(theory.m, m)) for m in range(1, 6)]
    assert_allclose(found, factor[16:21, 15] / factor[15, 15], atol=2e-4)


def test_touching_shells_have_an_alternating_tail(theory, touching_shells):
    found = [float(theory.tail.subs(theory.m, m)) for m in range(1, 6)]
    assert_allclose(found, reduced_inverse(touching_shells)[15, 16:21], atol=1e-4)


# Multipoles


def multipoles_by_quadrature(inner, outer):
    """The mean of 1/u between two shells, with the weights of the orders 0, 2, 4 and 6."""
    mu, mu_weights = legendre.leggauss(60)
    phi = (np.arange(80) + 0.5) * np.pi / 80
    sine = np.sqrt(1 - mu**2)
    cosine = np.outer(mu, mu)[..., None] + np.outer(sine, sine)[..., None] * np.cos(phi)
    distance = np.sqrt(inner**2 + outer**2 - 2 * inner * outer * cosine)
    potential = np.mean(1 / distance, axis=-1)
    orders = np.array([[0], [2], [4], [6]])
    filters = (2 * orders + 1) * special.eval_legendre(orders, mu) * mu_weights / 2
    return filters @ potential @ filters.T


def test_multipoles_are_independent(theory):
    found = theory.multipoles.subs({theory.r_i: 1.2, theory.r_j: 2})
    expected = multipoles_by_quadrature(1.2, 2)[:3, :3]
    assert_allclose(np.array(found, dtype=float), expected, atol=1e-10)


def test_the_potential_holds_at_an_order_that_is_not_shown(theory):
    found = theory.multipole_covariance(6, 6).subs({theory.r_i: 1.2, theory.r_j: 2})
    assert_allclose(float(found), multipoles_by_quadrature(1.2, 2)[3, 3], atol=1e-10)


@pytest.mark.parametrize("order", [0, 2, 4])
def test_each_multipole_has_a_tridiagonal_inverse(theory, order):
    entry = theory.multipole_covariance(order, order)
    radii = np.geomspace(1, 4, 8)
    cov = np.empty((8, 8))
    for i, j in np.ndindex(cov.shape):
        inner, outer = sorted(radii[[i, j]])
        cov[i, j] = entry.subs({theory.r_i: inner, theory.r_j: outer})
    assert_allclose(np.triu(np.linalg.inv(cov), 2), 0, atol=1e-10)


# The theory's exercises


@pytest.mark.parametrize("ratio", [1.1, 2])
def test_logarithmic_shells(theory, ratio):
    solved = solution("theory", theory, "logarithmic = ")
    reduced = reduced_inverse(thin_shells(ratio ** np.arange(8.0)))
    assert_allclose(np.diag(reduced, 1)[1:-1], float(solved.logarithmic.subs(solved.q, ratio)))


def test_the_random_walk_has_the_covariance_of_shells(theory):
    solved = solution("theory", theory, "walks = ")
    expected = thin_shells(np.arange(1, 7))
    assert_allclose(solved.walk_covariance, expected, rtol=0.04)  # five standard errors at worst


def test_shells_with_gaps_between_them(theory):
    solved = solution("theory", theory, "narrow_term = ")
    cov = thick_bins(thin_shells, np.arange(10_000.0, 10_005), float(solved.needed), dimensions=3)
    assert_allclose(dc.correlation(slope_covariance(cov))[1, 2], 0.05, atol=1e-4)


# Rings


def test_two_lines(rings):
    expected, _ = integrate.dblquad(lambda a, b: 1 / np.hypot(0.7, a - b), 0, 5, 0, 5)
    assert_allclose(float(rings.lines.subs({rings.rho: 0.7, rings.H: 5})), expected)


def test_two_long_lines(rings):
    at = {rings.rho: 0.7, rings.H: 500}
    exact = float(rings.lines.subs(at)) / 1000
    assert_allclose(float(rings.long_lines.removeO().subs(at)), exact, atol=1e-6)


@pytest.mark.parametrize("inner", [0.1, 2.0, 2.9])
def test_gauss_s_law_for_a_ring(rings, inner):
    total, _ = integrate.quad(lambda phi: -np.log(abs(3 - inner * np.exp(1j * phi))), 0, np.pi)
    found = rings.ring_potential.subs({rings.r: inner, rings.r_j: 3})
    assert_allclose(float(found), total / np.pi)


def test_the_covariance_of_two_thin_tubes(theory, rings):
    depth = 3000
    constant = float(theory.point_covariance.subs({theory.r0: 5, theory.V: 1e6, theory.u: 1}))

    def integrand(z, phi):
        rho = abs(3 - np.exp(1j * phi))
        return 2 * (depth - z) * constant / np.hypot(rho, z) / np.pi

    expected, _ = integrate.dblquad(integrand, 0, np.pi, 0, depth)
    found = rings.thin_rings.subs({rings.r0: 5, rings.V: 1e6, rings.H: depth, rings.r_j: 3})
    assert_allclose(float(found), expected, rtol=3e-4)  # the dropped ρ/H is 1.6e-4 of it


def test_logarithmic_rings(rings):
    reduced = reduced_inverse(thin_rings(np.geomspace(0.1, 30, 9)))
    assert_allclose(np.diag(reduced, 1)[1:-1], float(rings.logarithmic))


@pytest.mark.parametrize("j", [2, 5, 25])
def test_evenly_spaced_rings(rings, j):
    expected = reduced_inverse(thin_rings(np.arange(1.0, 31)))[j - 1, j]
    assert_allclose(float(rings.even.subs(rings.x, 1 / j)), expected)
    series = rings.even_series.removeO().subs(rings.x, 1 / j)
    assert_allclose(float(series), expected, atol=0.1 / j**3)


def test_the_self_term_of_rings(rings):
    cov = thick_bins(thin_rings, [899.9, 900, 900.1], 0.1, dimensions=2)
    step = cov[0, 1] - cov[0, 2]
    assert_allclose(float(rings.self_term), (cov[1, 1] - cov[0, 1]) / step, atol=1e-4)


@pytest.mark.parametrize("depth", [60, 1])
def test_rings_of_finite_depth_against_a_sum_over_modes(rings, limits, depth):
    k = (np.arange(12_000) + 0.5) * 0.005
    edges = limits.edges[:, None]
    window = np.diff(edges * special.j1(k * edges), axis=0) / np.diff(edges**2, axis=0) / k
    # The integral along the line of sight of the tube's squared window, over k⊥² + k∥².
    along = (k * depth - 1 + np.exp(-k * depth)) / k**3
    expected = reduced_inverse((window * k * along) @ window.T)
    found = reduced_inverse(rings.ring_covariance(depth))
    assert_allclose(found[15, 16:19], expected[15, 16:19], atol=0.004)


def test_a_common_error_changes_one_entry_of_the_inverse(rings):
    solved = solution("rings", rings, "raised = ")
    cov = thin_rings(1000 * np.exp([-4, -3, -2, -1]))
    found = solved.effect.subs(solved.c, 7)
    expected = np.linalg.inv(cov + 7) - np.linalg.inv(cov)
    assert_allclose(np.array(found, dtype=float), expected, atol=1e-10)


@pytest.mark.parametrize("depth", [60, 6])
def test_the_pairs_that_velocities_leave_in_a_tube(rings, depth):
    solved = solution("rings", rings, "chance = ")
    # 1 / (1 + z²) is a Cauchy distribution, whose blur by a normal one is the Voigt profile.
    shifted, _ = integrate.quad(special.voigt_profile, 0, depth / 2, args=(5, 1))
    unshifted = np.arctan(depth / 2) / np.pi
    assert_allclose(solved.kept[depth], shifted / unshifted, atol=1e-5)


# Slope and shot noise


def test_the_constant_of_thin_rings(rings, limits):
    formula = rings.thin_rings.subs({rings.r0: 1, rings.V: limits.sub_volume})
    formula = formula.subs(rings.H, limits.depth)
    a = [float(formula.subs(rings.r_j, radius)) for radius in limits.radius[3:12]]
    found = limits.gaussian_covariance(2 * np.pi**2 / limits.k)[3:12, 3:12]
    assert_allclose(found, np.minimum.outer(a, a), rtol=0.02)


def test_shot_noise_alone_is_the_poisson_scatter_of_distinct_pairs(limits):
    density = 1e-4
    w = 300 / limits.radius
    unclustered = density**2 * limits.sub_volume * limits.area * limits.depth / 2
    pairs = unclustered * (1 + w / limits.depth)
    found = limits.gaussian_covariance(0 * limits.k, density) + limits.extra_pairs(w, density)
    assert_allclose(found, np.diag(pairs * (limits.depth / unclustered) ** 2))


def test_the_power_spectrum_of_a_known_w(limits):
    w = (1 + np.exp(-(limits.radius**2) / 4)) / limits.radius
    k = limits.k[limits.k < 3]
    expected = 2 * np.pi * (1 / k + np.sqrt(np.pi) * special.i0e(k**2 / 2))
    assert_allclose(limits.measured_power(w)[: len(k)], expected, rtol=0.01)
