import datetime as dt

import numpy as np
import pytest

from tradespace import TradespaceError
from tradespace.models.reference.dates import parse_date, tdb_seconds
from tradespace.models.reference.time import utc_text


@pytest.mark.parametrize(
    "typed",
    [
        "2026-10-31",
        " 2026/10/31 ",
        "2026-Oct-31 00:00",
        "31 October 2026",
        "Oct 31, 2026",
        "2026-304",
        "2026-10-31T00:00:00Z",
        "2026-10-31T05:30:00+05:30",
        "2026-10-30T20:30-03:30",
        "2026-10-31T00:00:37 TAI",
        "2026-10-31T00:01:09.184 tt",
        "JD 2461344.5",
        "MJD 61344",
        dt.date(2026, 10, 31),
        dt.datetime(2026, 10, 31, 2, tzinfo=dt.timezone(dt.timedelta(hours=2))),
        np.datetime64("2026-10-31"),
    ],
)
def test_one_instant_is_read_from_each_way_of_writing_it(typed):
    assert utc_text(parse_date(typed).tdb_s) == "2026-10-31T00:00:00.000"


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("2026-02-30", "not a possible date"),
        ("2026-13-01", "not a possible date"),
        ("2026-366", "no day 366"),
        ("2026-10-31T24:00", "not a possible date"),
        ("2026-12-31T23:59:60", "no leap second"),
        ("2016-12-31T23:59:60 TDB", "no leap second"),
        ("01/02/2026", "ambiguous"),
        ("soon", "not a date"),
        (float("nan"), "not a date"),
        (10**400, "not a date"),
        (True, "not a date"),
        (None, "not a date"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_bad_date_is_refused_with_its_cause(typed, cause):
    with pytest.raises(TradespaceError, match=cause):
        parse_date(typed)


def test_arrays_of_dates_keep_their_shape_and_may_mix_forms():
    assert tdb_seconds([["2000-01-01T12:00 TDB", 5], [7.5, "JD 2451546 TDB"]]).tolist() == [[0, 5], [7.5, 86400]]


def test_steps_of_a_day_stay_on_midnight_across_a_leap_second():
    times = parse_date("2016-12-31").plus_days(np.arange(2.0))
    assert utc_text(times[1]) == "2017-01-01T00:00:00.000"
    assert times[1] - times[0] == pytest.approx(86401, abs=1e-3)


@pytest.mark.parametrize(
    "typed",
    [
        "31/10/2026",
        "10/31/2026",
        "31.10.2026",
        "20261031",
        "31OCT2026",
        "31st October, 2026",
        "Oct. 31 2026",
        "2026:304",
        "JD 2461344,5",
        "2026\u201110\u201131",
    ],
)
def test_a_date_with_only_one_reading_is_read(typed):
    assert parse_date(typed) == parse_date("2026-10-31")


@pytest.mark.parametrize("typed", ["03/04/2026", "3.4.2026", "31/10/26", "26-Oct-31"])
def test_a_date_with_two_readings_is_refused(typed):
    with pytest.raises(TradespaceError, match="ambiguous"):
        parse_date(typed)
