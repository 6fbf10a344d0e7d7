from dataclasses import replace

import numpy as np
import pytest

from tests.problems.paths.flights import MU, burn, circular, hohmann_flight, through
from tradespace import propagate
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths.primer import primer


def total(trajectory):
    return sum(event.dv_km_s for event in trajectory.events)


@pytest.mark.parametrize(("ratio", "helps"), [(2, False), (15.4, False), (15.8, True), (20, True)])
def test_hohmann_stops_being_a_local_optimum_at_a_ratio_of_15_58(ratio, helps):
    turn = 2 * np.pi * np.sqrt((7000 * ratio) ** 3 / MU)
    along = primer(hohmann_flight(7000, 7000 * ratio), coast_before_s=5800, coast_after_s=turn)
    assert along.helps == helps
    assert ("would lower the total Δv," in along.verdict) == helps


@pytest.mark.parametrize("intercept", [False, True])
def test_a_small_burn_at_the_peak_saves_the_excess_over_one_times_its_size(intercept):
    (r1, v1), (r2, v2) = circular(7000, 0), circular(12000, 3.0, tilt=0.5)
    v2 = None if intercept else v2
    direct = through([0, 4500], [r1, r2], v1, v2)
    along = primer(direct, last=np.zeros(3) if intercept else None)
    assert along.helps
    when = along.peak_tdb_s
    middle = propagate(r1, direct.events[0].v_out_km_s, when, MU)[0]

    def bent(offset):
        return through([0, when, 4500], [r1, middle + offset, r2], v1, v2)

    response = np.array([(e := bent(1e-3 * axis).events[1]).v_out_km_s - e.v_in_km_s for axis in np.eye(3)]).T / 1e-3
    saving = total(direct) - total(bent(np.linalg.solve(response, 1e-5 * along.direction)))
    assert saving / 1e-5 == pytest.approx(along.peak - 1, rel=1e-3)


def test_on_a_phasing_orbit_of_exactly_one_turn_the_primer_obeys_hills_equations():
    r, v = circular(7000, 0)
    faster = 1.0001 * v
    turn = 2 * np.pi * np.sqrt((2 / 7000 - faster @ faster / MU) ** -3 / MU)
    along = primer(Trajectory("conic", "earth", (burn(0, r, v, faster), burn(turn, r, faster, v))))
    angle = 2 * np.pi * along.tdb_s / turn
    radial, along_track = 2 / (3 * np.pi) * (1 - np.cos(angle)), 1 - angle / np.pi + 4 / (3 * np.pi) * np.sin(angle)
    assert along.plot()["magnitude"] == pytest.approx(np.hypot(radial, along_track), abs=2e-3)


def test_an_event_without_a_burn_is_a_coast_that_the_primer_continues_over():
    flight = hohmann_flight(7000, 14000)
    r, v = propagate(flight.events[0].r_km, flight.events[0].v_in_km_s, -2000, MU)
    waited = primer(replace(flight, events=(burn(-2000, r, v, v), *flight.events)))
    assert waited.vectors == pytest.approx(primer(flight, coast_before_s=2000).vectors)


def test_a_free_departure_has_a_primer_of_zero():
    flight = through([0, 3000], [circular(7000, 0)[0], circular(12000, 2)[0]], np.zeros(3), circular(12000, 2)[1])
    launch = replace(flight.events[0], type="departure", dv_km_s=0.0)
    magnitude = primer(replace(flight, events=(launch, flight.events[1]))).plot()["magnitude"]
    assert magnitude[[0, -1]] == pytest.approx([0, 1])
