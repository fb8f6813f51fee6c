import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

from decorrelate.mocks import HOD, Bins, Cosmology, Suite, _galaxies, _profiles
from decorrelate.mocks._haloes import Haloes
from decorrelate.mocks._random import child

N = 40_000
PLAIN = {"outskirts": False, "shapes": False, "jeans": False}


def identical(mass, n=N):
    one, origin = np.ones(n), np.zeros((n, 3))
    return Haloes(child(0, np.arange(n)), origin, origin, mass * one, 2 * one, 5 * one, 400 * one)


def populate(haloes, hod, **switches):
    return _galaxies.populate(haloes, Suite(hod=hod, **switches))


def satellites(galaxies):
    return [column[galaxies.n_centrals :] for column in galaxies[:3]]


@pytest.mark.parametrize("log_mass", [13.0, 13.5, 14.8])
def test_the_occupation(log_mass):
    galaxies = populate(identical(10**log_mass), HOD(alpha=1.1))
    central = stats.norm.cdf(np.log(10) * (log_mass - 13.35) / 0.85)
    assert galaxies.n_centrals == pytest.approx(N * central, abs=2 * np.sqrt(N))
    counts = np.bincount(satellites(galaxies)[2], minlength=N)
    mean = (max(10**log_mass - 10**13.35, 0) / 10**13.8) ** 1.1
    assert_allclose([counts.mean(), counts.var()], mean, rtol=0.05)


@pytest.mark.parametrize("s", [0, 0.5, -0.5])
def test_satellites_follow_a_tilted_nfw_profile_with_virial_velocities(s):
    position, velocity, _ = satellites(populate(identical(2e14), HOD(s=s), **PLAIN))
    radius = np.linalg.norm(position, axis=1)
    x = 5 * radius / 2
    u = (np.log(1 + x) - x / (1 + x)) / (np.log(6) - 5 / 6)
    assert stats.kstest(u, lambda u: u + s * (u**2 - u)).pvalue > 1e-3
    assert stats.kstest(position[:, 2] / radius, stats.uniform(-1, 2).cdf).pvalue > 1e-3
    assert_allclose(velocity.std(axis=0), 400, rtol=0.01)
    assert len(position) == len(satellites(populate(identical(2e14), HOD()))[0])


def jeans_by_an_ode(x, c):
    """σ / V_vir, from d(ρσ²)/dx = -ρ G M(x) / x², integrated inward from far away."""

    def density(t):
        return 1 / (t * (1 + t) ** 2)

    def mass(t):
        return integrate.quad(lambda r: r**2 * density(r), 0, t, limit=200)[0]

    def slope(log_t, _):
        t = np.exp(log_t)
        return -density(t) * mass(t) / t * c / mass(c)

    inward = np.log(x[::-1])
    found = integrate.solve_ivp(slope, (9, inward[-1]), [0], t_eval=inward, rtol=1e-7, atol=1e-20)
    return np.sqrt(found.y[0, ::-1] / density(x))


@pytest.mark.parametrize("c", [3, 10])
def test_the_jeans_dispersion_against_an_independent_integration(c):
    x = np.geomspace(1e-3, 50, 12)
    assert_allclose(_profiles.jeans_dispersion(x, c), jeans_by_an_ode(x, c), rtol=1e-3)


def test_satellites_move_at_the_jeans_dispersion_of_their_radius():
    with_it, without = (
        satellites(populate(identical(2e14), HOD(), shapes=False, jeans=on)) for on in (True, False)
    )
    assert np.array_equal(with_it[0], without[0])
    x = 2.5 * np.linalg.norm(with_it[0], axis=1)
    shells = np.array([0.1, 0.5, 1, 2, 4, 6])
    virial_velocity = 400 * np.sqrt(2)
    for radius, expected in zip(shells, virial_velocity * jeans_by_an_ode(shells, 5), strict=True):
        near = np.abs(x / radius - 1) < 0.15
        noise = 1 / np.sqrt(6 * near.sum())
        assert with_it[1][near].std() == pytest.approx(expected, rel=4 * noise + 0.005)


@pytest.mark.parametrize("b", [0.2, 0.28, 0.4])
def test_satellites_fill_the_profile_out_to_the_density_at_which_a_group_ends(b):
    def enclosed(r):
        return np.log(1 + 2.5 * r) - 2.5 * r / (1 + 2.5 * r)

    def density(r):
        return 2e14 / enclosed(2) * (enclosed(r + 1e-6) - enclosed(r)) / (4e-6 * np.pi * r**2)

    edge = optimize.brentq(lambda r: density(r) - 0.653 / b**3 * 2.775e11 * 0.14212, 0.5, 10)
    galaxies = populate(identical(2e14), HOD(), shapes=False, linking_length=b)
    radius = np.linalg.norm(satellites(galaxies)[0], axis=1)
    assert radius.max() == pytest.approx(edge, rel=1e-3)
    assert stats.kstest(enclosed(radius) / enclosed(edge), "uniform").pvalue > 1e-3


def test_haloes_have_the_published_flattening_and_move_fastest_along_their_length():
    galaxies = populate(identical(2e14, 300), HOD(log_m1=11.5), jeans=False)
    position, velocity, host = satellites(galaxies)
    ratios, longest, speeds = [], [], []
    for halo in range(300):
        variances, axes = np.linalg.eigh(np.cov(position[host == halo].T))
        ratios.append(np.sqrt(variances[0] / variances[2]))
        longest.append(axes[:, 2])
        speeds.append((velocity[host == halo] @ axes).std(axis=0))
    # The nonlinear mass at z = 0.5 is about 1.3e12.
    assert np.mean(ratios) == pytest.approx(0.54 * (2e14 / 1.3e12) ** -0.05, abs=0.02)
    assert np.std(ratios) == pytest.approx(0.1, abs=0.015)
    assert stats.kstest(np.abs(longest)[:, 2], "uniform").pvalue > 1e-3
    assert (np.diff(np.mean(speeds, axis=0)) > 30).all()
    assert_allclose(velocity.std(axis=0), 400, rtol=0.02)


def test_dispersions_balance_the_potential_energy_along_each_axis():
    minor = np.array([0.405])
    axes = _profiles.axis_lengths(minor)[0]
    assert (axes.prod(), axes[2] / axes[0]) == pytest.approx((1, 0.405))
    rng = np.random.default_rng(0)
    points = rng.normal(size=(2, 400_000, 3)) * axes
    apart = points[0] - points[1]
    energy = (apart**2 / np.linalg.norm(apart, axis=1, keepdims=True) ** 3).mean(axis=0)
    assert_allclose(_profiles.axis_dispersions(minor)[0] ** 2, energy / energy.mean(), 0.01)


def test_galaxies_stay_put_when_the_hod_or_the_list_of_haloes_changes():
    haloes = identical(1e14, 3000)

    def placed(haloes, **changes):
        return {*map(tuple, satellites(populate(haloes, HOD(**changes)))[0])}

    assert placed(haloes) < placed(haloes, log_m1=13.75)
    assert placed(Haloes(*(column[100:][::-1] for column in haloes))) < placed(haloes)


@pytest.mark.parametrize("s", [0, 0.6])
def test_satellites_sit_on_particles(s):
    rank = np.tile(np.arange(20.0), N)
    particles = {
        "particle_position": np.outer(rank, [1, 0, 0]),
        "particle_velocity": np.outer(rank, [0, 0, 7]),
    }
    haloes = identical(2e14)._replace(n_particles=np.full(N, 20), **particles)
    position, velocity, _ = satellites(populate(haloes, HOD(s=s)))
    assert_allclose(velocity[:, 2], 7 * position[:, 0])
    expected = N * (2e14 - 10**13.35) / 10**13.8 / 20 * (1 + s * (np.arange(20) - 9.5) / 10)
    assert_allclose(np.bincount(position[:, 0].astype(int)), expected, rtol=0.07)


def test_redshift_space_moves_galaxies_along_z():
    galaxies = populate(identical(2e14, 100), HOD())
    shift = galaxies.redshift_space(Cosmology().kms_per_mpc) - galaxies.position
    hubble = 67.26 * np.sqrt(0.31415 * 1.5**3 + 0.68585)
    assert_allclose(shift, galaxies.velocity * [0, 0, 1.5 / hubble], rtol=1e-4)


@pytest.mark.parametrize(
    ("record", "options"),
    [
        (HOD, {"s": 1.5}),
        (HOD, {"sigma": 0}),
        (Cosmology, {"h": np.nan}),
        (Bins, {"n_perp": 10}),
        (Suite, {"grid": 100}),
        (Suite, {"linking_length": 0}),
        (Suite, {"n_boxes": 2.5}),
        (Suite, {"grid": 48.0}),
        (Bins, {"n_perp": 30.5}),
        (Bins, {"n_par": 30.5}),
        (Bins, {"divisions": 2.5}),
    ],
)
def test_bad_settings(record, options):
    with pytest.raises(ValueError, match="must|need"):  # noqa: RUF043
        record(**options)
