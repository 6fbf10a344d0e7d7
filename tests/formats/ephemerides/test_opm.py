import numpy as np
import pytest

import tradespace as ts
from tests.formats.orbits import DAY, EPOCH, assert_follows, asteroid, planet, rotated

PARTS = {"X": "km", "Y": "km", "Z": "km", "X_DOT": "km/s", "Y_DOT": "km/s", "Z_DOT": "km/s"}
METADATA = {"OBJECT_NAME": "Probe", "CENTER_NAME": "SUN", "REF_FRAME": "ICRF", "TIME_SYSTEM": "TDB"}
DATE, LATER = "2025-11-21T00:00:00", EPOCH + 90 * DAY


def keywords(state, **metadata):
    lines = [f"{key} = {value}" for key, value in (METADATA | {"EPOCH": DATE} | metadata).items()]
    lines += [f"{key} = {value} [{unit}]" for (key, unit), value in zip(PARTS.items(), state)]
    return "\n".join(["CCSDS_OPM_VERS = 2.0", "COMMENT X = 0 is a remark", *lines, "MASS = 900 [kg]", ""])


def xml(message, times):
    metadata = "".join(f"<{key}>{value}</{key}>" for key, value in METADATA.items())
    vectors = "".join(
        f"<stateVector><EPOCH>2025-11-{21 + day}T00:00:00</EPOCH>"
        + "".join(f'<{key} units="{unit}">{value}</{key}>' for (key, unit), value in zip(PARTS.items(), state))
        + "</stateVector>"
        for day, state in enumerate(asteroid(times))
    )
    return (
        f"<{message}><body><segment><metadata>{metadata}</metadata><data>{vectors}</data></segment></body></{message}>"
    )


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "message").write_text(text)
        return ts.body("probe", file=tmp_path / "message")

    return read


def test_a_state_about_the_sun_gives_its_conic(read):
    assert_follows(read(xml("opm", EPOCH)), LATER)
    assert_follows(read(keywords(rotated(asteroid(EPOCH), "J2000", "ECLIPJ2000")[0], REF_FRAME="ECLIPJ2000")), LATER)


def test_a_state_about_the_barycentre_is_moved_to_the_sun(read):
    state = asteroid(EPOCH) - planet(0, np.array([EPOCH]))
    assert_follows(read(keywords(state[0], CENTER_NAME="SOLAR SYSTEM BARYCENTER")), LATER)


def test_an_ephemeris_is_preferred_to_a_state_in_the_same_file(read):
    body = read(f"<ndm>{xml('opm', EPOCH)}{xml('oem', [EPOCH + day * DAY for day in range(4)])}</ndm>")
    assert_follows(body, EPOCH + 1.5 * DAY)
    with pytest.raises(ts.TradespaceError, match="covers"):
        body.state(LATER)


def test_maneuvers_that_are_not_flown_are_warned_of(read, caplog):
    read(keywords(asteroid(EPOCH)[0]) + "MAN_EPOCH_IGNITION = 2025-12-01T00:00:00\nMAN_DV_1 = 0.1 [km/s]\n")
    assert "1 maneuver" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("[km]", "[m]", "X is in m"), ("Z_DOT", "ZDOT", "Z_DOT is missing"), ("= SUN", "= EARTH", r"\[start\]")],
)
def test_a_message_that_makes_no_body_is_refused(read, old, new, message):
    with pytest.raises(ts.TradespaceError, match=message):
        read(keywords(asteroid(EPOCH)[0]).replace(old, new))
