from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tests.formats.orbits import DAY, EPOCH, SUN_GM, assert_follows, asteroid, planet, rotated

SECONDS = 2 * DAY * np.arange(12)
TIMES = EPOCH + 69.184 + SECONDS  # from midnight UTC. TDB - TT is under 2 ms, or 60 m
BETWEEN = TIMES[:-1] + 0.7 * DAY
KEYWORDS = {
    "ScenarioEpoch": "21 Nov 2025 00:00:00.000",
    "CentralBody": "Sun",
    "CoordinateSystem": "ICRF",
    "DistanceUnit": "Kilometers",
}


def ephemeris(states, times=SECONDS, form="EphemerisTimePosVel", **keywords):
    header = [f"{key}\t{value}" for key, value in (KEYWORDS | keywords).items() if value]
    rows = [" ".join(map(str, [time, *state])) for time, state in zip(times, states)]
    return "\n".join(["stk.v.12.0", "# made up", "BEGIN Ephemeris", *header, form, "", *rows, "END Ephemeris", ""])


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "probe.e").write_text(text)
        return ts.body("any name", file=tmp_path / "probe.e")

    return read


def test_the_defaults_are_metres_and_the_earth(read):
    states = 1000 * (asteroid(TIMES) - planet(399, TIMES))
    assert_follows(read(ephemeris(states, CentralBody="", DistanceUnit="")), BETWEEN, km=0.06)


@pytest.mark.parametrize(("form", "columns"), [("EphemerisTimePos", 3), ("EphemerisTimePosVelAcc", 9)])
def test_each_cartesian_format_is_read(read, form, columns):
    states = np.hstack([rotated(asteroid(TIMES), "J2000", "ECLIPJ2000"), np.zeros((12, 3))])[:, :columns]
    assert_follows(read(ephemeris(states, form=form, CoordinateSystem="J2000_Ecliptic")), BETWEEN, km=0.06)


def test_times_may_be_dates(read):
    dates = [f"{21 + 2 * row} Nov 2025 00:00:00.00" for row in range(5)]
    assert_follows(read(ephemeris(asteroid(TIMES[:5]), dates, TimeFormat="UTCG")), BETWEEN[:4], km=0.06)


def test_no_polynomial_reaches_across_a_boundary(read):
    position, velocity = asteroid(TIMES[5])[0, :3], asteroid(TIMES[5])[0, 3:] + 1.0
    after = np.hstack(ts.propagate(position, velocity, SECONDS[5:] - SECONDS[5], SUN_GM))
    boundary = f"SegmentBoundaryTimes\n{SECONDS[5]}\nEND SegmentBoundaryTimes"
    body = read(ephemeris(np.vstack([asteroid(TIMES[:6]), after]), np.r_[SECONDS[:6], SECONDS[5:]], BEGIN=boundary))
    assert_follows(body, BETWEEN[4], km=0.06)
    assert body.state(BETWEEN[5])[0] == pytest.approx(ts.propagate(position, velocity, 0.7 * DAY, SUN_GM)[0], abs=0.06)


def test_an_export_reads_back(tmp_path):
    result = ts.load(Path(__file__).parents[2] / "data" / "format-1" / "tour")
    body = ts.body("probe", file=result.export(tmp_path / "path.e", frame="ecliptic"))
    times = np.linspace(result.trajectory.events[0].tdb_s, result.trajectory.events[-1].tdb_s, 200)
    assert body.state(times)[0] == pytest.approx(result.trajectory.state(times)[0], abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("END Ephemeris", "", "cut short"),
        ("ScenarioEpoch", "#", "ScenarioEpoch is missing"),
        ("Kilometers", "Furlongs", "Furlongs"),
        ("ICRF", "TrueOfDate", "belongs to Earth"),
        ("ICRF", "Custom", "CoordinateSystem"),
        ("EphemerisTimePosVel", "EphemerisLLATimePos", "Export it as"),
        ("\n0.0 ", "\n", "line 10 should be"),
    ],
)
def test_a_file_that_cannot_place_the_body_is_refused(read, old, new, message):
    with pytest.raises(ts.TradespaceError, match=message):
        read(ephemeris(asteroid(TIMES)).replace(old, new))
