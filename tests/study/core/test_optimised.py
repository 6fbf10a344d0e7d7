import math
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.study.core.loading import load_study

STUDIES = Path(__file__).parents[3] / "studies"
GEO = STUDIES / "transfer-geo.toml"


def first_burn(values):
    return math.hypot(*values["burn_dv_km_s"][0])


@pytest.mark.parametrize("function", [lambda values: values["departure_dv_km_s"], first_burn])
def test_a_users_constraint_binds_like_the_same_built_in_limit(function):
    own = ts.run(GEO, constraints={"kick_km_s": {"function": function, "max": 2.43}})
    built_in = ts.run(load_study(GEO).to_dict() | {"limits": {"departure_dv_km_s": {"max": 2.43}}})
    assert own.summary["departure_dv_km_s"] == pytest.approx(2.43, abs=1e-6)
    assert own.summary["total_dv_km_s"] == pytest.approx(built_in.summary["total_dv_km_s"], abs=1e-6)
    assert own.tables["limits"].rows[0]["worth"] == pytest.approx(built_in.tables["limits"].rows[0]["worth"], rel=1e-3)


def test_a_users_constraint_may_turn_a_symmetric_transfer():
    result = ts.run(GEO, constraints={"y_km": {"function": lambda v: v["burn_r_km"][0, 1], "min": 3000, "max": 3000}})
    assert result.trajectory.events[0].r_km[1] == pytest.approx(3000)
    assert result.summary["total_dv_km_s"] == pytest.approx(ts.run(GEO).summary["total_dv_km_s"], abs=1e-6)


def test_a_constraint_is_traced_once_and_follows_the_problem_through_new_bounds():
    traces = []

    def square(values):
        traces.extend([] if isinstance(values["x"], float) else [values])
        return values["x"] ** 2

    builder = ts.ProblemBuilder()
    x = builder.variable("x", 0.5)
    builder.constrain("cap", x, upper=9.0)
    problem = builder.minimize(-x)
    solve = load_study(GEO).constrained({"square": {"function": square, "max": 4}}).back_end()
    answers = [solve(problem.replace(bounds={"cap": (None, cap)})).x[0] for cap in (9, 1, 3)]
    assert answers == pytest.approx([2, 1, 2], abs=1e-6)
    assert len(traces) == 1


def test_all_back_ends_are_compared_and_the_best_is_kept():
    result = ts.run(GEO, solver="all")
    rows = result.tables["solvers"].rows
    assert [row["solver"] for row in rows][:4] == ["explicit", "projection", "ipopt", "slsqp"]
    assert all(row["status"] == "ok" and row["iterations"] > 0 for row in rows[:4])
    assert result.summary["total_dv_km_s"] == np.nanmin([row["total_dv_km_s"] or np.nan for row in rows])
    assert result.study["solver"] == "all"


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        ("porkchop-mars-2026", {"solver": "all"}, "no back end"),
        ("porkchop-mars-2026", {"constraints": {"c": {"function": len, "max": 1}}}, "no back end"),
        ("transfer-geo", {"solver": "ipop"}, 'Did you mean "ipopt"'),
        ("transfer-geo", {"constraints": [len]}, "must have the form"),
        ("transfer-geo", {"constraints": {"c": {"function": len}}}, "constraints.c: give min, max or both"),
        ("transfer-geo", {"constraints": {"c": {"function": lambda v: v["flight"], "max": 1}}}, "flight_days"),
    ],
)
def test_what_cannot_be_honoured_is_refused(study, options, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(STUDIES / f"{study}.toml", **options)
