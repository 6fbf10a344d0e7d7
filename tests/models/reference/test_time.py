import erfa
import numpy as np
import pytest

from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.time import from_tdb, to_tdb, utc_minute, utc_text

# IERS Bulletin C: the days that ended with a leap second.
LEAP_DAYS = [f"{year}-06-30" for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)] + [
    f"{year}-12-31" for year in (*range(1972, 1980), 1987, 1989, 1990, 1995, 1998, 2005, 2008, 2016)
]


def erfa_tdb(*calendar):
    tt = erfa.taitt(*erfa.utctai(*erfa.dtf2d("UTC", *calendar)))
    return (tt[0] - 2451545.0) * 86400 + tt[1] * 86400 + erfa.dtdb(*tt, 0.0, 0.0, 0.0, 0.0)


def test_utc_agrees_with_erfa_from_1960_on_including_the_years_of_drifting_seconds():
    rng = np.random.default_rng(1)
    for year in range(1960, 2026):
        month, day, hour, minute, second = (int(n) for n in rng.integers([1, 2, 0, 0, 0], [13, 28, 24, 60, 60]))
        text = f"{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.250"
        tdb_s = parse_date(text).tdb_s
        assert tdb_s == pytest.approx(erfa_tdb(year, month, day, hour, minute, second + 0.25), abs=1e-5, rel=0)
        assert utc_text(tdb_s) == text


@pytest.mark.parametrize("scale", ["TAI", "TT"])
def test_atomic_scales_agree_with_spice_to_the_accuracy_of_its_one_term(spice, scale):
    constants = {"DELTA_T_A": [32.184], "K": [1.657e-3], "EB": [1.671e-2], "M": [6.239996, 1.99096871e-7]}
    for name, values in constants.items():
        spice.pdpool(f"DELTET/{name}", values)
    clocks = np.linspace(-1e9, 2e9, 50)
    assert np.abs(to_tdb(clocks, scale) - [spice.unitim(clock, scale, "TDB") for clock in clocks]).max() < 5e-5


@pytest.mark.parametrize("day", LEAP_DAYS)
def test_every_leap_second_is_read_and_written(day):
    following = str(np.datetime64(day) + 1)
    texts = [f"{day}T23:59:{second}" for second in ("59.000", "59.500", "60.000", "60.500")]
    texts.append(f"{following}T00:00:00.000")
    times = np.array([parse_date(text).tdb_s for text in texts])
    assert times - times[0] == pytest.approx([0, 0.5, 1, 1.5, 2], abs=1e-6)
    assert times[3] == pytest.approx(erfa_tdb(*map(int, day.split("-")), 23, 59, 60.5), abs=1e-5, rel=0)
    assert [utc_text(time) for time in times] == texts


def test_a_time_that_rounds_up_to_a_leap_second_is_written_as_one():
    assert utc_text(parse_date("2016-12-31T23:59:59.9998").tdb_s) == "2016-12-31T23:59:60.000"
    assert utc_text(parse_date("2016-12-31T23:59:60.9998").tdb_s) == "2017-01-01T00:00:00.000"


@pytest.mark.parametrize(("day", "offset"), [("1600-01-01", 0.943482), ("1959-06-01", 0.943482), ("2600-01-01", 37)])
def test_outside_the_leap_second_table_the_nearest_offset_holds(day, offset):
    assert parse_date(day).tdb_s - parse_date(f"{day} TAI").tdb_s == pytest.approx(offset, abs=1e-5)


@pytest.mark.parametrize("scale", ["UTC", "TAI", "TT", "TDB"])
def test_clocks_survive_the_round_trip(scale):
    clocks = np.random.default_rng(2).uniform(-1.4e10, 2e10, 2000)
    assert np.abs(from_tdb(to_tdb(clocks, scale), scale) - clocks).max() < 1e-5


def test_j2000_is_its_published_instant():
    assert utc_text(0.0) == "2000-01-01T11:58:55.816"
    assert utc_minute(0.0) == "2000-01-01 11:58"
