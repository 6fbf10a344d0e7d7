from dataclasses import replace

import numpy as np
import pytest

import tradespace as ts
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.windows.findings import study_window
from tradespace.study.core.loading import load_study


@pytest.mark.parametrize(
    ("sense", "quantity"), [("minimize", "c3_km2_s2"), ("minimize", "arrival_vinf_km_s"), ("maximize", "sun_phase_deg")]
)
def test_the_optima_are_the_best_allowed_arcs_of_each_type(mars_window, sense, quantity):
    limits = {"dla_deg": {"min": -20, "max": 28.5}, "c3_km2_s2": {"max": 60}}
    wide = {"arrive": ["2027-04-01", "2029-12-01"], "max_revolutions": 1, "limits": limits, sense: quantity}
    result = ts.run(mars_window | wide)
    values = {
        name: np.array([getattr(result.grid.arc(*arc), name) for arc in result.grid.arcs])
        for name in (quantity, "type", *limits)
    }
    allowed = (values["dla_deg"] >= -20) & (values["dla_deg"] <= 28.5) & (values["c3_km2_s2"] <= 60)
    best = min if sense == "minimize" else max
    expected = {
        kind: best(values[quantity][allowed & (values["type"] == kind)]) for kind in set(values["type"][allowed])
    }
    assert len(expected) > 2
    assert {row["type"]: row[quantity] for row in result.tables["optima"].rows} == pytest.approx(expected)
    assert result.summary[quantity] == pytest.approx(best(expected.values()))


def test_a_limit_on_a_date_includes_that_date(mars_window):
    result = ts.run(mars_window | {"limits": {"depart_tdb_s": {"max": "2026-10-01"}}})
    assert result.trajectory.events[0].utc == "2026-10-01T00:00:00.000"


def test_an_unmet_limit_is_named_with_how_near_the_window_comes(mars_window):
    limits = {"arrival_vinf_km_s": {"max": 2.0}, "dla_deg": {"max": 50}}
    result = ts.run(mars_window | {"step_days": 1, "limits": limits})
    assert (result.status, result.trajectory) == ("infeasible", None)
    assert result.message == (
        f"No transfer meets arrival_vinf_km_s <= 2. The lowest in this window is "
        f"{result.grid.arrival_vinf_km_s.min():.4f}, leaving 2026-11-07."
    )


def test_limits_that_conflict_say_how_far_each_must_give(mars_window):
    result = ts.run(mars_window | {"limits": {"c3_km2_s2": {"max": 10}, "flight_days": {"max": 200.5}}})
    c3, days = result.grid.c3_km2_s2, result.grid.flight_days
    assert "no transfer meets them together" in result.message
    assert f"lowest c3_km2_s2 within the other limits is {c3[days <= 200.5].min():.3f}" in result.message
    assert f"lowest flight_days within the other limits is {days[c3 <= 10].min():.2f}" in result.message


def test_a_derived_quantity_can_be_the_objective_and_be_limited(mars_window):
    class Mass:
        names = ("mass_kg",)

        def value(self, name, quantities, math):
            return 5000 * math.exp(-quantities["c3_km2_s2"] / 50)

    survey, goal = load_study(mars_window).survey(), Goal("mass_kg", True, derived=Mass())
    found = study_window(survey, goal, 5)
    assert found.summary["mass_kg"] == pytest.approx(5000 * np.exp(-found.grid.c3_km2_s2.min() / 50))
    assert "mass_kg" in found.tables["launch_period"].columns
    heavy = study_window(survey, replace(goal, limits={"mass_kg": Limit("mass_kg", low=4900)}))
    assert f"The highest in this window is {found.summary['mass_kg']:.1f}" in heavy.message
