import numpy as np
import pytest

from tradespace import TradespaceError
from tradespace.models.conics.elements import Elements, EquinoctialElements
from tradespace.models.reference.frames import length

MU = 398600.4418


@pytest.mark.parametrize("kind", [Elements, EquinoctialElements])
@pytest.mark.parametrize("e", [0, 1e-15, 1e-9, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 4])
def test_states_survive_the_round_trip_at_every_inclination(kind, e):
    tilts = np.array([0, 1e-15, 1e-9, 1, np.pi / 2, 2.5, np.pi - 1e-9, np.pi])[:, None]
    node, argument, true = np.random.default_rng(4).uniform([0, 0, -1.7], [6.28, 6.28, 1.7], (30, 3)).T
    r, v = Elements(9000.0, e, tilts, node, argument, true).state(MU)
    back_r, back_v = kind.from_state(r, v, MU).state(MU)
    assert (length(back_r - r) / length(r)).max() < 1e-13
    assert (length(back_v - v) / length(v)).max() < 1e-13


@pytest.mark.parametrize("kind", [Elements, EquinoctialElements])
def test_a_retrograde_equatorial_nearly_radial_state_comes_back_unchanged(kind):
    r, v = kind.from_state([9946.2, 1035.4, 0], [7, -0.1, 0], MU).state(MU)
    assert r == pytest.approx([9946.2, 1035.4, 0], abs=1e-9)
    assert v == pytest.approx([7, -0.1, 0], abs=1e-12)


def test_classical_elements_agree_with_spice(spice):
    for state in np.random.default_rng(5).normal(size=(100, 6)) * np.repeat([9000, 5], 3):
        q, e, tilt, node, argument, _, _, _, true, a, _ = spice.oscltx(state, 0.0, MU)
        found = Elements.from_state(state[:3], state[3:], MU)
        assert (found.semi_latus_rectum, found.eccentricity) == pytest.approx((q * (1 + e), e), rel=1e-10)
        assert found.semi_major_axis == pytest.approx(a, rel=1e-10)
        angles = (found.inclination, found.node, found.periapsis_argument, found.true_anomaly % (2 * np.pi))
        assert angles == pytest.approx((tilt, node, argument, true), abs=1e-10)


def test_equinoctial_elements_meet_their_definition():
    found = EquinoctialElements.from_state(*Elements(9000.0, 0.3, 0.8, 0.5, 0.7, 1.1).state(MU), MU)
    assert found.f + 1j * found.g == pytest.approx(0.3 * np.exp(1.2j))
    assert found.h + 1j * found.k == pytest.approx(np.tan(0.4) * np.exp(0.5j))
    assert found.true_longitude == pytest.approx(2.3)


def test_radial_motion_has_no_elements():
    with pytest.raises(TradespaceError, match="no orbital plane"):
        Elements.from_state([7000, 0, 0], [3, 0, 0], MU)
