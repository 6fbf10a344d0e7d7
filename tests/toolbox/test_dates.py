import numpy as np
import pytest

import tradespace as ts


def test_j2000_is_the_same_instant_in_every_form():
    # TT was 64.184 s ahead of UTC, and TDB within 0.1 ms of TT.
    assert ts.tdb_s("2000-01-01T11:58:55.816") == pytest.approx(0, abs=1e-3)
    assert ts.utc(0.0) == "2000-01-01T11:58:55.816"
    assert ts.julian_date(0.0) == 2451545.0
    assert ts.julian_date("2000-01-01T12:00", "utc") == pytest.approx(2451545.0, abs=1e-9)


def test_an_array_keeps_its_shape_and_its_leap_second():
    dates = [["2016-12-31T23:59:59.000", "2016-12-31T23:59:60.000", "2017-01-01T00:00:00.000"]]
    assert np.diff(ts.tdb_s(dates)) == pytest.approx(1, abs=1e-6)
    assert ts.utc(ts.tdb_s(dates)).tolist() == dates


@pytest.mark.parametrize("call", [lambda: ts.utc(1e30), lambda: ts.tdb_s("soon"), lambda: ts.julian_date(0, "GPS")])
def test_what_is_no_date_or_scale_is_refused(call):
    with pytest.raises(ts.TradespaceError, match=r"not a date|not known"):
        call()
