import numpy as np
import pytest

import tradespace as ts

DESIGN = {"sun_synchronous": True, "altitude_km": 700, "node_local_time": "10:30"}
TO_GEO = {
    "kind": "transfer",
    "center": "earth",
    "from": {"a_km": 6678, "i_deg": 0, "frame": "equator"},
    "depart": "2030-01-01",
    "spacecraft": {"mass_kg": 3000, "isp_s": 300},
}


def test_the_upkeep_of_a_designed_target_is_part_of_the_propellant():
    keeping = {"stationary": True, "upkeep_years": 15}
    upkeep = ts.run({"kind": "orbit", "center": "earth", "date": "2030-01-01"} | keeping).summary["total_dv_km_s"]
    found = ts.run(TO_GEO | {"to": {"design": keeping}}).summary
    assert found["total_dv_km_s"] == pytest.approx(3.8926, abs=2e-4)
    assert found["delivered_mass_kg"] == pytest.approx(3000 * np.exp(-(found["total_dv_km_s"] + upkeep) / 2.941995))


def test_a_transfer_ends_in_the_plane_that_the_design_has():
    flown = ts.run({"kind": "orbit", "center": "earth", "date": "2030-01-01", "flight_days": 0.01} | DESIGN)
    ends = {"from": {"a_km": 6678, "i_deg": 98, "frame": "equator"}, "to": {"design": DESIGN}}
    events = ts.run(TO_GEO | ends).trajectory.events[-1], flown.trajectory.events[0]
    normals = [np.cross(event.r_km, event.v_out_km_s) for event in events]
    assert normals[0] / np.linalg.norm(normals[0]) == pytest.approx(normals[1] / np.linalg.norm(normals[1]), abs=3e-4)


def test_a_plan_of_maneuvers_is_captured_into_a_designed_orbit():
    design = {"critically_inclined": True, "periapsis_altitude_km": 400, "repeat": {"revolutions": 1, "days": 1}}
    wanted = ts.run({"kind": "orbit", "center": "mars", "argp_deg": 0} | design).summary
    plan = {
        "kind": "maneuvers",
        "start": {"date": "2030-01-01", "center": "mars", "r_km": [4e5, 0, 0], "v_km_s": [-2.7, 0.04, 0.03]},
        "burn": [{"date": "2030-01-01 01:00"}, {"at": "periapsis"}],
    }
    free_periapsis = {key: value for key, value in design.items() if key != "critically_inclined"} | {"i_deg": 63.43495}
    found = ts.run(plan | {"target": {"body": "mars", "orbit": {"design": free_periapsis}}}).summary
    assert found["orbit_semi_major_axis_km"] == pytest.approx(wanted["mean_semi_major_axis_km"], abs=0.1)
    assert found["orbit_inclination_deg"] == pytest.approx(wanted["mean_inclination_deg"], abs=1e-3)


@pytest.mark.parametrize(
    ("end", "fault"),
    [
        ({"design": DESIGN, "e": 0}, "e goes inside it"),
        ({"design": DESIGN | {"altitude_km": [500, 700]}}, "21 orbits meet it"),
        ({"design": DESIGN | {"altitude_km": 9000}}, "to.design: This orbit cannot be Sun-synchronous"),
    ],
)
def test_a_design_that_is_not_one_orbit_is_refused(end, fault):
    with pytest.raises(ts.TradespaceError, match=fault):
        ts.run(TO_GEO | {"to": end})
