import numpy as np
import pytest

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.conics.kepler import propagate
from tradespace.problems.tours.itinerary import Stop
from tradespace.problems.tours.nbody.lunar_flyby import EARTH, MOON, _velocity_toward, set_aside

VENUS = BUILT_IN["venus"]


@pytest.mark.parametrize("long_way", [False, True])
def test_the_velocity_toward_an_asymptote_leaves_along_it(long_way):
    r, excess = np.array([3e5, -2e5, 1e5]), np.array([-2.0, 0.5, 1.0])
    v = _velocity_toward(r, excess, long_way)
    assert propagate(r, v, 1e11, EARTH.gm_km3_s2)[1] == pytest.approx(excess, abs=1e-4)
    assert (np.cross(r, v) @ np.cross(r, excess) < 0) == long_way


@pytest.mark.parametrize(("days", "earth", "side"), [((1, 2), 0, 1), ((400, 410), 1, -1)])
def test_between_two_earths_the_moon_goes_with_the_one_that_it_is_dated_near(days, earth, side):
    kept, (flyby,) = set_aside([Stop(EARTH, (0, 20)), Stop(MOON, days), Stop(EARTH), Stop(VENUS)])
    assert ([stop.body for stop in kept], flyby.earth, flyby.side) == ([EARTH, EARTH, VENUS], earth, side)


def test_the_moon_on_both_sides_of_one_encounter_is_refused():
    with pytest.raises(TradespaceError, match="one side"):
        set_aside([Stop(VENUS, (0, 1)), Stop(MOON), Stop(EARTH), Stop(MOON), Stop(VENUS)])
