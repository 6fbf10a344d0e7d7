import numpy as np
import pytest

import tradespace as ts

LIMITS = {"dla_deg": {"min": -28.5, "max": 28.5}, "arrival_vinf_km_s": {"max": 2.7}}


@pytest.mark.parametrize(("length", "step"), [(1, 1), (21, 1), (21, 4), (35, 0.5)])
def test_the_period_is_the_one_brute_force_finds_whatever_the_step(mars_window, length, step):
    grid = ts.porkchop("earth", "mars", depart=mars_window["depart"], arrive=mars_window["arrive"])
    allowed = (abs(grid.dla_deg) <= 28.5) & (grid.arrival_vinf_km_s <= 2.7)
    daily = np.where(allowed, grid.c3_km2_s2, np.inf).min(axis=1)
    worst, first = min((max(daily[day : day + length]), day) for day in range(len(daily) - length + 1))

    result = ts.run(mars_window | {"step_days": step, "limits": LIMITS, "launch_period_days": length})
    rows = result.tables["launch_period"].rows
    assert result.summary["period_c3_km2_s2"] == worst
    assert [row["depart_tdb_s"] for row in rows] == grid.depart_tdb_s[first : first + length, 0].tolist()
    assert [row["c3_km2_s2"] for row in rows] == daily[first : first + length].tolist()


def test_too_long_a_period_reports_the_longest_there_is(mars_window):
    result = ts.run(mars_window | {"limits": LIMITS, "launch_period_days": 60})
    assert result.status == "infeasible"
    longest = int(result.message.split("The longest run is ")[1].split(",")[0])
    statuses = [ts.run(mars_window | {"limits": LIMITS, "launch_period_days": longest + n}).status for n in (0, 1)]
    assert statuses == ["ok", "infeasible"]


@pytest.mark.parametrize(("most", "status"), [(10.41, "ok"), (10.40, "infeasible")])
def test_the_periods_c3_can_be_limited(mars_window, most, status):
    limits = LIMITS | {"period_c3_km2_s2": {"max": most}}
    assert ts.run(mars_window | {"limits": limits, "launch_period_days": 21}).status == status
