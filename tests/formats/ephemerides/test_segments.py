import numpy as np
import pytest
import spiceypy

import tradespace as ts

START = np.datetime64("2030-01-01T00:00:00", "us")
STATE = [1.5e8, 0, 0, 0, 32.0, 3.0]


def true_states(seconds):
    return np.array([spiceypy.prop2b(ts.body("sun").gm_km3_s2, STATE, each) for each in seconds])


def text_of(form, seconds):
    """To the millimetre, as most writers give it."""
    rows = [" ".join(f"{part:.6f}" for part in state[:3]) for state in true_states(seconds)]
    speeds = [" ".join(f"{part:.9f}" for part in state[3:]) for state in true_states(seconds)]
    if form == "oem":
        head = "CCSDS_OEM_VERS = 2.0\nMETA_START\nOBJECT_NAME = P\nCENTER_NAME = SUN\nREF_FRAME = ICRF\n"
        head += "TIME_SYSTEM = TDB\nMETA_STOP\n"
        times, foot = START + (seconds * 1e6).astype("timedelta64[us]"), ""
    else:
        head = "stk.v.11.0\nBEGIN Ephemeris\nCentralBody Sun\nCoordinateSystem ICRF\nDistanceUnit Kilometers\n"
        head += "TimeFormat TDBG\nEphemerisTimePosVel\n"
        dates = (START + (seconds * 1e6).astype("timedelta64[us]")).tolist()
        times, foot = [f"{date.day} Jan 2030 {date:%H:%M:%S.%f}" for date in dates], "END Ephemeris\n"
    return head + "".join(f"{time} {r} {v}\n" for time, r, v in zip(times, rows, speeds)) + foot


@pytest.mark.parametrize("form", ["oem", "stk"])
@pytest.mark.parametrize("day", [0, 9, 20])
def test_a_row_a_second_after_another_is_reported_and_does_not_make_the_path_swing(form, day, tmp_path, caplog):
    seconds = np.sort(np.r_[86400.0 * np.arange(21), 86400.0 * day + 1])
    (path := tmp_path / "path.txt").write_text(text_of(form, seconds))
    asked = np.r_[seconds, np.linspace(0, seconds[-1], 200)]
    position, _ = ts.body("P", file=path).state(ts.tdb_s("2030-01-01 TDB") + asked)
    assert np.abs(position - true_states(asked)[:, :3]).max() < 1e-3
    assert caplog.text.count("too near its neighbour") == 1
