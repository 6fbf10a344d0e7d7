import pickle
import struct
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import spiceypy as spice

import tradespace as ts
from tests.formats.orbits import DAY, EPOCH, SUN_GM, assert_follows, asteroid, planet, rotated

TIMES = EPOCH + DAY * np.arange(20)
BETWEEN = TIMES[:-1] + 0.3 * DAY
EROS = 2000433


@pytest.fixture
def path(tmp_path):
    return tmp_path / "kernel"


def write(path, *segments):
    """Each segment is (body, centre, frame, type, times, states)."""
    handle = spice.spkopn(str(path), "test", 0)
    for body, center, frame, kind, times, states in segments:
        common, count = (handle, body, center, frame, times[0], times[-1], "made up"), len(times)
        states = np.ascontiguousarray(states)
        if kind == 5:
            spice.spkw05(*common, SUN_GM, count, states, times)
        elif kind in (8, 12):
            {8: spice.spkw08, 12: spice.spkw12}[kind](*common, 7, count, states, times[0], DAY)
        else:
            {9: spice.spkw09, 13: spice.spkw13}[kind](*common, 7, count, states, times)
    spice.spkcls(handle)
    return path


def simple(path, states=None, body=EROS):
    return write(path, (body, 10, "J2000", 13, TIMES, asteroid(TIMES) if states is None else states))


@pytest.mark.parametrize(
    ("kind", "center", "frame"),
    [(5, 10, "ECLIPJ2000"), (8, 0, "B1950"), (9, 4, "GALACTIC"), (12, 3, "J2000"), (13, 399, "MARSIAU")],
)
def test_any_type_centre_and_inertial_frame_gives_heliocentric_icrf(path, kind, center, frame):
    states = rotated(asteroid(TIMES) - planet(center, TIMES), "J2000", frame)
    assert_follows(ts.body("eros", file=write(path, (EROS, center, frame, kind, TIMES, states))), BETWEEN)


def test_a_body_fixed_frame_turns_as_spice_turns_it(path):
    times = EPOCH + 600.0 * np.arange(10)
    write(path, (-7, 299, "IAU_VENUS", 13, times, np.tile([7000.0, 100, 200, 0, 0, 0], (10, 1))))
    constants = {"POLE_RA": [272.76, 0.0, 0.0], "POLE_DEC": [67.16, 0.0, 0.0], "PM": [160.20, -1.4813688, 0.0]}
    for name, values in constants.items():
        spice.pdpool(f"BODY299_{name}", values)
    turned = [spice.sxform("IAU_VENUS", "J2000", time) @ [7000.0, 100, 200, 0, 0, 0] for time in times]
    for name in constants:
        spice.dvpool(f"BODY299_{name}")
    assert_follows(ts.body(-7, file=path), times, planet(299, times) + turned)


def test_the_other_byte_order_is_read(path):
    data = bytearray(simple(path).read_bytes())
    own, other = ("<", ">") if data[88:96] == b"LTL-IEEE" else (">", "<")
    directory = 1024 * (struct.unpack_from("i", data, 76)[0] - 1)
    layout = {8: "2i", 76: "3i", directory: "5d6i", directory + 2048: f"{(len(data) - directory - 2048) // 8}Q"}
    for offset, form in layout.items():
        struct.pack_into(other + form, data, offset, *struct.unpack_from(own + form, data, offset))
    data[88:96] = b"BIG-IEEE" if other == ">" else b"LTL-IEEE"
    path.write_bytes(data)
    assert_follows(ts.body(433, file=path), BETWEEN)


def test_centres_chain_within_the_file_and_later_segments_win(path):
    offset = np.tile([5.0, 0, 0, 0, 0, 0], (20, 1))
    moon = (-9, EROS, "J2000", 9, TIMES, offset), (-9, EROS, "J2000", 9, TIMES[10:], 2 * offset[10:])
    write(path, (EROS, 10, "J2000", 13, TIMES, asteroid(TIMES)), *moon)
    expected = asteroid(BETWEEN) + offset[:19] * np.where(TIMES[10] < BETWEEN, 2, 1)[:, None]
    assert_follows(ts.body("-9", file=path), BETWEEN, expected)


def test_a_file_s_own_sun_places_its_barycentre(path):
    sun = np.tile([1e6, 0, 0, 0, 0, 0], (20, 1))
    write(path, (10, 0, "J2000", 9, TIMES, sun), (EROS, 0, "J2000", 13, TIMES, asteroid(TIMES) + sun))
    assert_follows(ts.body("eros", file=path), BETWEEN)


def test_a_kernel_changes_neither_the_planets_nor_the_user_s_spice_nor_another_file(tmp_path):
    mars, users = ts.body("mars").state(BETWEEN), simple(tmp_path / "users", 2 * asteroid(TIMES), body=4)
    spice.furnsh(str(users))
    try:
        loaded = spice.ktotal("ALL")
        first, second = ts.body(4, file=simple(tmp_path / "first", body=4)), ts.body(4, file=users)
        assert_follows(first, BETWEEN)
        assert_follows(second, BETWEEN, 2 * asteroid(BETWEEN))
        assert spice.ktotal("ALL") == loaded
        np.testing.assert_allclose(spice.spkgeo(4, TIMES[3], "J2000", 10)[0], 2 * asteroid(TIMES[3])[0])
    finally:
        spice.unload(str(users))
    assert_follows(second, BETWEEN, 2 * asteroid(BETWEEN))
    np.testing.assert_array_equal(ts.body("mars").state(BETWEEN), mars)


def test_pickled_bodies_are_safe_in_threads(tmp_path):
    files = [simple(tmp_path / f"{scale}", scale * asteroid(TIMES)) for scale in (1, 2, 3)]
    bodies = [pickle.loads(pickle.dumps(ts.body("Eros", file=file))) for file in files]
    times = np.linspace(TIMES[0], TIMES[-1], 300)
    with ThreadPoolExecutor(6) as pool:
        positions = list(pool.map(lambda body: body.state(times)[0], bodies * 10))
    expected = asteroid(times)[:, :3]
    for scale, position in zip((1, 2, 3) * 10, positions):
        np.testing.assert_allclose(position, scale * expected, atol=0.01, rtol=0)


def test_a_lone_body_with_no_name_takes_the_one_it_is_given(path):
    assert_follows(ts.body("probe", file=simple(path, body=-987654)), BETWEEN)


def test_a_gap_is_refused(path):
    write(path, *[(EROS, 10, "J2000", 13, times, asteroid(times)) for times in (TIMES[:8], TIMES[12:])])
    with pytest.raises(ts.TradespaceError, match=r"stops at 2025-11-27.* resumes at 2025-12-02"):
        ts.body("eros", file=path).state(TIMES[10])


@pytest.mark.parametrize(("center", "frame", "message"), [(501, "J2000", "body 501"), (10, "IAU_IO", "frame 10023")])
def test_what_only_another_kernel_could_define_is_refused(path, center, frame, message):
    with pytest.raises(ts.TradespaceError, match=message):
        ts.body("eros", file=write(path, (EROS, center, frame, 13, TIMES, asteroid(TIMES))))


@pytest.mark.parametrize("size", [10, 1500, 3500])
def test_a_kernel_cut_short_is_refused_even_after_it_was_read(path, size):
    body = ts.body("eros", file=simple(path))
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ts.TradespaceError, match="cut short"):
        ts.body("eros", file=path)
    with pytest.raises(ts.TradespaceError, match="changed"):
        body.state(EPOCH)


@pytest.mark.parametrize(
    ("center", "frame", "reason"), [(501, "J2000", "body 501"), (10, "IAU_MARS", "turns with Mars")]
)
def test_a_segment_that_cannot_be_used_costs_only_its_own_dates(path, caplog, center, frame, reason):
    bad = (EROS, center, frame, 13, TIMES[5:10], asteroid(TIMES[5:10]))
    body = ts.body("eros", file=write(path, (EROS, 10, "J2000", 13, TIMES, asteroid(TIMES)), bad))
    assert "left out the segment" in caplog.text
    assert_follows(body, np.r_[BETWEEN[:5], TIMES[5], BETWEEN[9:]])
    with pytest.raises(ts.TradespaceError, match=reason):
        body.state(BETWEEN[6])


def test_centres_in_a_circle_are_refused(path):
    write(path, *[(body, center, "J2000", 13, TIMES, asteroid(TIMES)) for body, center in ((-1, -2), (-2, -1))])
    with pytest.raises(ts.TradespaceError, match="circle"):
        ts.body(-1, file=path)


def test_a_segment_of_one_state_spoils_no_other(path):
    handle = spice.spkopn(str(path), "test", 0)
    common = handle, EROS, 10, "J2000"
    spice.spkw13(*common, TIMES[0], TIMES[-1], "many", 7, len(TIMES), np.ascontiguousarray(asteroid(TIMES)), TIMES)
    spice.spkw05(*common, TIMES[7], TIMES[8], "one", SUN_GM, 1, asteroid(TIMES[7]), TIMES[7:8])
    spice.spkcls(handle)
    assert_follows(ts.body("eros", file=path), BETWEEN)
