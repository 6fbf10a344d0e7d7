import csv
import json
from math import exp

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import tradespace as ts
from tradespace import parallel
from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import SUN
from tradespace.problems.paths.check import fault

# The usual Earth-Mars benchmark of fuel-optimal control, whose published optimum is 603.935 kg.
MARS = {
    "kind": "transfer",
    "center": "sun",
    "from": {"r_km": [-140699693.0, -47355701.656, -20530141.242], "v_km_s": [9.774596, -25.761490779, -11.168500383]},
    "to": {"r_km": [-172682023.0, 159195242.913, 77683418.467], "v_km_s": [-16.427384, -13.670902296, -5.826625125]},
    "flight_days": 348.795,
    "spacecraft": {"mass_kg": 1000, "electric": {"thrust_n": 0.5, "isp_s": 2000}},
}
SOLAR = {"power_kw": 12, "bus_power_kw": 0.8, "efficiency": 0.6, "isp_s": 2000, "duty_cycle": 0.9}
PLANETS = {
    "kind": "transfer",
    "from": "earth",
    "to": "mars",
    "depart": "2028-11-14",
    "flight_days": 400,
    "limits": {"c3_km2_s2": {"max": 4}},
    "arrival": {"mode": "rendezvous"},
    "spacecraft": {"mass_kg": 1500, "electric": SOLAR},
    "effort": 0.3,
}


def run(study, **options):
    with parallel.running_on(parallel.SERIAL):
        return ts.run(study, **options)


def with_engine(study, **engine):
    return study | {"spacecraft": study["spacecraft"] | {"electric": study["spacecraft"]["electric"] | engine}}


def electric_tour(**mars):
    encounters = [{"body": "earth", "date": "2028-11-14"}, {"body": "mars", "flight_days": 400, **mars}]
    return {"kind": "tour", "encounter": encounters, "spacecraft": PLANETS["spacecraft"]}


def mass(result):
    assert result.status == "ok", result.message
    return result.summary["delivered_mass_kg"]


@pytest.fixture(scope="module")
def mars():
    return run(MARS)


def test_the_mars_benchmark_reaches_the_published_mass_and_obeys_the_rocket_equation(mars):
    assert mass(mars) == pytest.approx(603.935, abs=2e-3)
    assert 1000 * exp(-mars.summary["thrust_dv_km_s"] / 19.6133) == pytest.approx(mass(mars))


@pytest.mark.parametrize("solver", ["explicit", "projection"])
def test_the_other_back_ends_solve_a_leg(solver):
    assert mass(run(MARS, solver=solver)) == pytest.approx(603.935, abs=2e-3)


def test_the_thrust_history_flown_in_one_piece_by_scipy_arrives(mars):
    y = np.r_[MARS["from"]["r_km"], MARS["from"]["v_km_s"], 1000.0]
    for segment in mars.trajectory.segments:

        def rates(_, y, segment=segment):
            radial, normal = y[:3] / np.linalg.norm(y[:3]), np.cross(y[:3], y[3:6])
            pull, normal = -SUN.gm_km3_s2 * radial / (y[:3] @ y[:3]), normal / np.linalg.norm(normal)
            if segment.type == "coast":
                return [*y[3:6], *pull, 0.0]
            along = segment.direction @ [radial, np.cross(normal, radial), normal]
            return [*y[3:6], *(pull + 0.5e-3 / y[6] * along), -0.5 / 19613.3]

        y = solve_ivp(rates, (segment.start_tdb_s, segment.end_tdb_s), y, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    assert y[:3] == pytest.approx(MARS["to"]["r_km"], abs=2.0)
    assert y[3:] == pytest.approx([*MARS["to"]["v_km_s"], mass(mars)], abs=1e-5)


def test_a_saved_result_reopens_and_exports_its_thrust(mars, tmp_path):
    mars.save(tmp_path / "out")
    reopened = ts.load(tmp_path / "out")
    assert fault(reopened.trajectory) is None
    assert mass(run(json.loads((tmp_path / "out" / "result.json").read_text())["study"])) == pytest.approx(mass(mars))
    reopened.export(tmp_path / "path.csv", step_s=5e5)
    with (tmp_path / "path.csv").open() as file:
        rows = list(csv.DictReader(file))
    thrusts = {round(float(np.linalg.norm([float(row[f"thrust_{axis}_n"]) for axis in "xyz"])), 9) for row in rows}
    assert thrusts == {0.0, 0.5}
    assert float(rows[-1]["mass_kg"]) == pytest.approx(mass(mars))


def test_the_revolutions_to_dionysus_are_found(request):
    result = run(request.config.rootpath / "studies" / "thrust-dionysus.toml")
    assert mass(result) == pytest.approx(2718.33, abs=0.03)  # published
    assert result.tables["legs"].rows[0]["revolutions"] == 5


def test_a_strong_engine_does_almost_as_well_as_hohmann():
    mu, inner, outer = 398600.435507, 20000.0, 30000.0
    speeds, axis = np.sqrt(mu / np.array([inner, outer])), (inner + outer) / 2
    ends = {
        "center": "earth",
        "from": {"r_km": [inner, 0, 0], "v_km_s": [0, speeds[0], 0]},
        "to": {
            "r_km": [-outer * np.cos(0.1), -outer * np.sin(0.1), 0],
            "v_km_s": speeds[1] * np.array([np.sin(0.1), -np.cos(0.1), 0]),
        },
        "flight_days": [0.2, 0.3],
    }
    ends["to"]["v_km_s"] = ends["to"]["v_km_s"].tolist()
    hohmann = speeds[0] * (np.sqrt(outer / axis) - 1) + speeds[1] * (1 - np.sqrt(inner / axis))
    result = run(with_engine(MARS | ends, thrust_n=1000) | {"effort": 0.3})
    assert hohmann < result.summary["thrust_dv_km_s"] < 1.005 * hohmann


def test_what_a_weak_engine_is_told_it_needs_is_enough():
    message = (weak := run(with_engine(MARS, thrust_n=0.2))).message
    assert weak.status == "infeasible"
    assert "too weak" in message
    newtons = float(message.partition("(")[2].partition(" N")[0])
    assert run(with_engine(MARS, thrust_n=newtons)).status == "ok"


def test_the_cost_of_a_forced_coast_is_the_slope_of_the_answer():
    first, second = (run(with_engine(PLANETS, coast_after_launch_days=days)) for days in (60, 61))
    row = next(row for row in first.tables["limits"].rows if row["limit"].startswith("coast"))
    assert (row["relax"], row["worth"]) == ("lower", pytest.approx(mass(first) - mass(second), rel=0.05))
    thrusting = next(segment for segment in first.trajectory.segments if segment.type == "thrust")
    assert thrusting.start_tdb_s - first.summary["depart_tdb_s"] >= 60 * 86400 - 1e-3


def test_a_floor_on_the_distance_from_the_sun_is_kept_at_a_cost(mars):
    result = run(MARS | {"limits": {"min_sun_distance_au": {"min": 0.93}}})
    assert mars.summary["min_sun_distance_au"] < 0.93 <= result.summary["min_sun_distance_au"] < 0.94
    assert mass(result) < mass(mars)


def test_the_best_cell_of_a_survey_is_what_a_transfer_on_its_dates_gives():
    dates = {"kind": "porkchop", "depart": ["2028-11-04", "2028-11-24"], "flight_days": [380, 400], "step_days": 10}
    survey = run({key: value for key, value in PLANETS.items() if key != "effort"} | dates)
    cells = survey.tables["cells"].rows
    assert len(cells) == 9
    assert cells[5]["delivered_mass_kg"] == pytest.approx(mass(run(PLANETS)), abs=0.5)
    assert mass(survey) == pytest.approx(max(cell["delivered_mass_kg"] for cell in cells), abs=0.5)


def test_a_capture_in_full_gravity_burns_chemical_propellant_at_periapsis():
    capture = {"mode": "capture", "periapsis_altitude_km": 400, "period_days": 3}
    craft = PLANETS["spacecraft"] | {"isp_s": 320}
    trajectory = run(PLANETS | {"model": "nbody", "arrival": capture, "spacecraft": craft}).trajectory
    arrival = trajectory.events[-1]
    assert (trajectory.model, fault(trajectory)) == ("nbody", None)
    assert np.linalg.norm(arrival.r_km - ts.body("mars").state(arrival.tdb_s)[0]) == pytest.approx(3796, abs=7)
    assert arrival.mass_kg == pytest.approx(trajectory.segments[-1].end_mass_kg * exp(-arrival.dv_km_s / 3.138128))


def test_a_round_trip_carries_its_mass_through_a_stay():
    stay = {"body": "mars", "date": "2030-01-01", "stay_days": 300, "mass_change_kg": -200}
    encounters = [{"body": "earth", "date": "2028-11-14"}, stay, {"body": "earth", "date": "2032-01-01"}]
    shared = {key: PLANETS[key] for key in ("limits", "arrival", "spacecraft")}
    result = run({"kind": "tour", "encounter": encounters, "effort": 0.2} | shared)
    arrival, departure = result.trajectory.events[1:3]
    assert arrival.mass_kg - departure.mass_kg == pytest.approx(200)
    assert mass(result) + result.summary["propellant_mass_kg"] == pytest.approx(1300)


def test_a_search_ranks_the_direct_route_at_the_mass_that_a_transfer_delivers():
    shared = {"depart": ["2028-10-15", "2028-12-01"], "limits": PLANETS["limits"] | {"flight_days": {"max": 420}}}
    transfer = run(PLANETS | shared | {"flight_days": [200, 420], "effort": 1})
    routes = {key: PLANETS[key] for key in ("from", "to", "arrival", "spacecraft")} | shared
    search = run(routes | {"kind": "search", "via": ["venus"], "max_flybys": 1})
    assert search.candidates[0].sequence == ("earth", "mars")
    assert mass(search) == pytest.approx(mass(transfer), rel=2e-4)
    (evidence,) = transfer.tables["search"].rows
    assert 1 < evidence["reached_by"] <= evidence["starts"]


def test_a_rendezvous_reports_no_direction_of_arrival():
    summary = run(PLANETS).summary
    assert {"dla_deg", "arrival_declination_deg", "sun_phase_deg"} & summary.keys() == {"dla_deg"}


def test_two_states_are_joined_by_impulses_without_an_electric_engine():
    result = run({key: value for key, value in MARS.items() if key != "spacecraft"})
    assert result.trajectory.events[-1].after == pytest.approx([*MARS["to"]["r_km"], *MARS["to"]["v_km_s"]])


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (with_engine(MARS, power_kw=5), "does not apply"),
        (with_engine(PLANETS, bus_power_kw=50), "too little power"),
        (with_engine(PLANETS, coast_after_launch_days=500), "forced coasts"),
        (PLANETS | {"arrival": {"mode": "capture", "periapsis_altitude_km": 400, "period_days": 3}}, "impulse"),
        (PLANETS | {"model": "nbody"}, "cannot rest beside mars"),
        (PLANETS | {"minimize": "sun_phase_deg"}, "no excess velocity to point"),
        (electric_tour(clearance_days=30), "remove clearance_days"),
        (electric_tour(maneuvers=2), "remove maneuvers"),
        (MARS | {"flight_days": 30000}, "revolutions"),
        (MARS | {"to": {"r_km": [2e8, 0, 0], "v_km_s": [1, 0, 0]}}, "across r_km"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_the_reason(study, words):
    with pytest.raises(TradespaceError, match=words):
        run(study)
