"""Tisserand's bound is below what flown routes cost, and above zero where no ballistic route exists."""

from datetime import date
from itertools import pairwise
from math import inf

import numpy as np
import pytest

from tradespace import lambert
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import DAY
from tradespace.problems.common.goal import Goal
from tradespace.problems.sequences.pruning import CostToGo
from tradespace.problems.sequences.request import ORIGIN, TARGET, Request
from tradespace.problems.tours.itinerary import Itinerary, Stop

# Routes that needed next to no deep-space burns, by the days of their encounters.
BALLISTIC = {
    "Mariner 10": "earth 1973-11-03 venus 1974-02-05 mercury 1974-03-29",
    "Voyager 1": "earth 1977-09-05 jupiter 1979-03-05 saturn 1980-11-12",
    "Voyager 2": "earth 1977-08-20 jupiter 1979-07-09 saturn 1981-08-26 uranus 1986-01-24 neptune 1989-08-25",
    "New Horizons": "earth 2006-01-19 jupiter 2007-02-28 pluto 2015-07-14",
    "Europa Clipper": "earth 2024-10-14 mars 2025-03-01 earth 2026-12-03 jupiter 2030-04-11",
    "Galileo": "earth 1989-10-18 venus 1990-02-10 earth 1990-12-08 earth 1992-12-08 jupiter 1995-12-07",
    "Cassini, after its burn": "venus 1999-06-24 earth 1999-08-18 jupiter 2000-12-30 saturn 2004-07-01",
}


def bound(bodies, day, fastest_arrival=inf):
    origin, *via, target = (Stop(BUILT_IN[name], (day, day)) for name in bodies)
    return CostToGo(
        Request(Itinerary((origin, target)), tuple(via), len(via), Goal("total_dv_km_s")), (0, fastest_arrival)
    )


@pytest.mark.parametrize("mission", BALLISTIC)
def test_the_bound_charges_nothing_anywhere_along_a_ballistic_route(mission):
    words = BALLISTIC[mission].split()
    bodies, days = words[::2], [(date.fromisoformat(text) - date(2000, 1, 1)).days for text in words[1::2]]
    states = [BUILT_IN[name].state(day * DAY) for name, day in zip(bodies, days)]
    speeds = []
    for leg, ((r1, v1), (r2, v2)) in enumerate(pairwise(states)):
        if bodies[leg] == bodies[leg + 1]:
            speeds.append((speeds[-1][1],) * 2)
            continue
        leaving, arriving = lambert(r1, r2, (days[leg + 1] - days[leg]) * DAY, SUN.gm_km3_s2, normal=np.cross(r1, v1))
        speeds.append((np.linalg.norm(leaving - v1), np.linalg.norm(arriving - v2)))
    assert [leg[1] for leg in speeds[:-1]] == pytest.approx([leg[0] for leg in speeds[1:]], abs=0.5)
    to_go = bound(bodies, days[0], fastest_arrival=speeds[-1][1] + 0.25)
    route = [ORIGIN, *range(TARGET + 1, len(bodies)), TARGET]
    for leg, (here, following) in enumerate(pairwise(route)):
        assert to_go.at(here, len(route) - 2 - leg, np.array([speeds[leg][0]]), by_way_of=following) == 0


def test_the_bound_is_below_the_burn_that_took_juno_from_a_slow_launch_to_jupiter():
    to_go = bound(["earth", "earth", "jupiter"], 4234.0, fastest_arrival=5.6)
    assert 0 < to_go.at(ORIGIN, 1, np.array([31.1**0.5])) < 0.6


def test_jupiter_is_free_at_hohmanns_speed_and_dearer_the_slower_the_launch():
    costs = bound(["earth", "jupiter"], 0.0).at(ORIGIN, 0, np.array([8.8, 6.0, 3.0]))
    assert 0 == costs[0] < costs[1] < costs[2] < 8.8 - 3.0
