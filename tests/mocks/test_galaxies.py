import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from decorrelate.mocks import HOD, Bins, Cosmology, Suite
from decorrelate.mocks._galaxies import populate
from decorrelate.mocks._haloes import Haloes
from decorrelate.mocks._random import child

N = 40_000


def identical(mass, n=N):
    one, origin = np.ones(n), np.zeros((n, 3))
    return Haloes(child(0, np.arange(n)), origin, origin, mass * one, 2 * one, 5 * one, 400 * one)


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
    position, velocity, _ = satellites(populate(identical(2e14), HOD(s=s)))
    radius = np.linalg.norm(position, axis=1)
    x = 5 * radius / 2
    u = (np.log(1 + x) - x / (1 + x)) / (np.log(6) - 5 / 6)
    assert stats.kstest(u, lambda u: u + s * (u**2 - u)).pvalue > 1e-3
    assert stats.kstest(position[:, 2] / radius, stats.uniform(-1, 2).cdf).pvalue > 1e-3
    assert_allclose(velocity.std(axis=0), 400, rtol=0.01)
    assert len(position) == len(satellites(populate(identical(2e14), HOD()))[0])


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
        (Suite, {"n_boxes": 2.5}),
    ],
)
def test_bad_settings(record, options):
    with pytest.raises(ValueError, match="must|need"):  # noqa: RUF043
        record(**options)
