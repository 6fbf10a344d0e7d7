import datetime as dt
import re

import numpy as np
import pytest

import tradespace as ts

CAPTURE = {"mode": "capture", "periapsis_altitude_km": 400}
ROCK = {"a_au": 1.4, "e": 0.1, "perihelion_date": "2027-01-01"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"step": 2}, 'the key "step" is not known. Did you mean "step_days"?'),
        ({"step_days": True}, "step_days: true is not a number"),
        ({"flight_days": [100, 200]}, "give only one of arrive or flight_days"),
        ({"arrive": None}, "give one of arrive or flight_days"),
        ({"arrive": None, "flight_days": [0, 200]}, "flight_days: must be greater than 0"),
        ({"arrive": ["2020-01-01", "2021-01-01"]}, "arrive: the last arrival, 2020-12-31, is not after"),
        ({"arrive": "2700-01-01"}, "arrive: mars has no position on 2700-01-01"),
        ({"depart": ["2026-09-01"]}, "depart: a range is two values"),
        ({"depart": 2026}, "depart: 2026 is not a date"),
        ({"to": "sun"}, "The Sun is the centre"),
        ({"to": "moon"}, "sphere of influence"),
        ({"max_revolutions": 51}, "max_revolutions: must be less than or equal to 50"),
        ({"model": "nbody"}, "model: a survey is always"),
        ({"solver": "ipop"}, 'solver: "ipop" is not known. Did you mean "ipopt"?'),
        ({"minimize": "c3"}, 'Did you mean "c3_km2_s2"?'),
        ({"minimize": "dla_deg", "maximize": "rla_deg"}, "only one of minimize or maximize"),
        ({"minimize": "total_dv_km_s"}, "zero in every cell"),
        ({"minimize": "period_c3_km2_s2"}, "only when launch_period_days"),
        ({"launch_period_days": 200}, "depart spans only 153 days"),
        ({"launch_period_days": 9, "limits": {"period_c3_km2_s2": {"min": 5}}}, "not maximised or given a min"),
        ({"limits": {"dla_deg": 28.5}}, "limits.dla_deg: must be a table"),
        ({"limits": {"dla_deg": {}}}, "limits.dla_deg: give min, max or both"),
        ({"limits": {"dla_deg": {"min": 5, "max": 1}}}, "limits.dla_deg: min (5.0) is above max"),
        ({"limits": {"dla_deg": {"max": float("nan")}}}, "limits.dla_deg.max: nan is not a finite number"),
        ({"limits": {"dla_deg": {"max": "2026-10-01"}}}, "cannot be dates"),
        (
            {"limits": {"depart_tdb_s": {"max": "2026-02-30"}}},
            'limits.depart_tdb_s.max: "2026-02-30" is not a possible',
        ),
        ({"limits": {"dla_deg": {"max": 5}, "DLA_deg": {"min": 1}}}, 'limits: the key "dla_deg" is given twice'),
        ({"departure": {"parking_altitude_km": 200}}, "has no effect"),
        ({"departure": {"mode": "orbt"}}, 'Did you mean "orbit"?'),
        ({"arrival": CAPTURE}, "give one of period_days or eccentricity"),
        ({"arrival": CAPTURE | {"period_days": 0.01}}, "The shortest is 0.08219"),
        ({"to": "rock", "bodies": {"Rock": ROCK}, "arrival": CAPTURE | {"eccentricity": 0}}, "gm_km3_s2 and radius_km"),
        ({"bodies": {"Mars": ROCK}}, "takes the name of a built-in body"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_study_is_refused_with_its_key_and_cause(mars_window, change, message):
    with pytest.raises(ts.TradespaceError, match=re.escape(message)):
        ts.run(mars_window | change)


def test_a_survey_given_a_solver_says_it_uses_none(mars_window):
    assert "uses no solver" in ts.run(mars_window, solver="slsqp").notes[-1]


def test_the_recorded_study_runs_again_to_the_same_result(mars_window):
    first = ts.run(mars_window | {"limits": {"dla_deg": {"max": 20}}, "arrival": CAPTURE | {"eccentricity": 0}})
    again = ts.run(first.study)
    assert (again.summary, again.notes, again.study) == (first.summary, first.notes, first.study)


def test_mean_elements_give_nearly_the_same_window(mars_window):
    exact, mean = (ts.run(mars_window | {"ephemeris": name}).summary for name in ("de440", "mean-elements"))
    assert 1e-4 < abs(mean["c3_km2_s2"] / exact["c3_km2_s2"] - 1) < 0.01


def test_python_callers_may_pass_bodies_and_any_form_of_date():
    text = ts.porkchop("earth", "mars", depart=("2026-10-01", "2026-10-03"), flight_days=(300, 301))
    days = np.array(["2026-10-01", "2026-10-03"], dtype="datetime64[D]")
    for depart in (days, [dt.date(2026, 10, 1), dt.datetime(2026, 10, 3)]):
        other = ts.porkchop(ts.body("earth"), ts.body("mars"), depart=depart, flight_days=np.array([300, 301]))
        assert np.array_equal(other.c3_km2_s2, text.c3_km2_s2)
    cell = ts.porkchop("earth", "mars", depart=text.depart_tdb_s[1, 1], arrive=text.arrive_tdb_s[1, 1])
    assert cell.c3_km2_s2.item() == pytest.approx(text.c3_km2_s2[1, 1], rel=1e-10)


@pytest.mark.parametrize("change", [{"threads": 0}, {"arrival": "capture"}])
def test_a_bad_argument_is_refused_by_name(change):
    with pytest.raises(ts.TradespaceError, match=next(iter(change))):
        ts.porkchop("earth", "mars", depart="2026-10-01", flight_days=300, **change)
