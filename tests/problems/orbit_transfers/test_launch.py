import pytest

import tradespace as ts

TO_GEO = {"kind": "transfer", "center": "earth", "from": {"a_km": 6700}, "to": {"a_km": 42164, "i_deg": 0}}


def test_a_launch_to_geostationary_orbit_goes_due_east():
    result = ts.run(TO_GEO | {"departure": {"site_latitude_deg": 28}})
    assert result.summary["total_dv_km_s"] == pytest.approx(4.2129, abs=1e-4)
    assert result.tables["launch"].rows[0]["azimuth_north_deg"] == pytest.approx(90, abs=0.1)
    assert ts.run(result.study).summary == pytest.approx(result.summary)


def test_a_plane_that_misses_the_site_is_refused():
    with pytest.raises(ts.TradespaceError, match="reaches inclinations from 45 to 135"):
        ts.run(TO_GEO | {"from": {"a_km": 6700, "i_deg": 28}, "departure": {"site_latitude_deg": -45}})
