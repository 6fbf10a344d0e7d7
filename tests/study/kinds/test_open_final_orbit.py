from math import inf

import tradespace as ts


def test_an_infinite_objective_is_explained_and_prices_no_limit():
    result = ts.run(
        {
            "kind": "tour",
            "effort": 0.1,
            "arrival": {"mode": "assist"},
            "maximize": "final_apoapsis_au",
            "limits": {"c3_km2_s2": {"max": 110}},
            "encounter": [
                {"body": "earth", "date": ["2031-02-01", "2031-03-30"]},
                {"body": "jupiter", "flight_days": [450, 900], "maneuvers": 0},
            ],
        }
    )
    assert result.summary["final_apoapsis_au"] == inf
    assert any("The final orbit is open" in note for note in result.notes)
    assert not result.tables["limits"].rows
