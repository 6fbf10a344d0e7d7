import json
import re

import numpy as np
import pytest
import spiceypy as spice

import tradespace as ts
from tests.formats.orbits import AU, DAY, EPOCH, SUN_GM, assert_follows, asteroid, planet, rotated

TIMES = EPOCH + 4 * DAY * np.arange(12)
BETWEEN = TIMES[:-1] + 1.7 * DAY
UNITS = {"KM-S": (1, 1), "KM-D": (1, DAY), "AU-D": (AU, DAY)}
VECTORS = ["X", "Y", "Z", "VX", "VY", "VZ"]
ELEMENTS = ["EC", "QR", "IN", "OM", "W", "Tp", "N", "MA", "TA", "A", "AD", "PR"]


def output(rows, names=VECTORS, layout="csv", times=TIMES, scale="TDB", **header):
    settings = {
        "Target body name": "433 Rock (A898 PA)               {source: made up}",
        "Center body name": "Sun (10)                        {source: DE441}",
        "Output units": "KM-S",
        "Output type": "GEOMETRIC cartesian states",
        "Reference frame": "ICRF",
    } | {name.replace("_", " "): value for name, value in header.items()}
    lines = [f"{name:16}: {value}" for name, value in settings.items()] + ["*" * 79]
    threes = range(0, len(names), 3)
    if layout == "csv":
        lines.append(f"   JD{scale:3},   Calendar Date ({scale:3}), {', '.join(names)},")
    else:
        lines += [f"JD{scale}", *("   " + "   ".join(names[k : k + 3]) for k in threes)]
    lines += ["*" * 79, "$$SOE"]
    for time, row in zip(times, rows):
        julian, calendar = f"{2451545 + time / DAY:.9f}", "A.D. 2025-Nov-21 00:00:00.0000"
        if layout == "csv":
            lines.append(f"{julian}, {calendar}, " + "".join(f"{value: .15E}, " for value in row))
            continue
        cells = [(f"{name:2}=" if layout == "labelled" else " ") + f"{value: .15E}" for name, value in zip(names, row)]
        lines += [
            f"{julian} = {calendar} {scale.replace('UT', 'UTC')} ",
            *(" " + " ".join(cells[k : k + 3]) for k in threes),
        ]
    return "\n".join([*lines, "$$EOE", "*" * 79, ""])


@pytest.fixture
def read(tmp_path):
    def read(text, name="Rock"):
        (tmp_path / "table").write_text(text)
        return ts.body(name, file=tmp_path / "table")

    return read


@pytest.mark.parametrize("layout", ["csv", "labelled", "bare"])
@pytest.mark.parametrize("units", UNITS)
def test_vectors_are_read_in_every_layout_and_unit(read, layout, units):
    km, seconds = UNITS[units]
    rows = np.hstack([asteroid(TIMES) / km * np.repeat([1, seconds], 3), np.ones((len(TIMES), 3))])
    assert_follows(read(output(rows, [*VECTORS, "LT", "RG", "RR"], layout, Output_units=units)), BETWEEN)


@pytest.mark.parametrize("layout", ["csv", "labelled", "bare"])
def test_elements_are_turned_into_states_with_the_gm_in_the_header(read, layout):
    gm, rows = SUN_GM * 1.001, []
    for time, state in zip(TIMES, rotated(asteroid(TIMES), "J2000", "ECLIPJ2000")):
        q, e, i, node, argument, mean, _, _, true, a, _ = spice.oscltx(state, time, gm)
        rows.append(
            [e, q / AU, *np.degrees([i, node, argument]), 2461000.1, 1, *np.degrees([mean, true]), a / AU, 1, 1]
        )
    header = {"Keplerian_GM": f"{gm * DAY**2 / AU**3:.16E} au^3/d^2", "Reference_frame": "Ecliptic of J2000.0"}
    kind = {"Output_units": "AU-D, deg, Julian Day Number (Tp)", "Output_type": "GEOMETRIC osculating elements"}
    assert_follows(read(output(rows, ELEMENTS, layout, **header, **kind)), BETWEEN)


@pytest.mark.parametrize(
    ("name", "naif_id"),
    [("Solar System Barycenter (0)", 0), ("Earth (399)", 399), ("Moon (301)", 301), ("Mars (499)", 4)],
)
def test_states_about_another_centre_become_heliocentric(read, name, naif_id):
    assert_follows(read(output(asteroid(TIMES) - planet(naif_id, TIMES), Center_body_name=name)), BETWEEN)


@pytest.mark.parametrize(
    ("header", "frame"),
    [
        ({"Reference_frame": "Ecliptic of J2000.0"}, "ECLIPJ2000"),
        ({"Coordinate_systm": "Ecliptic and Mean Equinox of Reference Epoch"}, "ECLIPJ2000"),
        ({"Coordinate_systm": "Earth Mean Equator and Equinox of Reference Epoch"}, "J2000"),
        ({"Reference_frame": "FK4/B1950 Earth mean equator and equinox"}, "FK4"),
    ],
)
def test_each_reference_plane_becomes_icrf(read, header, frame):
    assert_follows(read(output(rotated(asteroid(TIMES), "J2000", frame), **header)), BETWEEN)


def test_a_body_equator_has_its_x_axis_at_the_node(read):
    axes = spice.eul2m(0.0, np.radians(90 - 63.87), np.radians(90 + 286.13), 3, 1, 3)
    rows = (asteroid(TIMES).reshape(-1, 3) @ axes.T).reshape(-1, 6)
    assert_follows(read(output(rows, Reference_frame="IAU_SUN body equator and node of date")), BETWEEN)


@pytest.mark.parametrize(("scale", "behind"), [("TT", 0.0), ("UT", 69.184)])
def test_tt_and_ut_become_tdb(read, scale, behind):
    # TDB - TT is under 2 ms, or 60 m.
    assert_follows(read(output(asteroid(TIMES + behind), layout="labelled", scale=scale)), BETWEEN, km=0.06)


def test_ut1_before_1962_needs_delta_t(read):
    times = -1.6e9 // DAY * DAY + DAY * np.arange(4)
    text = output(asteroid(times + 28.950881), layout="bare", times=times, scale="UT")
    assert_follows(read(text.replace("0 UTC ", "0 UT1 [del_T=     28.950881 s]")), times[1])
    with pytest.raises(ts.TradespaceError, match="UT1"):
        read(text.replace("0 UTC ", "0 UT1 "))


def test_positions_alone_give_velocities_too(read):
    assert_follows(read(output(asteroid(TIMES)[:, :3], VECTORS[:3])), BETWEEN, km=0.1, km_s=1e-6)


def test_a_site_on_the_earth_is_added_to_its_centre(read):
    header = {"Center_body_name": "Earth (399)", "Center_cylindric": "243.1,5000.0,3900.0 {E-lon(deg),Dxy(km),Dz(km)}"}
    site = read(output(np.zeros((12, 6)), **header)).state(TIMES[3])[0] - planet(399, TIMES)[3, :3]
    sidereal = 280.46061837 + 360.98564736629 * (TIMES[3] - 69.184) / DAY
    # Precession since 2000 is 0.36 degrees, or 40 km.
    np.testing.assert_allclose(site, spice.cylrec(5000, np.radians(sidereal + 243.1) % (2 * np.pi), 3900), atol=45)


def test_one_row_gives_a_conic(read):
    assert_follows(read(output(asteroid(EPOCH))), EPOCH + 300 * DAY)


def test_the_api_s_json_and_several_outputs_in_one_file_are_read(read):
    text = output(planet(4, TIMES), Target_body_name="Other (-5)") + output(asteroid(TIMES))
    assert_follows(read(json.dumps({"result": text}), "433"), BETWEEN)


def test_a_date_outside_the_table_is_refused_with_the_span(read):
    with pytest.raises(ts.TradespaceError, match=r"2026-06-01.* covers 2025-11-2\d.* to 2026-01-0\d"):
        read(output(asteroid(TIMES))).state("2026-06-01")


def test_a_table_too_coarse_for_the_motion_warns(read, caplog):
    times = EPOCH + 20 * DAY * np.arange(12)
    read(output(asteroid(times), times=times))
    assert not caplog.text
    read(output(planet(301, times), times=times))
    assert "far apart" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GEOMETRIC", "LT CORRECTED", "geometric vectors"),
        ("Sun (10)", "Io (501)", "Io .501.*not known"),
        ("ICRF", "Galactic", "Reference frame"),
        ("$$EOE", "", "cut short"),
        ("KM-S", "M-S", "units"),
        (" X, Y, Z,", "", "neither positions nor elements"),
    ],
)
def test_a_table_that_cannot_place_the_body_is_refused(read, old, new, message):
    with pytest.raises(ts.TradespaceError, match=message):
        read(output(asteroid(TIMES)).replace(old, new))


@pytest.mark.parametrize("columns", [3, 6])
@pytest.mark.parametrize(("count", "interval"), [(20, 9), (20, 1), (10_000, 4321)])
def test_a_burn_between_rows_warns_of_about_the_true_error(read, caplog, count, interval, columns):
    times = EPOCH + DAY * np.arange(count)
    burn = times[interval] + 0.5 * DAY
    position, velocity = np.split(asteroid(burn)[0], 2)
    after = np.hstack(ts.propagate(position, velocity + np.array([0.9, 1.2, 0]), times - burn, SUN_GM))
    rows = np.where((times > burn)[:, None], after, np.hstack(ts.propagate(position, velocity, times - burn, SUN_GM)))
    error = np.linalg.norm(read(output(rows[:, :columns], VECTORS[:columns], times=times)).state(burn)[0] - position)
    warned = float(re.search(r"may be ([\d,]+) km out", caplog.text)[1].replace(",", ""))
    assert 0.5 < warned / error < 2


def test_numbers_rounded_by_a_spreadsheet_warn(read, caplog):
    read(re.sub(r"(\d\.\d\d)\d{13}E", r"\1E", output(asteroid(TIMES[:1]))))
    assert "rounded" in caplog.text


def test_a_rounded_julian_date_is_restored_from_the_calendar_date(read):
    text = output(asteroid(EPOCH + 3600)).replace("2461000.500000000", "2461000.542").replace(" 00:00", " 01:00")
    assert_follows(read(text), EPOCH)


def test_outputs_for_two_spans_are_one_body(read):
    first, second = (output(asteroid(times), times=times) for times in (TIMES[:6], TIMES[5:]))
    assert_follows(read(first + second), BETWEEN)


def test_a_radius_needs_no_gm(read):
    body = read("   GM= n.a.      RAD= .250      ROTPER= 5.5\n" + output(asteroid(TIMES)))
    assert (body.gm_km3_s2, body.radius_km) == (0.0, 0.25)
