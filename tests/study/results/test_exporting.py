import csv
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import oem
import pytest
import spiceypy
from scipy.integrate import solve_ivp

import tradespace as ts
from tradespace.models.bodies.body import BUILT_IN
from tradespace.outcomes.events import Event
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.maneuvers.findings import trajectory_of
from tradespace.study.core.loading import load_study

ROOT = Path(__file__).parents[3]
STORED = ROOT / "tests" / "data" / "format-1"


@contextmanager
def read_back(result, folder, center):
    """The states that SPICE finds in the result's SPK."""
    path = str(result.export(folder / "path.bsp"))
    handle = spiceypy.spklef(path)
    try:
        yield lambda times: np.array([spiceypy.spkgeo(-999, time, "J2000", center)[0] for time in times])
    finally:
        spiceypy.spkuef(handle)


def within(first, last, count=300):
    """Times all through an arc, crowding toward its ends, where the path turns fastest."""
    ends = np.geomspace(1e-9, 0.5, count // 3)
    return first + (last - first) * np.r_[np.random.default_rng(1).random(count // 3), ends, 1 - ends]


def conic(center, state, seconds, epoch=8e8):
    seconds = (epoch + seconds) - epoch
    end = spiceypy.prop2b(BUILT_IN[center].gm_km3_s2, state, seconds)
    events = [
        Event("maneuver", t, x[:3], x[3:], x[3:], 0.0) for t, x in ((epoch, np.array(state)), (epoch + seconds, end))
    ]
    return ts.Result(title="", status="ok", trajectory=Trajectory("conic", center, tuple(events)), study={})


@pytest.mark.parametrize(
    ("make", "center"),
    [
        pytest.param(lambda: ts.load(STORED / "tour"), 10, id="tour"),
        pytest.param(lambda: ts.load(STORED / "transfer"), 399, id="to geostationary"),
        pytest.param(lambda: conic("earth", [6700.0, 0, 0, 0, 7.0, 3.4], 2e6), 399, id="350 revolutions"),
        pytest.param(lambda: conic("jupiter", [8e4, 0, 0, 0, 56.2, 0], 3e7), 5, id="very eccentric"),
        pytest.param(lambda: conic("sun", [3e6, 0, 0, 0, 300.0, 9.0], 1.5e9, 1.5e10), 10, id="escape, in 2475"),
        pytest.param(lambda: conic("moon", [1800.0, 0, 0, 0, 1.7, 0], 0.004), 301, id="four milliseconds"),
    ],
)
def test_spice_reads_a_conic_path_back_to_a_metre(make, center, tmp_path):
    result = make()
    mu = BUILT_IN[result.trajectory.center].gm_km3_s2
    with read_back(result, tmp_path, center) as states:
        for start, end in pairwise(result.trajectory.events):
            times = within(start.tdb_s, end.tdb_s)
            times = times[times < end.tdb_s]
            true = [spiceypy.prop2b(mu, np.r_[start.r_km, start.v_out_km_s], time - start.tdb_s) for time in times]
            error = np.abs(states(times) - true)
            assert error[:, :3].max() < 1e-3
            assert error[:, 3:].max() < 1e-5


@pytest.mark.parametrize(("name", "center"), [("viking", 4), ("mars-capture", 10), ("earth-return", 10)])
def test_an_integrated_path_is_the_one_that_was_flown(name, center, tmp_path):
    """Between them these have a finite burn, zonal harmonics, sunlight, and close passes at both ends."""
    study = load_study(ROOT / "studies" / f"maneuvers-{name}.toml")
    nominal = study.prepared().search()[0].nominal
    result = ts.Result(title="", status="ok", trajectory=trajectory_of(nominal), study=study.to_dict())
    with read_back(ts.load(result.save(tmp_path)), tmp_path, center) as states:
        for arc in nominal.arcs:
            times = within(arc.start_tdb_s, arc.end_tdb_s)
            assert np.abs(states(times) - arc.states(times, nominal.plan.center))[:, :3].max() < 2e-3


def test_an_integrated_transfer_is_exported_from_periapsis_to_periapsis(tmp_path):
    dates = {"depart": "2026-10-31", "arrive": "2027-08-20"}
    result = ts.run({"kind": "transfer", "model": "nbody", "from": "earth", "to": "mars", **dates})
    with read_back(result, tmp_path, 10) as states:
        for arc in (half for each in result.trajectory.flown for half in (each.forward, each.backward)):
            times = within(arc.start_tdb_s, arc.end_tdb_s)
            assert np.abs(states(times) - arc.states(times))[:, :3].max() < 0.01


def test_a_finite_burn_agrees_with_scipy(tmp_path):
    study = {key: value for key, value in ts.load(STORED / "maneuvers").study.items() if key != "forces"}
    result, mu = ts.run(study | {"model": "conic"}), BUILT_IN["mars"].gm_km3_s2
    _, correction, insertion = result.trajectory.events
    burn, exhaust = insertion.details, 290 * 9.80665
    mass = 3400 * np.exp(-1e3 * correction.dv_km_s / exhaust)

    def rate(t, x):
        push = 1.33 / (mass - 1330 / exhaust * t) * np.array(burn["direction"])
        return np.r_[x[3:], push - mu * x[:3] / np.linalg.norm(x[:3]) ** 3]

    times = np.linspace(0, burn["duration_s"] - 1e-3, 50)
    true = solve_ivp(rate, times[[0, -1]], burn["ignition_state"], "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    with read_back(result, tmp_path, 4) as states:
        assert np.abs(states(burn["ignition_tdb_s"] + times) - true)[:, :3].max() < 1e-3


def moved(result, km):
    first, last = result.trajectory.events
    events = first, replace(last, r_km=last.r_km + np.array([0, 0, km]))
    return replace(result, trajectory=replace(result.trajectory, events=events))


def test_a_path_that_joins_only_to_the_optimisers_tolerance_still_passes_through_its_events(tmp_path):
    result = moved(ts.load(STORED / "porkchop"), 0.5)
    first, last = result.trajectory.events
    with read_back(result, tmp_path, 10) as states:
        assert states([first.tdb_s, last.tdb_s])[:, :3] == pytest.approx(np.array([first.r_km, last.r_km]), abs=1e-5)
        before, middle, after = states((first.tdb_s + last.tdb_s) / 2 + np.array([-1.0, 0.0, 1.0]))
        assert (after - before)[:3] / 2 == pytest.approx(middle[3:], abs=1e-5)


def test_a_path_that_does_not_join_is_not_exported(tmp_path):
    with pytest.raises(ts.TradespaceError, match="cannot be flown"):
        moved(ts.load(STORED / "porkchop"), 500.0).export(tmp_path / "path.oem")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("kind", "center", "naif_id"), [("search", "SUN", 10), ("maneuvers", "MARS", 4)])
def test_the_oem_package_reads_a_segment_for_each_arc_and_interpolates_it(kind, center, naif_id, tmp_path):
    result = ts.load(STORED / kind)
    segments = list(oem.OrbitEphemerisMessage.open(result.export(tmp_path / "path.oem", name="Probe 1")))
    assert len(segments) == (4 if kind == "maneuvers" else len(result.trajectory.events) - 1)
    with read_back(result, tmp_path, naif_id) as states:
        for segment in segments:
            metadata = [segment.metadata[key] for key in ("OBJECT_NAME", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")]
            assert metadata == ["Probe 1", center, "ICRF", "TDB"]
            first, last = segment.useable_start_time, segment.useable_stop_time
            for fraction in (0.01, 0.37, 0.99):
                epoch = first + fraction * (last - first)
                tdb_s = (epoch.jd1 - 2451545.0) * 86400 + epoch.jd2 * 86400
                assert segment(epoch).position == pytest.approx(states([tdb_s])[0, :3], abs=0.01)


@pytest.mark.parametrize("ending", ["oem", "bsp"])
def test_an_export_serves_as_a_body(ending, tmp_path):
    result = ts.load(STORED / "tour")
    body = ts.body("-77", file=result.export(tmp_path / f"path.{ending}", naif_id=-77))
    for event in result.trajectory.events:
        assert body.state(event.tdb_s)[0] == pytest.approx(event.r_km, abs=1e-3)


def test_a_table_of_states_has_the_step_asked_for_and_both_sides_of_each_impulse(tmp_path):
    result = ts.load(STORED / "search")
    with result.export(tmp_path / "path.CSV", candidate=2, step_s=86400).open(newline="") as file:
        rows = list(csv.DictReader(file))
    for number, (start, end) in enumerate(pairwise(result.candidates[1].trajectory.events), start=1):
        arc = np.array([list(row.values())[3:] for row in rows if row["arc"] == str(number)], dtype=float)
        assert np.diff(arc[:-1, 0]) == pytest.approx(86400)
        assert arc[0] == pytest.approx(np.r_[start.tdb_s, start.r_km, start.v_out_km_s], rel=1e-12)
        assert arc[-1] == pytest.approx(np.r_[end.tdb_s, end.r_km, end.v_in_km_s], rel=1e-12)


@pytest.mark.parametrize(
    ("kind", "file", "options", "cause"),
    [
        ("tour", "a.txt", {}, "the ending picks the format"),
        ("tour", "a.bsp", {"step_s": 60}, "takes no step_s"),
        ("tour", "a.csv", {"step_s": float("nan")}, "step_s is nan"),
        ("tour", "a.csv", {"step_s": 0.5}, "the limit is 2,000,000"),
        ("tour", "a.oem", {"name": "two\nlines"}, "printable ASCII"),
        ("tour", "a.bsp", {"naif_id": 399}, "negative whole number"),
        ("tour", "a.oem", {"candidate": 1}, "this result has none"),
        ("search", "a.oem", {"candidate": 0}, "ranked 1 to 3"),
        ("trade", "a.oem", {}, "Run one case of the trade"),
    ],
)
def test_an_export_that_cannot_be_honoured_is_refused(kind, file, options, cause, tmp_path):
    with pytest.raises(ts.TradespaceError, match=cause):
        ts.load(STORED / kind).export(tmp_path / file, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ("a.bsp", {"time_scale": "utc"}, "only in an OEM"),
        ("a.oem", {"frame": "itrf"}, "Choose from: icrf, eme2000, ecliptic"),
        ("a.oem", {"center": "marz"}, 'Did you mean "mars"'),
        ("a.oem", {"preset": "gmat", "time_scale": "tdb"}, "GMAT reads only UTC"),
        ("a.e", {"center": "ssb"}, "not a barycentre"),
        ("a.e", {"center": "earth", "frame": "ecliptic"}, "only about the Sun"),
    ],
)
def test_options_that_the_format_cannot_hold_are_refused(file, options, cause, tmp_path):
    with pytest.raises(ts.TradespaceError, match=cause):
        ts.load(STORED / "porkchop").export(tmp_path / file, **options)
    assert not list(tmp_path.iterdir())


def test_gmat_s_preset_is_version_1_in_utc_and_eme2000_with_lagrange_good_to_a_metre(tmp_path):
    result = conic("earth", [6700.0, 0, 0, 0, 9.0, 4.4], 1e5)
    message = oem.OrbitEphemerisMessage.open(result.export(tmp_path / "path.oem", preset="gmat"))
    (segment,), start = list(message), result.trajectory.events[0]
    keys = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM", "INTERPOLATION")
    assert [message.version, *(segment.metadata[key] for key in keys)] == ["1.0", "Earth", "EME2000", "UTC", "LAGRANGE"]
    for fraction in (0.001, 0.37, 0.999):
        epoch = segment.useable_start_time + fraction * (segment.useable_stop_time - segment.useable_start_time)
        seconds = (epoch.tdb.jd1 - 2451545.0) * 86400 - start.tdb_s + epoch.tdb.jd2 * 86400
        true = spiceypy.prop2b(BUILT_IN["earth"].gm_km3_s2, start.after, seconds)
        assert segment(epoch).position == pytest.approx(true[:3], abs=1e-3)


def test_spice_finds_the_same_path_about_another_centre_and_on_the_ecliptic(tmp_path):
    result = ts.load(STORED / "porkchop")
    times = within(*(event.tdb_s for event in result.trajectory.events), 30)
    handle = spiceypy.spklef(str(result.export(tmp_path / "path.bsp", center="earth", frame="ecliptic")))
    try:
        states = np.array([spiceypy.spkgeo(-999, time, "J2000", 399)[0] for time in times])
    finally:
        spiceypy.spkuef(handle)
    assert states[:, :3] == pytest.approx(result.trajectory.state(times, "earth")[0], abs=1e-3)


def test_a_leap_second_is_written_as_one(tmp_path):
    result = conic("earth", [6700.0, 0, 0, 0, 7.0, 3.4], 8.0, epoch=536500864.5)
    text = result.export(tmp_path / "path.oem", time_scale="UTC", step_s=1).read_text()
    assert [text.count(f"\n2016-12-31T23:59:{second}.3") for second in (59, 60)] == [1, 1]


@pytest.mark.parametrize("ending", ["oem", "bsp", "e", "csv"])
def test_an_export_replaces_an_earlier_one_but_not_a_file_of_the_user_s(ending, tmp_path):
    result, path = ts.load(STORED / "porkchop"), tmp_path / f"path.{ending}"
    path.touch()
    result.export(path)
    edited = result.export(path).read_bytes() + b"my remark\r\n"
    for content in (edited, b"my own file"):
        path.write_bytes(content)
        with pytest.raises(ts.TradespaceError, match="--overwrite"):
            result.export(path)
        assert path.read_bytes() == content
    assert result.export(path, overwrite=True).read_bytes() != content


def test_an_export_of_the_first_release_is_replaced(tmp_path):
    (path := tmp_path / "a.oem").write_text(
        "CCSDS_OEM_VERS = 2.0\nCOMMENT Written by tradespace 0.1.0, from conic arcs.\n"
    )
    assert "META_START" in ts.load(STORED / "porkchop").export(path).read_text()


@pytest.mark.parametrize("remainder_s", [1.002, 70.0, 3000.0, 22_000.0])
@pytest.mark.parametrize("days", [7, 30])
def test_an_arc_that_ends_just_after_a_step_is_interpolated_to_its_end(days, remainder_s, tmp_path, caplog):
    result = conic("sun", [1.5e8, 0, 0, 0, 32.0, 3.0], days * 86400 + remainder_s, epoch=8e8 + 0.1234567)
    path = result.export(tmp_path / "path.oem", step_s=86400)
    assert "INTERPOLATION = HERMITE" in path.read_text()
    times = within(*(event.tdb_s for event in result.trajectory.events))
    assert np.abs(ts.body("SPACECRAFT", file=path).state(times)[0] - result.trajectory.state(times)[0]).max() < 2e-3
    assert not caplog.records


def test_a_body_of_de440_serves_as_the_centre_and_another_is_refused(tmp_path):
    result = ts.load(STORED / "porkchop")
    by_name = result.export(tmp_path / "name.csv", center="earth").read_text()
    assert result.export(tmp_path / "object.csv", center=ts.body("earth")).read_text() == by_name
    with pytest.raises(ts.TradespaceError, match="europa is not in DE440"):
        result.export(tmp_path / "moon.csv", center=ts.body("europa"))
