import erfa
import numpy as np
import pytest

import tradespace as ts
from tradespace.models.constants import CENTURY
from tradespace.models.reference.frames import ECLIPTIC, ECLIPTIC_POLE, angle_between, from_ecliptic, to_ecliptic


def test_the_ecliptic_is_spices(spice):
    rotation, vector = spice.pxform("J2000", "ECLIPJ2000", 0.0), np.array([1.0, 2.0, 3.0])
    assert np.abs(ECLIPTIC - rotation).max() < 1e-15
    assert to_ecliptic(vector) == pytest.approx(rotation @ vector)
    assert from_ecliptic(vector) == pytest.approx(rotation.T @ vector)


# NASA's planetary fact sheets. The IAU's north pole of Venus and of Uranus is the one they spin clockwise about.
@pytest.mark.parametrize(
    ("name", "obliquity"),
    [
        ("mercury", 0.034),
        ("venus", 180 - 177.36),
        ("earth", 23.44),
        ("mars", 25.19),
        ("jupiter", 3.13),
        ("saturn", 26.73),
        ("uranus", 180 - 97.77),
        ("neptune", 28.32),
    ],
)
def test_poles_give_the_published_obliquities(name, obliquity):
    body = ts.body(name)
    tilt = np.degrees(angle_between(body.north(0.0), np.cross(*body.state(0.0))))
    assert tilt == pytest.approx(obliquity, abs=0.02)


def test_the_moons_pole_keeps_cassinis_angle_to_the_ecliptic():
    tilts = np.degrees(angle_between(ts.body("moon").north(np.linspace(0, 6e8, 40)), ECLIPTIC_POLE))
    assert np.abs(tilts - 1.543).max() < 0.06


def test_the_earths_pole_precesses_as_erfas():
    # The IAU's pole is linear in time, which leaves out about 2 arcseconds per century squared.
    assert angle_between(ts.body("earth").north(CENTURY / 2), erfa.pmat76(2451545.0, 36525 / 2)[2]) < np.radians(
        0.6 / 3600
    )


def test_an_equatorial_frame_is_a_rotation_with_x_on_the_icrf_equator():
    axes = ts.body("mars").pole.equator(0.0)
    assert axes @ axes.T == pytest.approx(np.eye(3))
    assert np.linalg.det(axes) == pytest.approx(1)
    assert axes[0, 2] == 0
    assert axes[1, 2] > 0
    # The pole of the IAU's 2009 report, which the 2015 series reproduces at J2000.
    assert np.degrees(erfa.c2s(axes[2])) % 360 == pytest.approx([317.681, 52.8865], abs=2e-3)
