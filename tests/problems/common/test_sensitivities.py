import pytest

import tradespace as ts
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.sensitivities import Described, convergence_plot, limit_costs


def solved():
    """The objective falls by 0.0031 for each unit of x, up to a bound of 2 that two rows state."""
    builder = ts.ProblemBuilder()
    x, y = builder.variable("x", 0.0), builder.variable("y", 1.0, 0.0, 5.0)
    builder.constrain("cap", [x, x], upper=2.0)
    builder.constrain("inner", builder.variable("z", 0.0) - x, 0.0, 0.0)
    return ts.solve(builder.minimize(1 - 0.0031 * x + (y - 1) ** 2, 0.01), "explicit")


@pytest.mark.parametrize(
    ("goal", "meaning", "sentence", "worth"),
    [
        (Goal("total_dv_km_s"), ("flight", "flight_days", 1, 200), "one more day of flight saves 3.1 m/s", 0.0031),
        (Goal("total_dv_km_s"), ("flight", "flight_days", -0.5, 200), "one less day of flight saves 6.2 m/s", 0.0062),
        (Goal("mass_kg", True), ("arrival", "arrive_tdb_s", 86.4, 0), "arrival one day later gains 3.1 kg", 3.1),
        (Goal("c3_km2_s2"), ("height", "height_km", 1e3, 0), "100 km more of height saves 0.00031 km²/s²", 3.1e-6),
    ],
)
def test_a_limit_is_priced_once_and_in_the_users_units(goal, meaning, sentence, worth):
    described = {"cap": Described(*meaning), "y": Described("slack", "slack_km")}
    (row,) = limit_costs(goal, solved(), described).rows
    assert row["meaning"] == sentence
    assert (row["worth"], row["bound"]) == pytest.approx((worth, 2 * meaning[2] + meaning[3]), rel=1e-5)


def test_a_chain_of_solves_is_plotted_end_to_end():
    solution = solved()
    data = convergence_plot([solution, solution])
    assert data["stage_starts"].tolist() == [0, len(solution.history)]
    assert data["objective"].tolist() == 2 * [iterate.objective for iterate in solution.history]
