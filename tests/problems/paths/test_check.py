from dataclasses import replace

import numpy as np
import pytest

from tests.problems.paths.flights import circular, hohmann_flight, through
from tradespace.problems.paths.check import fault


def test_a_hohmann_transfer_joins_and_is_lowest_where_it_begins():
    flight = hohmann_flight(7000, 42164)
    (coast,) = flight.flown
    assert fault(flight) is None
    assert (np.linalg.norm(coast.gap[0]), coast.forward.least_distance_km()) == pytest.approx((0, 7000), abs=1e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"tdb_s": 19000.0}, "does not join"),
        ({"tdb_s": -1.0}, "comes before"),
        ({"dv_km_s": 1.0}, "reports 1.0000000 km/s"),
        ({"r_km": np.full(3, np.nan)}, "not finite"),
    ],
)
def test_a_falsified_event_is_caught(change, words):
    flight = hohmann_flight(7000, 42164)
    assert words in fault(replace(flight, events=(flight.events[0], replace(flight.events[1], **change))))


def test_a_shortcut_through_the_earth_is_caught():
    (r1, v1), (r2, v2) = circular(7000, 0), circular(7000, 2.8)
    assert "below the surface of Earth" in fault(through([0, 1200], [r1, r2], v1, v2))
