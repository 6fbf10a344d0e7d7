"""Which opportunities are optimised and listed, and how long legs may be."""

from types import SimpleNamespace

import numpy as np

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.sequences.optimise import DIRECT, _chosen, _grouped, _listed
from tradespace.problems.sequences.request import ORIGIN, TARGET, Request
from tradespace.problems.tours.itinerary import Itinerary, Stop

GOOD, FAIR = (0, 2, 1), (0, 3, 1)


class Entry(SimpleNamespace):
    """Stands for an opportunity or an optimised route."""

    __eq__ = object.__eq__

    def __init__(self, route, launch, cost):
        super().__init__(route=route, days=launch + 200.0 * np.arange(len(route)), cost=cost, meets_limits=True)


def test_many_launches_by_one_route_do_not_crowd_out_another_route():
    entries = [Entry(GOOD, 400 * year, 0.0) for year in range(10)] + [Entry(FAIR, 0, 2.0), Entry(DIRECT, 0, 9.0)]
    assert [group[0].route for group in _chosen(_grouped(entries, 30), 3)] == [GOOD, DIRECT, FAIR, GOOD]
    assert [entry.route for entry in _listed(entries, 3, 30)] == [GOOD, GOOD, FAIR, DIRECT]


def test_of_two_answers_with_the_same_route_and_dates_the_better_is_listed():
    entries = [Entry(GOOD, 0, 0.2), Entry(GOOD, 5, 0.1), Entry(GOOD, 300, 0.3)]
    assert [entry.cost for entry in _listed(entries, 16, 30)] == [0.1, 0.3]


def request(target, **limits):
    return Request(
        Itinerary((Stop(BUILT_IN["earth"], (0.0, 9.0)), Stop(target))), (), 0, Goal("flight_days", False, limits)
    )


def test_a_leg_to_a_comet_may_last_as_long_as_rosettas_did():
    comet = ts.body("Comet", elements={"q_au": 1.24, "e": 0.64, "i_deg": 7, "perihelion_date": "2002-08-18"})
    assert request(comet).leg_days(ORIGIN, TARGET)[1] > 1730


def test_a_least_flight_time_lengthens_the_flights_searched():
    assert request(BUILT_IN["mars"], flight_days=Limit("flight_days", low=3000)).longest_days > 3000


def test_launches_two_months_apart_by_one_route_are_two_opportunities():
    entries, same_launch_days = (
        [Entry(GOOD, 0, 0.1), Entry(GOOD, 60, 0.117)],
        request(BUILT_IN["uranus"]).same_launch_days,
    )
    assert len(_grouped(entries, same_launch_days)) == len(_listed(entries, 16, same_launch_days)) == 2
