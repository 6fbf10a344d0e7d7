import numpy as np
import pytest

import tradespace as ts
from tests.problems.tours.itineraries import day, itinerary, stop
from tradespace.problems.tours.itinerary import Stop


def test_flight_times_carry_a_date_both_ways():
    found = itinerary(
        Stop(ts.body("earth")),
        stop("venus", "2030-01-01", flight_days=(100, 200)),
        Stop(ts.body("earth"), flight_days=(300, 400)),
    )
    windows = np.array([each.days for each in found.stops]) - day("2030-01-01")
    assert windows == pytest.approx(np.array([[-210, -90], [-10, 10], [290, 410]]))


def test_an_unbounded_leg_has_room_for_a_hohmann_transfer():
    found = itinerary(stop("earth", "2030-01-01", 0), Stop(ts.body("saturn")))
    assert 6.05 * 365.25 < found.stops[1].flight_days[1] < np.inf


def test_windows_that_flight_days_cannot_bridge_name_the_encounter():
    stops = stop("earth", "2030-01-01"), stop("venus", "2030-06-01"), stop("mars", "2032-01-01", flight_days=(50, 99))
    with pytest.raises(ts.TradespaceError, match=r"encounter 3 \(mars\).*more than its flight_days"):
        itinerary(*stops)


def test_an_itinerary_needs_a_date():
    with pytest.raises(ts.TradespaceError, match="no encounter has a date"):
        itinerary(Stop(ts.body("earth")), Stop(ts.body("mars"), flight_days=(100, 300)))


def test_only_a_return_may_fall_just_short_of_its_revolutions():
    found = itinerary(
        stop("earth", "2030-01-01"),
        stop("earth", "2031-01-01", revolutions=1),
        stop("mars", "2033-01-01", revolutions=1),
    )
    assert [found.allows_sweep(leg, 0.99) for leg in (0, 1)] == [True, False]
    assert [found.allows_sweep(1, turns) for turns in (1.5, 2.1)] == [True, False]
