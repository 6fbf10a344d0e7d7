"""Geometry as a user asks for it, against SPICE's geometry finder and closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import tradespace as ts
from benchmarks import spice_geometry
from tradespace.cli import app
from tradespace.models.tracking.stations import deep_space_station
from tradespace.models.tracking.surface import coordinates

DATA = Path(__file__).parents[1] / "data"
REFERENCE = json.loads((DATA / "navigation.json").read_text())


def coast(center, days, **elements):
    return ts.integrate(ts.Orbit.from_elements(center, **elements), days, bodies=[])


def along_with_mars(first, days):
    """A coast from Mars's own state, under the Sun and Jupiter, which stays within a few hundred km of it."""
    r, v = ts.body("mars").state(first)
    return ts.integrate(ts.Orbit.from_state("sun", r, v, epoch=first, frame="icrf"), days, bodies=["jupiter"])


def spans(result, table, first="start_tdb_s", last="end_tdb_s", **only):
    rows = [row for row in result.tables[table].rows if only.items() <= row.items()]
    return np.array([[row[first], row[last]] for row in rows])


def whole(found, first, last):
    return found[(found[:, 0] > first) & (found[:, 1] < last)]


def test_the_passes_and_eclipses_of_a_low_orbit_are_those_of_spice(tmp_path):
    path = coast("earth", 2, a_km=7300, e=0.05, i_deg=63, raan_deg=150, epoch="2027-03-01")
    result, first, last = ts.geometry(path), path.events[0].tdb_s + 5, path.events[-1].tdb_s - 5
    with spice_geometry.loaded(result.export(tmp_path / "path.bsp")):
        for number, name in enumerate(("DSS-14", "DSS-43", "DSS-63"), start=399001):
            spice_geometry.add_station(number, deep_space_station(name, 10).fixed_km, tmp_path)
            ours = whole(spans(result, "passes", "rise_tdb_s", "set_tdb_s", station=name), first, last)
            assert len(ours) > 4
            assert ours == pytest.approx(
                whole(spice_geometry.passes(number, 10, first, last, 120), first, last), abs=1, rel=0
            )
        penumbra, umbra = (spice_geometry.eclipses(kind, "EARTH", first, last, 300) for kind in ("ANY", "FULL"))
    rows = [row for row in result.tables["eclipses"].rows if first < row["start_tdb_s"] and row["end_tdb_s"] < last]
    ours = whole(spans(result, "eclipses"), first, last)
    assert ours == pytest.approx(whole(penumbra, first, last), abs=0.01, rel=0)
    dark = np.diff(whole(umbra, ours[0, 0], ours[-1, 1])).ravel()
    assert [3600 * row["umbra_hours"] for row in rows] == pytest.approx(dark, abs=0.02)


def test_the_occultations_of_a_lunar_orbit_are_those_of_spice_and_cut_its_passes(tmp_path):
    path = coast("moon", 1, a_km=1900, i_deg=20, epoch="2027-03-01")
    result, first, last = ts.geometry(path), path.events[0].tdb_s + 5, path.events[-1].tdb_s - 5
    with spice_geometry.loaded(result.export(tmp_path / "path.bsp")):
        theirs = whole(spice_geometry.occultations("MOON", first, last, 300), first, last)
        delays = [spice_geometry.spice.spkpos("-999", t, "J2000", "CN", "EARTH")[1] for t in theirs.ravel()]
    ours = whole(spans(result, "occultations", body="Moon"), first, last)
    assert ours.ravel() == pytest.approx(theirs.ravel() - delays, abs=0.01, rel=0)
    passes = spans(result, "passes", "rise_tdb_s", "set_tdb_s")
    assert not any(rise < middle < setting for middle in ours.mean(axis=1) for rise, setting in passes)
    assert result.summary["longest_occultation_hours"] == pytest.approx(np.diff(theirs).max() / 3600, rel=1e-3)


def test_mars_rises_and_sets_when_the_reference_says():
    expected = REFERENCE["mars_passes"]["recomputed"]
    result = ts.geometry(along_with_mars("2027-02-18", 3))
    for name, events in expected["events"].items():
        for kind, date in events:
            ours = [row[f"{kind}_tdb_s"] for row in result.tables["passes"].rows if row["station"] == name]
            assert np.abs(np.array(ours) - ts.tdb_s(date)).min() < 2
    seen = ts.observe("mars", "DSS-14", "2027-02-19T08:00")
    assert [seen["azimuth_deg"], seen["elevation_deg"]] == pytest.approx(expected["DSS-14_az_el_at_0800"], abs=1e-3)
    same = ts.observe(result, "goldstone", ["2027-02-19T08:00"])
    assert all(same[name] == pytest.approx([seen[name]], rel=1e-4) for name in seen)


def test_the_conjunction_of_mars_is_on_the_reference_dates():
    expected = REFERENCE["conjunction"]["recomputed"]
    [row] = ts.geometry(along_with_mars("2025-12-27", 27), stations=["DSS-14"]).tables["conjunctions"].rows
    assert row["sun_earth_probe_deg"] == pytest.approx(expected["min"], abs=1e-3)
    for column, key, within_s in (("start", "in3", 60), ("end", "out3", 60), ("closest", "at", 1800)):
        assert abs(row[f"{column}_tdb_s"] - ts.tdb_s(f"{expected[key]} TDB")) < within_s


def test_a_geostationary_orbit_has_the_textbook_eclipse_track_and_share_of_the_surface():
    path = coast("earth", 1, a_km=42164.17, true_anomaly_deg=10, epoch="2027-03-20T12:00")
    far = {"name": "Pole", "latitude_deg": 89, "longitude_deg": 0}
    result, expected = ts.geometry(path, stations=[far], coverage_elevation_deg=0), REFERENCE["eclipse"]["recomputed"]
    [row] = result.tables["eclipses"].rows
    assert 60 * result.summary["longest_eclipse_hours"] == pytest.approx(expected["geo_pen"], rel=5e-3)
    assert 60 * row["umbra_hours"] == pytest.approx(expected["geo_umbra"], rel=5e-3)
    cap = (1 - np.cos(np.radians(REFERENCE["geo_coverage"]["recomputed"]))) / 2
    assert result.summary["coverage_fraction"] == pytest.approx(cap, abs=5e-3)
    assert np.ptp([row["longitude_deg"] for row in result.tables["ground_track"].rows]) < 0.01
    assert "The station Pole never sees the spacecraft." in result.notes
    assert result.summary["contact_hours"] == 0


@pytest.mark.parametrize("half_angle_deg", [90, 40])
def test_an_equatorial_orbit_covers_a_belt_and_leaves_its_edge_a_whole_turn(half_angle_deg):
    mars, a_km = ts.body("mars"), 5000.0
    path = coast("mars", 0.6, a_km=a_km, epoch="2030-01-01", frame="equator")
    summary = ts.geometry(path, coverage_elevation_deg=0, coverage_half_angle_deg=half_angle_deg).summary
    nadir = min(np.radians(half_angle_deg), np.arcsin(mars.radius_km / a_km))
    belt = np.arcsin(min(a_km / mars.radius_km * np.sin(nadir), 1)) - nadir
    assert summary["coverage_fraction"] == pytest.approx(np.sin(belt), abs=5e-3)
    turn_s = 2 * np.pi / (np.sqrt(mars.gm_km3_s2 / a_km**3) - np.radians(350.892) / 86400)
    assert summary["longest_coverage_gap_hours"] == pytest.approx(turn_s / 3600, rel=0.03)


def test_a_station_on_mars_has_the_overhead_pass_of_the_closed_form():
    mars, a_km, mask = ts.body("mars"), 4000.0, np.radians(20)
    lander = {"name": "Lander", "body": "mars", "latitude_deg": 0, "longitude_deg": 137}
    path = coast("mars", 0.3, a_km=a_km, epoch="2030-01-01", frame="equator")
    row = ts.geometry(path, stations=[lander], min_elevation_deg=20).tables["passes"].rows[1]
    half = np.arccos(mars.radius_km / a_km * np.cos(mask)) - mask
    rate = np.sqrt(mars.gm_km3_s2 / a_km**3) - np.radians(350.892) / 86400
    assert 3600 * row["duration_hours"] == pytest.approx(2 * half / rate, rel=1e-3)
    assert (row["max_elevation_deg"], row["range_km"]) == pytest.approx((90, a_km - mars.radius_km), abs=0.1)


def test_the_ground_track_is_at_the_zenith_of_the_place_under_it():
    path = coast("earth", 0.1, a_km=8000, e=0.1, i_deg=55, epoch="2027-03-01")
    row = ts.geometry(path).tables["ground_track"].rows[40]
    under = {"name": "Under", "latitude_deg": row["latitude_deg"], "longitude_deg": row["longitude_deg"]}
    seen = ts.observe(path, under, row["date_tdb_s"])
    assert (seen["elevation_deg"], seen["range_km"]) == pytest.approx((90, row["altitude_km"]), abs=0.2)
    assert coordinates(ts.body("mars"), np.array([0, 4000.0, 0])) == pytest.approx((0, np.pi / 2, 4000 - 3396.19))


@pytest.mark.filterwarnings("error")
def test_any_name_of_a_station_keeps_its_band_and_the_sun_can_be_the_surface():
    stations = [{"name": "Eclipse", "latitude_deg": 0, "longitude_deg": 0}, {"name": "DSS-14", "body": "Earth"}]
    result = ts.geometry(coast("earth", 0.1, a_km=8000, epoch="2027-03-01"), stations=stations, surface="sun")
    assert list(result.plots["visibility"]["labels"]) == ["Eclipse", "DSS-14", "Eclipse", "Occultation", "Conjunction"]
    assert result.summary["coverage_fraction"] == pytest.approx((1 - np.sin(np.radians(10))) / 2, abs=0.01)


CONJUNCTION = {
    "kind": "porkchop",
    "from": "earth",
    "to": "mars",
    "depart": ["2025-01-01", "2025-01-02"],
    "arrive": ["2026-01-08", "2026-01-09"],
    "geometry": {"stations": ["Madrid"], "dates": ["2025-12-01", "2026-02-01"]},
}


def test_a_study_notes_an_arrival_in_conjunction_and_runs_again_from_its_record():
    result = ts.run(CONJUNCTION)
    assert any("Mars arrival" in note and "in solar conjunction" in note for note in result.notes)
    assert result.summary["longest_eclipse_hours"] == 0
    [row] = result.tables["conjunctions"].rows
    assert row["end_tdb_s"] == result.trajectory.events[-1].tdb_s
    assert ts.run(result.study).summary == result.summary


def test_the_command_writes_the_geometry_of_a_result_of_the_first_release(tmp_path):
    stations = ["--station", "DSS-43", "--station", "Kiruna=67.86,20.96,0.4"]
    run = CliRunner().invoke(app, ["geometry", str(DATA / "format-1" / "maneuvers"), *stations, "--out", str(tmp_path)])
    assert run.exit_code == 0, run.output
    assert [row["station"] for row in ts.load(tmp_path).tables["stations"].rows] == ["DSS-43", "Kiruna"]
    assert {"visibility.png", "geometry.png", "passes.csv"} <= {path.name for path in tmp_path.iterdir()}
    again = CliRunner().invoke(app, ["geometry", str(tmp_path), "--out", str(tmp_path)])
    assert again.exit_code == 2
    assert "replace the result itself" in again.output


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"geometry": {"stations": ["DSS-41"]}}, "Did you mean"),
        ({"geometry": {"stations": ["DSS-14", "goldstone"]}}, "listed twice"),
        ({"geometry": {"stations": [{"name": "X", "latitude_deg": 3}]}}, "needs both"),
        ({"geometry": {"stations": []}}, "geometry.stations"),
        ({"geometry": {"min_elevation_deg": 90}}, "less than 90"),
        ({"geometry": {"dates": "2025-06-01"}}, "give a range"),
        ({"limits": {"longest_eclipse_hours": {"max": 1}}}, "once the trajectory is chosen"),
    ],
)
def test_bad_geometry_is_refused_with_its_cause(change, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(CONJUNCTION | change)


def test_dates_that_miss_the_flight_cost_a_study_only_its_geometry():
    result = ts.run(CONJUNCTION | {"geometry": {"dates": ["2030-01-01", "2031-01-01"]}})
    assert result.status == "ok"
    assert any("not in flight on these dates" in note for note in result.notes)
    with pytest.raises(ts.TradespaceError, match="left outside the trajectory"):
        ts.observe(result, "DSS-14", "2030-01-01")
