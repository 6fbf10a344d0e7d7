import datetime as dt

import numpy as np
import pytest

import tradespace as ts
from tests.formats.orbits import DAY, EPOCH, assert_follows, asteroid, planet, rotated

TIMES = EPOCH + DAY * np.cumsum([0, 2, 3, 1, 2, 2, 3, 1, 2, 2, 3, 2])
BETWEEN = TIMES[:-1] + 0.4 * DAY
METADATA = {"OBJECT_NAME": "Probe", "OBJECT_ID": "2031-004A", "CENTER_NAME": "SUN", "REF_FRAME": "ICRF"}


def stamp(clock, form="%Y-%m-%dT%H:%M:%S.%f"):
    return (dt.datetime(2000, 1, 1, 12) + dt.timedelta(seconds=float(clock))).strftime(form)


def segment(rows, epochs=None, **metadata):
    lines = [f"{key} = {value}" for key, value in (METADATA | {"TIME_SYSTEM": "TDB"} | metadata).items()]
    data = [" ".join([epoch, *map(str, row)]) for epoch, row in zip(epochs or map(stamp, TIMES), rows.tolist())]
    return "\n".join(["META_START", *lines, "META_STOP", "COMMENT made up", *data, ""])


@pytest.fixture
def read(tmp_path):
    def read(text, name="probe"):
        header = "" if text.startswith("<") else "CCSDS_OEM_VERS = 2.0\nORIGINATOR = TEST\n\n"
        (tmp_path / "message").write_text(header + text)
        return ts.body(name, file=tmp_path / "message")

    return read


@pytest.mark.parametrize("method", [None, ("HERMITE", 7), ("Lagrange", 7), ("LINEAR", 1)])
def test_states_between_uneven_rows_are_interpolated(read, method):
    metadata = dict(zip(["INTERPOLATION", "INTERPOLATION_DEGREE"], method or ()))
    assert_follows(read(segment(asteroid(TIMES), **metadata)), BETWEEN)


def test_accelerations_covariances_and_days_of_the_year_are_accepted(read):
    rows, epochs = np.hstack([asteroid(TIMES), np.zeros((12, 3))]), [stamp(time, "%Y-%jT%H:%M:%SZ") for time in TIMES]
    covariance = "COVARIANCE_START\nEPOCH = 2025-11-21T00:00:00\n1.0\n0.1 1.0\nCOVARIANCE_STOP\n"
    assert_follows(read(segment(rows, epochs) + covariance, "2031-004a"), BETWEEN)


def test_xml_gives_the_same_body(read):
    names = ("EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
    vectors = "".join(
        f"<stateVector>{''.join(f'<{n}>{v}</{n}>' for n, v in zip(names, [stamp(time), *row]))}</stateVector>"
        for time, row in zip(TIMES, asteroid(TIMES))
    )
    metadata = "".join(f"<{key}>{value}</{key}>" for key, value in (METADATA | {"TIME_SYSTEM": "TDB"}).items())
    body = f"<body><segment><metadata>{metadata}</metadata><data>{vectors}</data></segment></body>"
    assert_follows(read(f'<?xml version="1.0"?><oem xmlns="urn:ccsds:schema:ndmxml">{body}</oem>'), BETWEEN)


SINCE_1977 = TIMES + 725803167.816


@pytest.mark.parametrize(
    ("system", "ahead"),
    [
        ("UTC", -69.184),
        ("TAI", -32.184),
        ("GPS", -51.184),
        ("TT", 0.0),
        ("TCG", 6.969290134e-10 * SINCE_1977),
        ("TCB", 1.550519768e-8 * SINCE_1977),
    ],
)
def test_each_time_system_becomes_tdb(read, system, ahead):
    # TDB - TT is under 2 ms, or 60 m.
    body = read(segment(asteroid(TIMES), list(map(stamp, TIMES + ahead)), TIME_SYSTEM=system))
    assert_follows(body, BETWEEN, km=0.06)


def test_a_leap_second_is_a_second_long(read):
    epochs = ["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00"]
    times = 536500867.18393 + np.arange(3)
    assert_follows(read(segment(asteroid(times), epochs, TIME_SYSTEM="UTC")), times[1], km=0.01)


@pytest.mark.parametrize(
    ("center", "naif_id", "frame", "spice_frame"),
    [
        ("EARTH", 399, "GCRF", "J2000"),
        ("Mars Barycenter", 4, "MCI", "MARSIAU"),
        ("SOLAR SYSTEM BARYCENTER", 0, "ECLIPJ2000", "ECLIPJ2000"),
        ("EARTH-MOON BARYCENTER", 3, "EME2000", "J2000"),
    ],
)
def test_centres_and_frames_become_the_sun_and_icrf(read, center, naif_id, frame, spice_frame):
    rows = rotated(asteroid(TIMES) - planet(naif_id, TIMES), "J2000", spice_frame)
    assert_follows(read(segment(rows, CENTER_NAME=center, REF_FRAME=frame)), BETWEEN)


@pytest.mark.parametrize(
    ("frame", "state", "km"),
    [
        ("MOD", [5094.0283745, 6127.8708164, 6380.2485164, -4.746263052, 0.786014045, 5.531790562], 0.001),
        ("TOD", [5094.5147804, 6127.3664612, 6380.3445328, -4.746088567, 0.786077222, 5.531931288], 0.001),
        ("TEME", [5094.18016210, 6127.64465950, 6380.34453270, -4.746131487, 0.785818041, 5.531931288], 0.002),
        ("ITRF-93", [-1033.4793830, 7901.2952754, 6380.3565958, -3.225636520, -2.872451450, 5.531924446], 0.3),
    ],
)
def test_the_earth_s_frames_reproduce_vallado_s_example(read, frame, state, km):
    """Example 3-15 of his Fundamentals, with no nutation corrections. Without its UT1 - UTC, ITRF is 260 m out."""
    epochs = ["2004-04-06T07:51:28.386009", "2004-04-06T07:52:28"]
    body = read(segment(np.array([state] * 2), epochs, CENTER_NAME="EARTH", REF_FRAME=frame, TIME_SYSTEM="UTC"))
    position, velocity = np.subtract(body.state(epochs[0]), ts.body("earth").state(epochs[0]))
    np.testing.assert_allclose(position, [5102.508958, 6123.011401, 6378.136928], atol=km, rtol=0)
    np.testing.assert_allclose(velocity, [-4.74322016, 0.79053650, 5.53375528], atol=km / 1000, rtol=0)


@pytest.mark.parametrize("split", [True, False])
def test_no_polynomial_reaches_across_a_burn(read, split):
    epochs, before = list(map(stamp, TIMES)), asteroid(TIMES[:6])
    position, velocity = before[-1, :3], before[-1, 3:] + 1.0

    def after(times):
        return np.hstack(ts.propagate(position, velocity, times - TIMES[5], 132712440041.279419))

    two = segment(before, epochs[:6]) + segment(after(TIMES[5:]), epochs[5:])
    body = read(two if split else segment(np.vstack([before, after(TIMES[5:])]), epochs[:6] + epochs[5:]))
    assert_follows(body, BETWEEN, np.vstack([asteroid(BETWEEN[:5]), after(BETWEEN[5:])]))


def test_a_gap_and_the_unusable_ends_are_refused(read):
    epochs, rows = list(map(stamp, TIMES)), asteroid(TIMES)
    body = read(segment(rows[:5], epochs[:5], USEABLE_START_TIME=epochs[1]) + segment(rows[7:], epochs[7:]))
    with pytest.raises(ts.TradespaceError, match=r"stops at 2025-11-28.* resumes at 2025-12-04"):
        body.state(TIMES[6])
    with pytest.raises(ts.TradespaceError, match="covers 2025-11-2"):
        body.state(BETWEEN[0])


@pytest.mark.parametrize(
    "metadata", [{"TIME_SYSTEM": "SCLK"}, {"REF_FRAME": "RTN"}, {"CENTER_NAME": "EROS"}, {"INTERPOLATION_DEGREE": "99"}]
)
def test_metadata_that_cannot_be_honoured_is_refused_by_name(read, metadata):
    with pytest.raises(ts.TradespaceError, match=f"segment 1: .*{next(iter(metadata.values()))}"):
        read(segment(asteroid(TIMES), **metadata))


def test_a_short_line_is_refused_with_its_number(read):
    with pytest.raises(ts.TradespaceError, match="line 24 should be an epoch"):
        read(segment(asteroid(TIMES)) + "2026-01-01T00:00:00 1 2\n")


@pytest.mark.parametrize("center", ["MARS 2020", "EARTH 2", "Vesta (4)", "MOON L2", "Mars (399)"])
def test_a_centre_s_name_is_matched_whole(read, center):
    with pytest.raises(ts.TradespaceError, match="own position is not known"):
        read(segment(asteroid(TIMES), CENTER_NAME=center))


@pytest.mark.parametrize(
    ("center", "frame"), [("MOON", "MCI"), ("MARS", "TOD"), ("SUN", "ITRF"), ("EARTH", "IAU_MARS")]
)
def test_another_body_s_frame_is_refused(read, center, frame):
    with pytest.raises(ts.TradespaceError, match=f"{frame} belongs to"):
        read(segment(asteroid(TIMES), CENTER_NAME=center, REF_FRAME=frame))


@pytest.mark.parametrize(("frame", "spice_frame"), [("MJ2000Ec", "ECLIPJ2000"), ("SunMJ2000Eq", "J2000")])
def test_gmat_s_names_for_frames_are_known(read, frame, spice_frame):
    assert_follows(read(segment(rotated(asteroid(TIMES), "J2000", spice_frame), REF_FRAME=frame)), BETWEEN)


@pytest.mark.parametrize(
    ("rows", "metadata", "reason"),
    [(slice(4, 7), {"CENTER_NAME": "EROS"}, "EROS"), (slice(4, 7), {"REF_FRAME": "RTN"}, "RTN"), (slice(5, 6), {}, "")],
)
def test_a_segment_that_cannot_be_used_costs_only_its_own_dates(read, caplog, rows, metadata, reason):
    epochs, states = list(map(stamp, TIMES)), asteroid(TIMES)
    bad = segment(states[rows], epochs[rows], **metadata)
    body = read(segment(states[:5], epochs[:5]) + segment(states[6:], epochs[6:]) + bad)
    assert "left out segment 3" in caplog.text
    assert_follows(body, np.r_[BETWEEN[:4], TIMES[4], BETWEEN[6:]])
    with pytest.raises(ts.TradespaceError, match=f"no position on .*{reason}"):
        body.state(BETWEEN[4])


def test_states_in_an_unclosed_covariance_are_not_dropped(read):
    with pytest.raises(ts.TradespaceError, match="COVARIANCE_STOP is missing"):
        read(segment(asteroid(TIMES)) + "COVARIANCE_START\n2026-01-01T00:00:00 1 2 3 4 5 6\n")


def test_rounded_states_warn(read, caplog):
    read(segment(np.char.mod("%.2E", asteroid(TIMES))))
    assert "rounded" in caplog.text
