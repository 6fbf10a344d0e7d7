import tomllib
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from numpy.linalg import norm

import tradespace as ts
from tests.study.kinds.tours import PLANETS, SUN_GM, events, excess, flown, near, tour
from tradespace.models.constants import AU, DAY
from tradespace.problems.tours.conic.polish import Polisher
from tradespace.problems.tours.guesses.basin_hopping import GuessSearch

STUDIES = Path(__file__).parents[3] / "studies"
SOLVERS = ["explicit", "projection", "ipopt", "slsqp"]
JUNO = tour(near("earth", "2011-08-05"), near("earth", "2013-10-09"), near("jupiter", "2016-07-05"), c3=31.1)
PLUTO = tour(
    near("earth", "2006-01-19", 10), near("jupiter", "2007-02-28", 10), near("pluto", "2015-07-14", 10), c3=150
)
LOW_ORBIT = {"date": "2012-03-01", "center": "earth", "r_km": [7000, 0, 0], "v_km_s": [0, 7.5, 0]}


def shipped(name, **keys):
    return tomllib.loads((STUDIES / f"tour-{name}.toml").read_text()) | {"solver": "explicit"} | keys


def changed(study, index, **keys):
    study = deepcopy(study)
    entry = study["encounter"][index] | keys
    study["encounter"][index] = {key: value for key, value in entry.items() if value is not None}
    return study


def total(study, **options):
    return ts.run(study, **options).summary["total_dv_km_s"]


def worth(result, words):
    (row,) = [row for row in result.tables["limits"].rows if row["limit"].startswith(words)]
    return row["worth"] * (1 if row["relax"] == "lower" else -1)


@pytest.fixture(scope="module")
def juno():
    return ts.run(JUNO)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_back_end_flies_cassini_in_416_m_s(spice, solver):
    result = flown(spice, shipped("cassini", solver=solver, effort=0.3))
    assert result.summary["total_dv_km_s"] < 0.416
    # As flown, the one large burn is near aphelion between the passes of Venus, on 3 December 1998.
    burn = max(events(result, "maneuver"), key=lambda event: event.dv_km_s)
    assert burn.tdb_s / DAY == pytest.approx(-394, abs=15)


def test_galileos_return_to_earth_is_a_two_year_resonance(spice):
    result = flown(spice, shipped("galileo", effort=0.5))
    assert result.summary["total_dv_km_s"] < 0.037
    leg = result.tables["legs"].rows[2]
    assert leg["resonance"].startswith("2:1")
    assert leg["period_days"] == pytest.approx(730.5, abs=3)


def test_juno_leverages_its_excess_speed_near_aphelion(spice):
    result = flown(spice, JUNO)
    (burn,), (flyby,) = events(result, "maneuver"), events(result, "flyby")
    assert result.tables["legs"].rows[0]["resonance"] == "2:1, leveraged"
    assert norm(burn.r_km) / AU == pytest.approx(result.tables["legs"].rows[0]["aphelion_au"], rel=0.01)
    assert norm(excess(spice, flyby)[0]) - result.summary["departure_vinf_km_s"] > 5 * burn.dv_km_s


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_half_resonance_is_the_planets_own_orbit_tilted(solver):
    ring = {"a_au": 1, "e": 0, "mean_anomaly_deg": 0, "epoch": "2030-01-01"}
    study = tour(
        {"body": "ring", "date": "2030-01-01"},
        {"body": "ring", "flight_days": [170, 195], "maneuvers": 0},
        limits={"c3_km2_s2": {"min": 9}},
        arrival={"mode": "rendezvous"},
        bodies={"ring": ring},
    )
    (leg,) = ts.run(study, solver=solver).tables["legs"].rows
    speed = np.sqrt(SUN_GM / AU)
    assert leg["resonance"] == "half"
    assert leg["flight_days"] == pytest.approx(np.pi * AU / speed / DAY, abs=1e-3)
    assert leg["inclination_deg"] == pytest.approx(np.degrees(2 * np.arcsin(1.5 / speed)), abs=1e-3)


def test_voyager_2_coasts_on_hyperbolas_at_the_least_launch_energy(spice):
    dates = {"jupiter": "1979-07-09", "saturn": "1981-08-26", "uranus": "1986-01-24", "neptune": "1989-08-25"}
    flybys = [near(body, date, 30, maneuvers=0) for body, date in dates.items()]
    result = flown(spice, tour(near("earth", "1977-08-20", 30), *flybys, minimize="c3_km2_s2"))
    assert result.summary["total_dv_km_s"] == 0
    assert result.summary["c3_km2_s2"] < 91
    assert [leg["aphelion_au"] is None for leg in result.tables["legs"].rows] == [False, True, True, True]


def test_a_leg_of_years_to_a_users_comet_joins(spice):
    comet = {"q_au": 1.2432, "e": 0.641, "i_deg": 7.04, "raan_deg": 50.15, "argp_deg": 12.78}
    comet["perihelion_date"] = "2015-08-13"
    stops = [("earth", "2004-03-02"), ("earth", "2005-03-04"), ("mars", "2007-02-25"), ("earth", "2007-11-13")]
    stops += [("earth", "2009-11-13"), ("comet", "2014-05-22")]
    study = tour(*(near(*stop) for stop in stops), c3=13, bodies={"comet": comet}, arrival={"mode": "rendezvous"})
    result = flown(spice, study)
    arrival = result.trajectory.events[-1]
    assert np.r_[arrival.r_km, arrival.v_out_km_s] == pytest.approx(
        np.concatenate(ts.body("comet", elements=comet).state(arrival.tdb_s))
    )
    assert result.summary["total_dv_km_s"] < 1.6


def test_a_burn_at_periapsis_and_both_end_burns_are_counted(spice):
    study = changed(changed(PLUTO, 1, powered=True, maneuvers=0), 2, maneuvers=0)
    study["departure"] = {"mode": "orbit", "parking_altitude_km": 200}
    study["arrival"] = {"mode": "capture", "periapsis_altitude_km": 500, "eccentricity": 0.5}
    study["limits"] = {"c3_km2_s2": {"max": 160}}
    result = flown(spice, changed(study, 2, date="2014-01-01"))
    first, flyby, last = result.trajectory.events
    assert flyby.dv_km_s > 0.1
    for event, side, altitude, e in ((first, 1, 200, 0.0), (last, 0, 500, 0.5)):
        _, gm, radius = PLANETS[event.body]
        circular, vinf = gm / (radius + altitude), norm(excess(spice, event)[side])
        assert event.dv_km_s == pytest.approx(np.sqrt(vinf**2 + 2 * circular) - np.sqrt((1 + e) * circular))


def test_a_massless_body_on_the_way_is_met_for_nothing(spice, juno):
    (flyby,) = events(juno, "flyby")
    state = spice.prop2b(SUN_GM, np.r_[flyby.r_km, flyby.v_out_km_s], 200 * DAY)
    when = flyby.tdb_s + 200 * DAY
    q, e, *angles = spice.oscelt(state + np.r_[0, 0, 0, 2, -3, 4], when, SUN_GM)[:6]
    rock = dict(zip(("i_deg", "raan_deg", "argp_deg", "mean_anomaly_deg"), np.degrees(angles).tolist()))
    epoch = np.datetime64("2000-01-01T12") + np.timedelta64(round(when * 1e3), "ms")
    rock |= {"q_au": q / AU, "e": e, "frame": "icrf", "epoch": f"{epoch} TDB"}
    study = deepcopy(JUNO) | {"bodies": {"rock": rock}}
    study["encounter"].insert(2, {"body": "rock", "flight_days": [150, 250]})
    assert flown(spice, study).summary["total_dv_km_s"] == pytest.approx(juno.summary["total_dv_km_s"], abs=1e-4)


def test_a_start_on_an_optimal_tour_finishes_it_at_the_same_cost(spice, juno):
    launch, when = juno.trajectory.events[0], 4400 * DAY
    state = spice.prop2b(SUN_GM, np.r_[launch.r_km, launch.v_out_km_s], when - launch.tdb_s)
    start = {"date": "2012-01-18T12:00 TDB", "r_km": state[:3].tolist(), "v_km_s": state[3:].tolist()}
    result = flown(spice, tour(*JUNO["encounter"][1:], start=start))
    assert result.trajectory.events[0].r_km == pytest.approx(state[:3])
    assert result.summary["total_dv_km_s"] == pytest.approx(juno.summary["total_dv_km_s"], abs=1e-5)


def test_years_of_launch_dates_and_flight_times_do_no_worse_than_the_flown_dates(spice, juno):
    study = changed(JUNO, 0, date=["2010-01-01", "2013-01-01"])
    study = changed(changed(study, 1, date=None, flight_days=[600, 900]), 2, date=None, flight_days=[700, 1200])
    assert flown(spice, study).summary["total_dv_km_s"] < juno.summary["total_dv_km_s"]


def test_the_aim_point_flown_as_a_hyperbola_gives_the_outgoing_velocity(spice, juno):
    (flyby,), gm = events(juno, "flyby"), PLANETS["earth"][1]
    before, after = excess(spice, flyby)
    s = before / norm(before)
    t = spice.vhat(np.cross(s, spice.pxform("ECLIPJ2000", "J2000", 0.0)[:, 2]))
    aim = flyby.details["b_dot_t_km"] * t + flyby.details["b_dot_r_km"] * np.cross(s, t)
    assert spice.prop2b(gm, np.r_[aim - 1e9 * s, before], 2e9 / norm(before))[3:] == pytest.approx(after, abs=1e-3)


@pytest.mark.parametrize("powered", [False, True])
def test_the_costs_of_limits_match_solving_again(powered):
    study = changed(changed(JUNO, 1, min_altitude_km=500, powered=powered), 2, date="2016-06-01")
    result = ts.run(study)
    moves = {
        "altitude at encounter 2": (changed(study, 1, min_altitude_km=502), 2),
        "C3": (study | {"limits": {"c3_km2_s2": {"max": 31.11}}}, 0.01),
        "encounter 3": (changed(study, 2, date="2016-06-01T12:00"), 0.5),
    }
    for words, (moved, step) in moves.items():
        assert (total(moved) - result.summary["total_dv_km_s"]) / step == pytest.approx(worth(result, words), rel=0.03)


@pytest.mark.parametrize("powered", [False, True])
def test_the_cost_of_a_ceiling_on_a_flyby_matches_solving_again(powered):
    study = changed(PLUTO, 1, min_altitude_km=2e6, max_altitude_km=2.1e6, powered=powered)
    result, raised = ts.run(study), total(changed(study, 1, max_altitude_km=2.101e6))
    assert (raised - result.summary["total_dv_km_s"]) / 1e3 == pytest.approx(worth(result, "altitude"), rel=0.03)


def test_minimising_c3_under_the_optimal_delta_v_gives_back_the_c3_limit(spice, juno):
    limits = {"total_dv_km_s": {"max": juno.summary["total_dv_km_s"]}}
    result = flown(spice, JUNO | {"minimize": "c3_km2_s2", "limits": limits})
    assert result.summary["c3_km2_s2"] == pytest.approx(31.1, abs=1e-3)


def test_a_limit_of_no_delta_v_is_met_though_maneuvers_are_allowed(spice):
    result = flown(spice, PLUTO | {"minimize": "c3_km2_s2", "limits": {"total_dv_km_s": {"max": 1e-4}}})
    assert result.summary["total_dv_km_s"] < 1.01e-4


def test_a_users_own_constraint_holds_and_is_priced(spice, juno):
    burn_day = events(juno, "maneuver")[0].tdb_s / DAY
    later = {"function": lambda values: values["burn_1_1_tdb_s"] / DAY, "min": burn_day + 30, "scale": 10}
    result = flown(spice, JUNO, constraints={"burn_days": later})
    assert events(result, "maneuver")[0].tdb_s / DAY == pytest.approx(burn_day + 30)
    assert worth(result, "burn_days") > 0


def test_a_seed_repeats_exactly(juno):
    assert ts.run(JUNO).summary == juno.summary


def test_a_time_limit_keeps_the_best_so_far_and_says_so(spice):
    assert "time limit" in flown(spice, PLUTO | {"time_limit_s": 1e-4, "effort": 1000}).notes[0]


@pytest.mark.parametrize(("owner", "name", "call"), [(GuessSearch, "_keep", 3), (Polisher, "polish", 1)])
def test_an_interrupt_keeps_the_best_so_far(spice, monkeypatch, owner, name, call):
    original, calls = getattr(owner, name), []

    def interrupted(*arguments):
        calls.append(arguments)
        if len(calls) == call:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(owner, name, interrupted)
    assert flown(spice, JUNO).notes[0].startswith("Interrupted")


def test_a_flyby_that_cannot_bend_enough_is_named():
    study = changed(changed(PLUTO, 1, min_altitude_km=2e7, maneuvers=0), 2, maneuvers=0) | {"limits": {}}
    result = ts.run(study)
    assert (result.status, result.trajectory) == ("infeasible", None)
    assert "At encounter 2 (jupiter) the flyby cannot bend enough" in result.message


def test_a_limit_out_of_reach_is_named():
    result = ts.run(JUNO | {"limits": JUNO["limits"] | {"total_dv_km_s": {"max": 0.1}}})
    assert result.status == "infeasible"
    assert "total_dv_km_s <= 0.1" in result.message
    assert "on the way to encounter 2 (earth)" in result.message


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (changed(JUNO, 2, date="2012-01-01"), r"encounter 3 \(jupiter\): its last date"),
        (changed(JUNO, 1, body="venis"), 'encounter 2.*Did you mean "venus"'),
        (changed(JUNO, 0, maneuvers=2), "encounter 1: maneuvers describes the leg"),
        (changed(JUNO, 2, powered=True), "encounter 3: powered is for a flyby"),
        (changed(JUNO, 1, max_altitude_km=100), "below min_altitude_km"),
        (changed(JUNO, 2, date="2700-01-01"), r"encounter 3 \(jupiter\)"),
        (tour(JUNO["encounter"][0]), "at least two"),
        (tour(*JUNO["encounter"][1:], start=LOW_ORBIT), "start: this state is in orbit about earth"),
        (JUNO | {"maximize": "arrival_vinf_km_s"}, "nothing bounds"),
    ],
)
def test_bad_input_is_refused_in_the_studys_terms(study, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(study)


def test_the_report_holds_the_events_and_every_plot(juno, tmp_path):
    names = {path.name for path in juno.save(tmp_path / "out").iterdir()}
    assert names >= {"events.csv", "legs.csv", "limits.csv", "trajectory.png", "sun_distance.png", "tisserand.png"}
    assert juno.study["encounter"][1]["min_altitude_km"] == 300
    assert juno.plots["sun_distance"]["path_au"].min() == pytest.approx(juno.summary["min_sun_distance_au"], abs=1e-3)
