import numpy as np
import pytest
from matplotlib.dates import date2num, num2date

import tradespace as ts
from tradespace.report import plots
from tradespace.report.drawing.style import INK, VERMILION, new_figure

BEST, SPEED, DAYS, OUTSIDE = "Lowest: C3", "Arrival v∞ (km/s)", "Flight time (days)", "Outside the limits"


def legend(axes):
    return {text.get_text() for text in axes.get_legend().get_texts()}


def test_labels_tell_the_truth_and_both_lobes_have_them(mars_window):
    result = ts.run(mars_window | {"step_days": 1})
    axes, types = plots.draw(result, "porkchop"), {INK: [], VERMILION: []}
    for text in axes.texts:
        if text.get_color() in types and not text.get_text().startswith("Type"):
            depart, arrive = map(num2date, text.get_position())
            cell = ts.porkchop("earth", "mars", depart=depart, arrive=arrive)
            value = cell.c3_km2_s2 if text.get_color() == INK else cell.arrival_vinf_km_s
            assert float(text.get_text()) == pytest.approx(value.item(), rel=0.01)
            types[text.get_color()].append(cell.type.item())
    assert all(found.count(kind) >= 4 for found in types.values() for kind in (1, 2))
    star = next(line for line in axes.lines if line.get_label() == BEST)
    assert star.get_xydata()[0] == pytest.approx(date2num(np.array(["2026-10-31", "2027-08-20"], "datetime64[D]")))


@pytest.mark.parametrize(
    ("change", "shown", "absent"),
    [
        ({"limits": {"dla_deg": {"max": 28}}, "launch_period_days": 9}, {OUTSIDE, "Best 9-day launch period"}, set()),
        ({"limits": {"c3_km2_s2": {"max": 1}}}, {OUTSIDE, SPEED}, {BEST}),
        ({"arrive": None, "flight_days": [100, 900], "max_revolutions": 1}, {BEST, SPEED}, {DAYS, OUTSIDE}),
        ({"arrival": {"mode": "rendezvous"}}, {"Lowest: Total Δv", "C3 (km²/s²)"}, {BEST}),
        ({"arrive": ["2026-09-01", "2027-02-01"]}, {BEST, DAYS}, {OUTSIDE}),
        ({"to": "neptune", "arrive": ["2035-01-01", "2070-01-01"], "step_days": 30}, {BEST, DAYS}, set()),
        ({"to": "earth"}, {BEST}, set()),
        ({"step_days": 150}, {BEST}, set()),
        ({"depart": "2026-10-31"}, {BEST}, {SPEED}),
        ({"arrive": None, "flight_days": 300, "launch_period_days": 9}, {BEST, "Best 9-day launch period"}, set()),
        ({"depart": "2026-10-31", "arrive": "2027-08-20"}, {BEST}, {SPEED}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_each_shape_of_survey_draws_what_it_has(mars_window, change, shown, absent):
    axes = plots.draw(ts.run(mars_window | change), "porkchop")
    axes.figure.draw_without_rendering()
    assert shown <= legend(axes)
    assert not absent & legend(axes)
    assert axes.figure.bbox.contains(*axes.get_legend().get_window_extent().min)


def test_plots_draw_on_a_users_axes(mars_window):
    result, (left, right) = ts.run(mars_window), new_figure().subplots(1, 2)
    assert plots.draw(result, "porkchop", left) is left
    assert "1  Earth departure, 2026-10-31" in legend(plots.draw(result, "trajectory", right))


MASS = {"launch_vehicle": "falcon-heavy-recovery", "maximize": "delivered_mass_kg"}


def test_a_porkchop_in_delivered_mass_is_labelled_in_true_kilograms(mars_window):
    axes = plots.draw(ts.run(mars_window | MASS | {"step_days": 1}), "porkchop")
    masses = [text for text in axes.texts if text.get_text().isdigit() and int(text.get_text()) > 1000]
    assert len(masses) > 6
    for text in masses:
        depart, arrive = map(num2date, text.get_position())
        cell = ts.run(mars_window | MASS | {"depart": depart, "arrive": arrive})
        assert float(text.get_text()) == pytest.approx(cell.summary["delivered_mass_kg"], rel=0.02)


@pytest.mark.parametrize(
    ("change", "label"),
    [
        ({}, "Delivered mass (kg)"),
        ({"depart": "2026-11-01"}, "Delivered mass (kg)"),
        ({"launch_vehicle": "vulcan-vc0"}, "C3 (km²/s²)"),
        ({"launch_vehicle": {"c3_km2_s2": [0, 15], "mass_kg": [500, 500]}}, "Arrival (UTC)"),
    ],
)
def test_mass_is_drawn_wherever_the_window_has_any(mars_window, change, label):
    axes = plots.draw(ts.run(mars_window | MASS | change), "porkchop")
    assert label in [each.get_ylabel() for each in axes.figure.axes]
