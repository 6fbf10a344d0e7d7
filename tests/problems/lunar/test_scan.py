import numpy as np
import pytest

from tradespace.models.dynamics.events import periapsis
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.dynamics.integration import integrate
from tradespace.problems.lunar.given_orbit import LENGTH_KM, SPEED_KM_S, nearest_point
from tradespace.problems.lunar.request import EARTH, MOON
from tradespace.problems.lunar.scan import AT_EARTH, BODY, STATE, TIME, Sky
from tradespace.problems.orbit_transfers.ends import FREE, EndOrbit

# Artemis II an hour after its injection, from JPL Horizons (object -1024).
EPOCH = 828449912.3049885
ORION = np.array([-24076.61133186, -6774.81021891, -4138.68610940, -3.53491094817, -3.62148104049, -2.02485257245])


def test_from_a_perilune_the_scan_meets_the_perigee_that_the_integrator_does():
    arc = integrate(N_BODY, ORION, EPOCH, 9 * 86400, center=EARTH)
    perilune, perigee = (arc.times_of(periapsis(body, 2e4))[0] for body in (MOON, EARTH))
    sky, window = Sky.over((EPOCH / 86400, EPOCH / 86400 + 12)), EPOCH + 86400 * np.array([[6.0, 10.0]])
    passes, best, _ = sky.fly(
        arc.states(perilune)[None], np.array([perilune]), np.zeros(1), 1, AT_EARTH, (6400.0, 6400.0), window
    )
    found = passes[0, best[0]]
    assert (found[BODY], found[TIME]) == (AT_EARTH, pytest.approx(perigee, abs=60))
    assert np.linalg.norm(found[STATE][:3]) == pytest.approx(np.linalg.norm(arc.states(perigee)[:3]), abs=10)


def test_a_transfer_that_is_tangent_at_an_orbits_perigee_is_matched_to_that_orbit():
    random = np.random.default_rng(0)
    angles = random.uniform(0, 6.28, (2, 50))
    orbit = EndOrbit(((3.8, 3.8), (0.72, 0.72), (0.5, 0.5), FREE, FREE, FREE), np.eye(3))
    r, v = orbit.state(np.array([*np.full((50, 3), [3.8, 0.72, 0.5]).T, *angles, np.zeros(50)]))
    _, burns, misfits = nearest_point(orbit, LENGTH_KM * r, 1.05 * SPEED_KM_S * v)
    assert misfits == pytest.approx(0, abs=1e-6)
    assert burns == pytest.approx(0.05 * SPEED_KM_S * np.linalg.norm(v, axis=1), abs=1e-6)
