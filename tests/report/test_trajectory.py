from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import tradespace as ts
from tests.problems.paths.plotted_flights import moon_tour, spiral
from tradespace.models.reference.dates import tdb_seconds
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings
from tradespace.problems.paths.plot import distance_plots, trajectory_plot
from tradespace.problems.paths.tisserand import tisserand_plot
from tradespace.report import plots
from tradespace.report.drawing import scene
from tradespace.report.drawing.style import THRUST, body_colours
from tradespace.report.html import page

STORED = Path(__file__).parents[1] / "data" / "format-1"


def findings(title="A flight", **data):
    return Findings(title=title, status="ok", summary={}, plots=data)


def drawn(data, name="trajectory", title="A flight"):
    axes = plots.draw(findings(title, **{name: data}), name)
    axes.figure.draw_without_rendering()
    return axes


def through(*points):
    """Plot data as the first release stored it, for straight lines between flybys."""
    points = np.array(points, float)
    return {
        "unit": "au",
        "frame": "ecliptic",
        "center": "Sun",
        "center_radius": 0.005,
        "path": points,
        "event_tdb_s": np.zeros(len(points)),
        "event_positions": points,
        "event_types": ["flyby"] * len(points),
        "event_bodies": ["Venus"] * len(points),
        "event_dv_km_s": np.zeros(len(points)),
        "orbit_labels": [],
    }


def test_the_numbers_of_flybys_at_one_place_do_not_overlap():
    axes = drawn(through([0, 1, 0], *[[0.7, 0, 0]] * 12))
    numbers = [text for text in axes.texts if text.get_text()]
    assert [text.get_text() for text in numbers] == [str(number) for number in range(1, 14)]
    assert not any(a.overlaps(b) for a, b in combinations(map(Text.get_window_extent, numbers), 2))


def test_each_scale_of_an_oberth_flight_has_a_view_and_each_event_one_number():
    above, _, inner, closest = drawn(through([1, 0, 0], [0, 5, 0], [0.02, 0, 0], [60, 9, 20])).figure.axes
    numbers = [[text.get_text() for text in axes.texts if text.get_text()] for axes in (above, inner, closest)]
    assert numbers == [["4"], ["2"], ["1", "3"]]
    assert not scene.insets(through([1, 0, 0], [0, 1.5, 0]))


@pytest.mark.parametrize(
    ("height", "note"), [(0.0, "to scale"), (0.03, "stretched 10 times"), (0.8, "compressed 2 times")]
)
def test_the_side_view_states_its_scale(height, note):
    side = drawn(through([-1, 0, 0], [1, 0, height])).figure.axes[1]
    across, up = side.bbox.size / [np.ptp(side.get_xlim()), np.ptp(side.get_ylim())]
    assert up / across == pytest.approx({0.0: 1, 0.03: 10, 0.8: 0.5}[height])
    assert side.get_title(loc="right").endswith(note)


def test_a_long_title_and_the_legend_are_whole():
    title = "Earth to Patroclus by " + ", ".join(["Donaldjohanson"] * 14)
    axes = drawn(through([1, 0, 0], [0, 1, 0]) | {"event_bodies": ["Earth", "Donaldjohanson " * 3]}, title=title)
    assert axes.get_title(loc="left").split() == title.split()
    heading = next(each for each in axes.findobj(Text) if each.get_text().startswith("Earth to"))
    for artist in (heading, axes.get_legend()):
        assert all(axes.figure.bbox.contains(*corner) for corner in artist.get_window_extent().get_points())


def test_every_body_has_its_own_colour_and_a_planet_keeps_its():
    colours = body_colours(["Mars", "Earth", *(f"Asteroid {number}" for number in range(30))])
    assert len(set(colours.values())) == 32
    assert colours["Earth"] == body_colours(["Earth"])["Earth"]


def test_a_legends_date_is_the_tables_just_before_midnight():
    tdb_s = float(tdb_seconds("2027-03-01")) - 0.2
    data = through([1, 0, 0]) | {"event_tdb_s": np.array([tdb_s])}
    assert labels.text("date_tdb_s", tdb_s) == "2027-03-01"
    assert scene.caption(data, 0).endswith("2027-03-01")


def test_thrust_arcs_are_drawn_apart_from_coasts():
    data = trajectory_plot(spiral(8))
    assert [thrusting for thrusting, _ in scene.arcs(data)] == [True, False] * 4
    axes = drawn(data)
    assert sum(line.get_color() == THRUST for line in axes.lines) == 1
    assert axes.collections[0].N == 4


def test_the_report_of_a_long_spiral_is_small():
    data = trajectory_plot(spiral(1000, seconds=3000.0))
    assert len(data["path"]) <= 42_000
    provenance = {"study": {}, "ephemeris": "", "versions": {}}
    report = findings(trajectory=data)
    assert len(page.render(report, provenance, {"trajectory": plots.png(report, "trajectory")})) < 3e6


def test_a_tour_of_moons_is_plotted_in_km_about_its_planet():
    trajectory, moons = moon_tour()
    distance = drawn(distance_plots(trajectory_plot(trajectory, moons))["center_distance"], "center_distance")
    assert distance.get_ylabel() == "Distance from Jupiter (km)"
    assert np.isnan(distance.lines[0].get_ydata()).sum() == 1
    assert drawn(tisserand_plot(trajectory, moons), "tisserand").get_xlabel() == "Apoapsis about Jupiter (km)"


def test_a_stored_search_still_draws_its_route():
    result = ts.load(STORED / "search")
    renamed = replace(result, title="Stored")
    assert [plots.draw(renamed, name).get_title(loc="left") for name in ("trajectory", "tisserand")] == ["Stored"] * 2
