import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.conics.bplane import impact_parameter
from tradespace.models.conics.impact import impact_probability
from tradespace.models.reference.dates import parse_date
from tradespace.report.plots import png
from tradespace.study.core.loading import load_study
from tradespace.study.workers import executors
from tradespace.study.workers.local_pool import LocalPool

STUDIES = Path(__file__).parents[3] / "studies"
MARS = tomllib.loads((STUDIES / "maneuvers-mars-dispersions.toml").read_text())
ERRORS = {key: value for key, value in MARS["dispersions"].items() if key != "max_impact_probability"}
ERRORS["samples"] = 20_000
# Where the start leads with no burns.
ON_TARGET = {"body": "mars", "b_dot_t_km": 6000.0, "b_dot_r_km": -4000.0}
TIMED, FREE = ON_TARGET | {"periapsis_date": "2021-02-18"}, ON_TARGET | {"near": "2021-02-18"}


def cruise(dispersions, *dates, **changes):
    burns = {"burn": [{"date": date} for date in dates]} if dates else {}
    return MARS | {"solver": "explicit", "dispersions": dispersions} | burns | changes


def solved(study, **options):
    result = ts.run(study, **({"workers": 1} | options))
    assert result.status == "ok", result.message
    return result


def column(result, table, name):
    return np.array([row[name] for row in result.tables[table].rows])


@pytest.mark.parametrize(("target", "law"), [(TIMED, stats.maxwell), (FREE, stats.rayleigh)])
def test_a_round_error_corrected_at_once_has_a_closed_form(target, law):
    """With the time free, only the part of the error in the critical plane is corrected."""
    summary = solved(cruise({"start_sigma_km_s": 0.005}, "2020-08-14", target=target)).summary
    assert summary["dv_mean_km_s"] == pytest.approx(law.mean(scale=0.005), rel=0.005)
    assert summary["dv_sigma_km_s"] == pytest.approx(law.std(scale=0.005), rel=0.01)
    assert summary["dv99_low_km_s"] < law.ppf(0.99, scale=0.005) < summary["dv99_high_km_s"]
    assert summary["dv99_high_km_s"] / summary["dv99_low_km_s"] < 1.015


def test_burns_below_the_threshold_are_skipped():
    result = solved(cruise({"start_sigma_km_s": 0.005, "skip_below_km_s": 0.008}, "2020-08-14", target=TIMED))
    assert column(result, "dispersions", "fraction_made")[0] == pytest.approx(stats.maxwell.sf(1.6), abs=0.005)


def test_monte_carlo_agrees_with_covariance_propagation():
    factor = np.random.default_rng(2).standard_normal((6, 6)) * np.repeat([200, 1e-3], 3)[:, None]
    errors = {"start_covariance": (factor @ factor.T).tolist(), "knowledge_sigma_km": 20, "knowledge_sigma_km_s": 1e-5}
    errors |= {"magnitude_sigma_fraction": 0.02, "pointing_sigma_deg": 0.5}
    dates = "2020-08-24", "2020-10-15", "2021-02-01"
    study = cruise(errors, *dates, target=FREE)
    result, nominal = solved(study), load_study(study).prepared().search()[0].nominal
    start, *later = nominal.aim_by_state([parse_date(date).tdb_s for date in ("2020-08-14", *dates)])[:, :2]
    miss, knowledge = start @ factor @ factor.T @ start.T, np.diag(np.repeat([20, 1e-5], 3)) ** 2
    for by_state, cost, delivery in zip(later, result.tables["dispersions"].rows, result.tables["delivery"].rows[1:]):
        k, unknown = by_state[:, 3:], by_state @ knowledge @ by_state.T
        burn = np.linalg.pinv(k) @ (miss + unknown) @ np.linalg.pinv(k).T
        error = 0.02**2 * burn + np.radians(0.5) ** 2 * (np.trace(burn) * np.eye(3) - burn)
        miss = unknown + k @ error @ k.T
        assert np.hypot(cost["mean_m_s"], cost["sigma_m_s"]) == pytest.approx(
            1e3 * np.trace(burn + error) ** 0.5, 0.015
        )
        sigmas = np.sqrt(np.linalg.eigvalsh(miss))
        assert [delivery["semi_minor_km"], delivery["semi_major_km"]] == pytest.approx(sigmas, rel=0.015)


def test_the_budget_follows_the_rocket_equation():
    result = solved(cruise(ERRORS))
    dv, summary = 1e-3 * column(result, "budget", "dv_m_s"), result.summary
    assert np.cumsum(dv[:3]) == pytest.approx(
        [summary["total_dv_km_s"], summary["dv99_km_s"], 1.1 * summary["dv99_km_s"]]
    )
    loads = 2000 * (1 - np.exp(-np.cumsum(dv[:3]) / (220 * 9.80665e-3)))
    assert column(result, "budget", "propellant_kg") == pytest.approx([*np.diff([0, *loads]), loads[-1]])
    assert summary["propellant99_kg"] == pytest.approx(loads[-1])
    assert all(png(result, name).startswith(b"\x89PNG") for name in ("delivery", "dv_histogram"))


def test_the_linear_answer_holds_for_small_errors_and_strays_for_large():
    def worst_percent(sigma):
        errors = ERRORS | {"mode": "nonlinear", "samples": 10, "start_sigma_km_s": sigma}
        result = solved(cruise(errors, "2020-11-01", "2021-02-01"))
        return np.abs(column(result, "linearity", "error_percent")).max()

    assert worst_percent(1e-4) < 0.05
    assert worst_percent(0.1) > 0.2


def test_the_answer_depends_on_the_seed_and_not_on_the_workers(monkeypatch):
    study = cruise(ERRORS | {"mode": "nonlinear", "samples": 30}, "2020-09-01", target=TIMED)
    alone = solved(study).summary
    assert solved(cruise(study["dispersions"] | {"seed": 2}, "2020-09-01", target=TIMED)).summary != alone

    class Backward(LocalPool):
        def map(self, function, items):
            # A timeout sends every item to another process.
            yield from reversed(list(super().map(function, items, timeout_s=600)))

    monkeypatch.setattr(executors, "LocalPool", Backward)
    assert solved(study, workers=2).summary == alone


def test_finite_burns_and_an_insertion_are_dispersed():
    errors = {"start_sigma_km": 50, "knowledge_sigma_km": 10, "magnitude_sigma_fraction": 0.01}
    study = tomllib.loads((STUDIES / "maneuvers-viking.toml").read_text())
    result = solved(study | {"solver": "explicit", "dispersions": errors})
    insertion = result.tables["dispersions"].rows[1]
    assert insertion["p99_m_s"] == pytest.approx(insertion["planned_m_s"] * (1 + 0.01 * stats.norm.ppf(0.99)), rel=1e-3)
    assert result.tables["delivery"].rows[1]["semi_minor_km"] == pytest.approx(10, rel=0.05)


@cache
def protected(solver):
    errors = ERRORS | {"max_impact_probability": 1e-8, "skip_below_km_s": 0}
    return solved(cruise(errors, "2020-08-19", "2021-01-20", solver=solver, target=FREE | {"b_dot_t_km": 8000.0}))


@pytest.mark.parametrize("solver", ["explicit", "projection", "ipopt", "slsqp"])
def test_a_bias_meets_the_ceiling_and_the_last_burn_removes_it(solver):
    result = protected(solver)
    assert 0.8e-8 < result.tables["delivery"].rows[1]["impact_probability"] <= 1e-8
    assert [result.summary["b_dot_t_km"], result.summary["b_dot_r_km"]] == pytest.approx([8000, -4000], abs=0.05)
    assert result.summary["total_dv_km_s"] == pytest.approx(protected("explicit").summary["total_dv_km_s"], rel=0.01)


def test_no_aim_point_around_the_planet_is_cheaper_than_the_bias():
    result, mars = protected("explicit"), BUILT_IN["mars"]
    start, first, last = result.tables["delivery"].rows
    along = np.array([np.sin(angle := np.radians(first["angle_deg"])), np.cos(angle)])
    minor, major = first["semi_minor_km"] ** 2, first["semi_major_km"] ** 2
    covariance = minor * np.eye(2) + (major - minor) * np.outer(along, along)
    radius = impact_parameter(mars.radius_km, result.summary["arrival_vinf_km_s"], mars.gm_km3_s2)
    k = np.array([[row[axis] for axis in "xyz"] for row in result.tables["k_matrices"].rows]).reshape(2, 3, 3)[:, :2]
    begin, end = (np.array([row["b_dot_r_km"], row["b_dot_t_km"]]) for row in (start, last))
    costs = []
    for bearing in np.radians(np.arange(0, 360, 4)):
        direction, low, high = np.array([np.sin(bearing), np.cos(bearing)]), radius, 10 * radius
        while high - low > 5:
            over = impact_probability((middle := (low + high) / 2) * direction, covariance, radius) > 1e-8
            low, high = (middle, high) if over else (low, middle)
        moves = high * direction - begin, end - high * direction
        costs.append(sum(np.linalg.norm(np.linalg.pinv(each) @ move) for each, move in zip(k, moves)))
    assert 1e3 * result.summary["total_dv_km_s"] == pytest.approx(min(costs), rel=0.02)


def test_a_ceiling_that_the_last_burn_cannot_meet_is_infeasible():
    result = ts.run(cruise(ERRORS | {"max_impact_probability": 1e-4}, "2020-08-19"))
    assert result.status == "infeasible"
    assert "No later burn could remove a bias" in result.message


def test_the_chosen_date_is_as_good_as_any_in_its_range():
    def run(middle, **keys):
        return solved(cruise(ERRORS | {"samples": 8000}, "2020-08-19", middle, "2021-02-16", target=TIMED, **keys))

    best = run(["2020-08-20", "2021-02-15"], minimize="dv99_km_s")
    others = [run(date).summary["dv99_km_s"] for date in ("2020-08-20", "2020-10-15", "2020-12-15", "2021-02-15")]
    assert best.summary["dv99_km_s"] < 1.003 * min(others) < 0.95 * max(others)


def test_a_limit_on_the_percentile_moves_a_date_or_is_infeasible():
    """The cheapest date for the planned burn is a dear one for the injection errors."""
    errors = {"start_sigma_km_s": 0.004, "samples": 8000}
    study = cruise(errors, ["2020-08-14", "2020-12-01"], target=FREE | {"b_dot_t_km": 20000.0})
    plain, least = solved(study).summary, solved(study | {"minimize": "dv99_km_s"}).summary
    assert least["dv99_km_s"] < 0.9 * plain["dv99_km_s"]
    bound = (least["dv99_km_s"] + plain["dv99_km_s"]) / 2
    held = solved(study | {"limits": {"dv99_km_s": {"max": bound}}}).summary
    assert held["dv99_km_s"] <= bound
    assert plain["total_dv_km_s"] < held["total_dv_km_s"] < least["total_dv_km_s"]
    result = ts.run(cruise(errors, "2020-08-14", target=FREE, limits={"dv_mean_km_s": {"max": 0.002}}))
    assert (result.status, "dv_mean_km_s <= 0.002" in result.message) == ("infeasible", True)


def test_burns_that_only_smoothing_leaves_are_not_in_the_plan():
    dates = ["2020-08-19", "2020-09-20"], ["2020-09-21", "2020-12-01"], ["2020-12-02", "2021-02-01"], "2021-02-16"
    study = {key: value for key, value in cruise({}, *dates, solver="ipopt").items() if key != "dispersions"}
    assert column(solved(study, workers=None), "burns", "dv_m_s").min() > 1e-3


def mariner(dispersions, model="conic", **keys):
    """To Mercury by Venus, on dates that need a burn at the flyby in the conic model."""
    stops = [("earth", "1973-11-03", {}), ("venus", "1974-02-05", {"powered": True}), ("mercury", "1974-03-29", {})]
    encounters = [{"body": body, "date": date, **more} for body, date, more in stops]
    encounters[1:] = [each | {"maneuvers": 0} for each in encounters[1:]]
    study = {"kind": "tour", "model": model, "solver": "explicit", "effort": 0.1, "encounter": encounters}
    return study | {"dispersions": dispersions} | keys


def test_a_tour_costs_the_same_patched_integrated_and_retargeted():
    """The errors begin after the launch, whose state is at periapsis in one model and at infinity in the other."""
    errors = {key: value for key, value in ERRORS.items() if not key.startswith("start")}
    errors |= {"mode": "nonlinear", "samples": 10}
    conic, nbody = solved(mariner(errors)), solved(mariner(errors, "nbody"))
    names = ["Earth + 10 d", "Venus - 30 d", "Venus - 5 d", "Venus flyby", "Venus + 10 d", "Mercury - 30 d"]
    assert list(column(conic, "dispersions", "burn")[:6]) == names
    for result in (conic, nbody):
        assert np.abs(column(result, "linearity", "error_percent")).max() < 1
    after_venus = [column(result, "delivery", "semi_major_km")[4] for result in (conic, nbody)]
    assert after_venus[0] == pytest.approx(after_venus[1], rel=0.15)


def test_a_tour_s_aim_points_are_biased_under_a_ceiling():
    errors = ERRORS | {"correction": [{"after_days": 3}, {"before_days": 5}], "start_sigma_km_s": 0.02}
    plain, result = solved(mariner(errors)), solved(mariner(errors | {"max_impact_probability": 1e-6}))
    assert plain.summary["impact_probability"] > 1e-3
    assert 0.8e-6 < result.summary["impact_probability"] <= 1e-6
    before, after = (column(each, "delivery", "b_dot_t_km") for each in (plain, result))
    assert after[2] == pytest.approx(before[2], abs=0.1)
    assert result.tables["budget"].rows[0]["dv_m_s"] > 1e3 * result.summary["total_dv_km_s"] + 0.1


def covariance(**entries):
    matrix = np.diag([1e6, 1e6, 1e6, 1e-8, 1e-8, 1e-8])
    for place, value in entries.items():
        matrix[int(place[1]), int(place[2])] = value
    return cruise({"start_covariance": matrix.tolist()})


IN_ORBIT = {
    "kind": "maneuvers",
    "start": {"date": "2030-01-01", "center": "earth", "r_km": [7000, 0, 0], "v_km_s": [0, 6.04, 4.53]},
    "burn": [{"at": "periapsis"}],
    "target": {"body": "earth", "orbit": {"period_days": 0.5}},
}


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (covariance(p34=1e-9), "start_covariance: it is not symmetric: row 4, column 5"),
        (covariance(p44=-1e-12), "not positive semi-definite: the variance in row 5"),
        (covariance(p34=2e-8, p43=2e-8), "not positive semi-definite: row 4, column 5"),
        (covariance(p34=9e-9, p43=9e-9, p45=9e-9, p54=9e-9), "not positive semi-definite: its correlations"),
        (cruise({"start_covariance": [[1.0]]}), "six rows of six"),
        (cruise(covariance()["dispersions"] | {"start_sigma_km": 1}), "not both"),
        (cruise({"start_sigma_km_s": [0.1, 0.2]}), "one sigma for every axis, or three"),
        (cruise({"start_sigma_km_s": -0.1}), "start_sigma_km_s: a sigma should be greater"),
        (cruise({"mode": "nonlinear", "samples": 10**6}), "the most in mode"),
        (cruise({}, maximize="dv99_km_s"), "Minimize it instead"),
        (cruise({}, limits={"impact_probability": {"max": 1e-4}}), "max_impact_probability"),
        (cruise(None), "burn 1: knowledge errors"),
        (cruise(None, "2020-09-01", minimize="dv99_km_s"), r"needs a \[dispersions\] table"),
        (IN_ORBIT | {"dispersions": {}}, "already in orbit"),
        (mariner({}, limits={"dv99_km_s": {"max": 0.1}}), "limits.dv99_km_s: .* once the trajectory is chosen"),
        (mariner({"correction": [{}]}), "after_days"),
        (mariner({"max_impact_probability": 1e-4}, encounter=mariner({})["encounter"][::2]), "no aim point"),
    ],
)
def test_bad_input_is_refused_with_the_reason(study, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(study)
