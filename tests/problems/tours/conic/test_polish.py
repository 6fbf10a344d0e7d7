from dataclasses import replace

import numpy as np
import pytest

import tradespace as ts
from tests.problems.tours.itineraries import day, itinerary, stop
from tradespace.models.constants import DAY
from tradespace.models.encounters.end_burns import EXCESS_SPEED
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.legs.impulses import Burn
from tradespace.problems.tours.conic.design import TourDesign, decision_vector
from tradespace.problems.tours.conic.flight import fault, fly_design
from tradespace.problems.tours.conic.optimise import Budget, optimise

GOAL = Goal("total_dv_km_s", limits={"c3_km2_s2": Limit("c3_km2_s2", high=31.1)})


def explicit(problem, **options):
    return ts.solve(problem, "explicit", **options)


@pytest.fixture(scope="module")
def juno():
    stops = stop("earth", "2011-08-05"), stop("earth", "2013-10-09", maneuvers=2), stop("jupiter", "2016-07-05")
    return optimise(itinerary(*stops, arrival_burn=EXCESS_SPEED), GOAL, explicit, Budget(effort=0.3))


def fault_of(juno, design=None, goal=GOAL, **flyby):
    tour = juno.polisher.problem.itinerary
    tour = replace(tour, stops=(tour.stops[0], replace(tour.stops[1], **flyby), tour.stops[2]))
    return fault(tour, goal, fly_design(tour, goal, design or juno.best.design))


def test_the_problems_quantities_are_those_of_the_flight(juno):
    values, summary = juno.best.solutions[-1].values, juno.best.flight.summary
    shared = summary.keys() & values.keys()
    assert {"total_dv_km_s", "min_sun_distance_au", "sun_phase_deg"} <= shared
    assert {name: values[name] for name in shared} == pytest.approx({name: summary[name] for name in shared}, rel=1e-6)


def test_the_primer_from_the_multipliers_is_the_unit_vector_along_each_burn(juno):
    days, vectors = juno.polisher.primer(juno.best, 0)
    burn = max(juno.best.design.burns[0], key=lambda burn: burn.size)
    assert vectors[np.argmin(np.abs(days - burn.day))] == pytest.approx(burn.dv / burn.size, abs=1e-3)
    assert juno.polisher.with_burn_added(juno.best) is None


def test_a_burn_split_in_two_comes_back_whole(juno):
    burn = max(juno.best.design.burns[0], key=lambda burn: burn.size)
    split = juno.best.design.with_burns(0, [Burn(burn.day + shift, burn.dv / 2) for shift in (-0.2, 0.2)])
    polished = juno.polisher.polish(split)
    assert sum(burn.size > 0 for burn in polished.design.burns[0]) == 1
    assert polished.cost == pytest.approx(juno.best.cost, abs=1e-6)


def test_a_back_end_that_loses_the_guess_once_gets_another_opening(juno):
    calls = []

    def stumbling(problem, **options):
        calls.append(problem)
        solution = explicit(problem, **options)
        return replace(solution, status="not_converged", violation=1.0) if len(calls) == 1 else solution

    polished = type(juno.polisher)(juno.polisher.problem, stumbling).polish(juno.best.design)
    assert polished.cost == pytest.approx(juno.best.cost, abs=1e-6)


def test_a_trajectory_survives_the_round_trip_through_a_decision_vector(juno):
    tour = juno.polisher.problem.itinerary
    design = TourDesign.from_vector(tour, decision_vector(tour, juno.best.flight.trajectory))
    assert fly_design(tour, GOAL, design).summary == pytest.approx(juno.best.flight.summary, rel=1e-6)


def test_the_reflight_refuses_arcs_that_do_not_join(juno):
    design = juno.best.design
    assert fault_of(juno) is None
    assert "does not join" in fault_of(juno, replace(design, days=design.days + np.array([0, 0, 10 / DAY])))


def test_the_reflight_refuses_a_low_flyby_a_wrong_sweep_and_a_broken_limit(juno):
    assert "encounter 2 (earth) the flyby is" in fault_of(juno, altitude_km=(5000, np.inf))
    assert "revolutions" in fault_of(juno, revolutions=3)
    assert "c3_km2_s2 <= 30" in fault_of(juno, goal=GOAL.tightened(Limit("c3_km2_s2", high=30)))


def test_added_burns_fall_in_the_part_of_the_leg_allowed():
    tour = itinerary(stop("earth", "2030-01-01"), stop("mars", "2030-10-01", maneuvers=2, burn_fractions=(0.6, 0.9)))
    days = day("2030-01-01") + np.array([0.0, 270.0])
    (burns,) = TourDesign(days, np.ones((2, 3)), np.ones((2, 3)), ((),)).padded(tour).burns
    assert [0.6 < (burn.day - days[0]) / 270 < 0.9 for burn in burns] == [True, True]
