import numpy as np
import pytest
import spiceypy as spice

import tradespace as ts
from tests.formats.orbits import ANGLES, AU, DAY, EPOCH, SUN_GM, A, E, assert_follows, rotated
from tradespace.formats.body_files import read_bodies


def line(fields):
    """Each text starts at its column, counted from 1."""
    text = ""
    for column, field in fields.items():
        text = text.ljust(column - 1) + field
    return text + "\n"


def minor_planet(packed, name):
    i, node, argument, mean = (f"{angle:9.5f}" for angle in ANGLES)
    orbit = {21: "K25BL", 27: mean, 38: argument, 49: node, 60: i, 71: f"{E:9.7f}", 93: f"{A:11.7f}"}
    return line({1: packed, **orbit, 167: name})


@pytest.mark.parametrize(
    ("packed", "readable", "name"),
    [("00433", "   (433) Rock", "rock"), ("A1955", "", "101955"), ("K07Tf8A", "2007 TA418", "K07Tf8A")],
)
def test_a_minor_planet_is_read_below_the_header(tmp_path, packed, readable, name):
    text = "MINOR PLANET CENTER ORBIT DATABASE\n\nDes'n  H  G\n" + "-" * 160 + "\n" + minor_planet("00001", "(1) One")
    (tmp_path / "orbits").write_text(text + "\n" + minor_planet(packed, readable))
    # The epoch is in TT, within 2 ms of TDB.
    assert_follows(ts.body(name, file=tmp_path / "orbits"), EPOCH + 400 * DAY, km=0.06)


COMET = {15: "2025 11 21.2500", 31: " 0.580000", 42: "1.000200", 52: "111.3300", 62: " 58.4200", 72: "162.2600"}
ECS = {21: "2025", 26: "Nov.", 31: "21.2500", 39: " 0.580000", 50: "1.000200", 66: "111.3300", 76: " 58.4200"}


@pytest.mark.parametrize(
    ("fields", "name"),
    [
        ({5: "CK25A030", **COMET, 82: "20251121", 103: "C/2025 A3 (Fuzzy)"}, "fuzzy"),
        ({1: "0073P      b", **COMET}, "73P-B"),
        ({5: "CK25A030", **ECS, 86: "162.2600", 143: "Fuzzy"}, "C/2025 A3"),
    ],
)
def test_a_comet_is_read_in_either_format(tmp_path, fields, name):
    (tmp_path / "comets").write_text(line(fields))
    time = EPOCH + 90 * DAY
    state = spice.conics([0.58 * AU, 1.0002, *np.radians([162.26, 58.42, 111.33, 0]), EPOCH + DAY / 4, SUN_GM], time)
    assert_follows(ts.body(name, file=tmp_path / "comets"), time, rotated([state], "ECLIPJ2000", "J2000"), km=0.06)


def test_a_line_cut_short_is_refused(tmp_path):
    (tmp_path / "orbits").write_text(minor_planet("00433", "")[:99])
    with pytest.raises(ts.TradespaceError, match="line 1: columns 93 to 103"):
        ts.body(433, file=tmp_path / "orbits")


def test_no_first_line_is_mistaken_for_a_header(tmp_path):
    comets = [line({5: f"CK25A0{number}0", **COMET}) for number in (1, 2, 3)]
    (tmp_path / "comets").write_text(" ".join(comets[0].split()) + "\n" + comets[1].lstrip() + comets[2])
    squeezed, trimmed, whole = read_bodies(tmp_path / "comets")
    assert np.array_equal(trimmed.read().ephemeris.conic.position, whole.read().ephemeris.conic.position)
    with pytest.raises(ts.TradespaceError, match="line 1 is not an orbit"):
        squeezed.read()
