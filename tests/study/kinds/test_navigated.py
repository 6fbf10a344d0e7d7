"""Tracking as the source of the knowledge in the dispersions of plans and tours."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.problems.dispersions.of_plan import DispersedPlan
from tradespace.problems.dispersions.of_tour import Correction, dispersed_tour, patched_turn
from tradespace.problems.navigation.legs import tour_legs
from tradespace.study.core.loading import load_study
from tradespace.study.kinds.navigated import Navigator

TOUR = ts.load(Path(__file__).parents[2] / "data" / "format-1" / "tour")
PLAN = {
    "kind": "maneuvers",
    "model": "nbody",
    "start": {"date": "2031-01-10", "center": "mars", "r_km": [-2520e3, 1380e3, 670e3], "v_km_s": [2.31, -1.26, -0.62]},
    "burn": [{"date": "2031-01-13"}, {"date": "2031-01-17"}, {"date": "2031-01-20"}],
    "target": {"body": "mars", "near": "2031-01-22", "b_dot_t_km": 9000, "b_dot_r_km": 3000},
    "dispersions": {"start_sigma_km": 100, "start_sigma_km_s": 1e-4, "samples": 20_000},
}
DOPPLER = {"doppler_sigma_mm_s": 0.1, "doppler_step_s": 1200, "prior_sigma_km": 100, "prior_sigma_km_s": 1e-4}


def tracked(navigation, **dispersions):
    study = load_study(PLAN | {"navigation": navigation, "dispersions": PLAN["dispersions"] | dispersions})
    prepared, table = study.prepared(), study.dispersions
    errors = table.injection().root, None, table.execution()
    flight = DispersedPlan(prepared.search()[0], prepared.goal, study.back_end(), *errors)
    return Navigator.of_plan(study, study.navigation, prepared.plan).tracked_plan(flight)[0]


def axes(rows):
    return np.array([[row["semi_major_km"], row["semi_minor_km"]] for row in rows])


def test_with_no_process_noise_the_covariance_of_two_estimates_is_that_of_the_later():
    roots = [step.estimation.by_draws.reshape(3, -1) for step in tracked(DOPPLER).linear_model.steps[1:]]
    for earlier, later in ((0, 1), (0, 2), (1, 2)):
        own = roots[later] @ roots[later].T
        assert roots[earlier] @ roots[later].T == pytest.approx(own, abs=1e-5 * own.max())
        assert np.trace(roots[earlier] @ roots[earlier].T) > 1.2 * np.trace(own)


def test_with_no_data_a_correction_knows_nothing_of_the_start_or_of_an_earlier_burn_and_is_made_as_planned():
    model = tracked(DOPPLER | {"passes_per_week": 0}, magnitude_sigma_fraction=0.05).linear_model
    statistics = model.sampled(2000, 0)
    assert statistics.sigma[:-1] == pytest.approx(0.05 * model.planned_km_s, rel=0.06, abs=1e-8)


def test_a_perfect_burn_delivers_what_was_known_and_typed_sigmas_give_way():
    navigation = DOPPLER | {"acceleration_sigma_km_s2": 1e-11, "ephemeris_sigma_km": 1, "station_sigma_m": 0.1}
    result = ts.run(PLAN | {"navigation": navigation, "dispersions": PLAN["dispersions"] | {"knowledge_sigma_km": 500}})
    known = axes(result.tables["knowledge_at_burns"].rows)
    assert axes(result.tables["delivery"].rows[1:]) == pytest.approx(known, rel=0.02)
    assert any("typed knowledge sigmas are not used" in note for note in result.notes)


def test_with_no_prior_the_filter_expects_the_start_that_the_dispersions_give():
    study = load_study(PLAN | {"navigation": {"usual": True}})
    assert Navigator.of(study, study.navigation, 0.0).request.prior == pytest.approx([100] * 3 + [1e-4] * 3)


def test_the_integrated_samples_draw_the_same_estimates_as_the_linear_ones():
    flight = tracked(DOPPLER | {"acceleration_sigma_km_s2": 1e-10}, pointing_sigma_km_s=2e-5)
    model = flight.linear_model
    draws = next(model.draws(6, 0))
    integrated = np.array([sizes for sizes, _ in flight.nonlinear_model.sampled(model, draws).values()])
    assert integrated == pytest.approx(model.fly(draws)[0], rel=0.02, abs=5e-7)


def test_free_dates_are_chosen_with_what_is_known_on_each():
    """An early correction is cheap, but on the first day nothing is known and a later one has to undo its error."""
    burns = [{"date": ["2031-01-10", "2031-01-19"]}, {"date": "2031-01-20"}]
    study = PLAN | {"navigation": DOPPLER | {"prior_sigma_km": 1000}, "burn": burns, "minimize": "dv99_km_s"}
    study["dispersions"] = PLAN["dispersions"] | {"start_sigma_km": 1000}
    fixed = ts.run(study | {"burn": [{"date": "2031-01-10"}, burns[1]]})
    assert ts.run(study).summary["dv99_km_s"] < 0.9 * fixed.summary["dv99_km_s"]


def test_the_corrections_of_a_tour_deliver_what_was_known_on_both_sides_of_a_patched_flyby():
    navigation = {"usual": True, "passes_per_week": 1, "doppler_step_s": 3600, "range_step_s": 3600}
    study = load_study(dict(TOUR.study) | {"navigation": navigation, "dispersions": {"start_sigma_km": 100}})
    table, none = study.dispersions, np.zeros((6, 6))
    bodies = [ts.body(event.body) for event in TOUR.trajectory.events if event.body]
    errors = table.injection(), [Correction(-5 * 86400.0, none)], none, table.execution()
    *events, rendezvous, _ = TOUR.trajectory.events
    ending = {"v_out_km_s": rendezvous.v_in_km_s, "dv_km_s": 0.0, "details": {"vinf_in_km_s": rendezvous.dv_km_s}}
    flyby = replace(rendezvous, type="arrival", body="mercury", **ending)
    trajectory = replace(TOUR.trajectory, events=(*events, flyby), _segments=None)
    flight = dispersed_tour(trajectory, bodies, *errors)
    flight, report = Navigator.of(study, study.navigation, -np.inf).tracked_tour(flight, trajectory)
    model, rows = flight.linear_model, report(TOUR).tables["knowledge_at_burns"].rows
    covariances = model.sampled(20_000, 0).covariances
    delivered = np.sqrt([np.linalg.eigvalsh(covariances[index][:2, :2])[::-1] for index in model.deliveries])
    assert delivered == pytest.approx(axes([row for row in rows if row["burn"].endswith("5 d")]), rel=0.02)


def test_a_heavier_planet_turns_a_patched_flyby_as_its_hyperbola_would():
    [event] = [event for event in TOUR.trajectory.events if event.type == "flyby"]
    turn = patched_turn(event, ts.body(event.body))
    heavier = (replace(turn, mu=turn.mu * (1 + 1e-6))._leaving(np.zeros(9)) - turn._leaving(np.zeros(9))) / 1e-6
    assert tour_legs(TOUR.trajectory, ts.body)[0].flyby.by_gm[3:] == pytest.approx(heavier[3:], abs=1e-3)


def test_a_leg_whose_rendezvous_is_made_by_a_maneuver_ends_there():
    maneuver, last = TOUR.trajectory.events[-2], tour_legs(TOUR.trajectory, ts.body)[-1]
    assert last.end_tdb_s == maneuver.tdb_s
    assert np.linalg.norm(last.arrival[3:]) == pytest.approx(maneuver.dv_km_s, rel=1e-4)


def test_what_cannot_be_navigated_is_refused_with_the_reason():
    orbiting = {"date": "2031-01-10", "center": "mars", "r_km": [5000, 0, 0], "v_km_s": [0, 3, 0]}
    in_orbit = {
        "start": orbiting,
        "burn": [{"at": "periapsis"}],
        "target": {"body": "mars", "orbit": {"period_days": 1}},
    }
    with pytest.raises(ts.TradespaceError, match="a start in orbit has none"):
        ts.run({"kind": "maneuvers", "navigation": DOPPLER} | in_orbit)
    with pytest.raises(ts.TradespaceError, match="Compare it in a trade"):
        ts.run(PLAN | {"navigation": DOPPLER, "minimize": "knowledge_semi_major_km"})
