import numpy as np
import pytest

import tradespace as ts
from tests.orbit_cases import REFERENCE
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.dynamics.averaged import Averaged
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.forces.drag import Drag

EARTH = BUILT_IN["earth"]
STILL_AIR = {"area_m2": 1, "density_kg_m3": 3e-12, "altitude_km": 400, "scale_height_km": 60}
DATED = {"kind": "orbit", "center": "earth", "date": "2030-01-01", "spacecraft": {"mass_kg": 100}}
VANGUARD = [
    "1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753",
    "2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667",
]


def test_a_revolution_changes_the_orbit_as_king_hele_found():
    a, e, gm = 6800.0, 0.03, EARTH.gm_km3_s2
    model = Averaged(Forces.about(EARTH).plus(Drag(EARTH, 0.01, 1e-10, a * (1 - e) - EARTH.radius_km, 40.0)), 0.0, 0.0)
    before = np.array([0, 0, np.sqrt(gm * a * (1 - e * e)), e, 0, 0])
    after = before + model.rates(0.0, before) * 2 * np.pi * np.sqrt(a**3 / gm)
    wanted = REFERENCE["king_hele"]["recomputed"]
    assert np.subtract(model.size_and_shape(after), (a, e)) == pytest.approx(
        [wanted["da_quad"], wanted["de_quad"]], rel=1e-3
    )


def test_a_circle_in_still_air_has_the_reference_lifetime_and_make_up():
    keys = {"altitude_km": 400, "end_altitude_km": 120, "upkeep_years": 2, "forces": {"zonal": [], "drag": STILL_AIR}}
    found, wanted = ts.run(DATED | keys).summary, REFERENCE["lifetime"]["recomputed"]
    assert found["lifetime_days"] == pytest.approx(wanted["days"], rel=1e-5)
    assert found["yearly_drag_dv_m_s"] == pytest.approx(wanted["dv_yr"], rel=1e-5)
    assert found["total_dv_km_s"] == pytest.approx(2e-3 * wanted["dv_yr"], rel=1e-5)


@pytest.mark.parametrize(
    "shape",
    [
        {"altitude_km": 290, "i_deg": 51.6},
        {"altitude_km": 280, "sun_synchronous": True},
        {"periapsis_altitude_km": 170, "apoapsis_altitude_km": 900, "i_deg": 28},
    ],
)
def test_the_averaged_lifetime_is_that_of_the_integrated_flight(shape):
    study = DATED | shape | {"end_altitude_km": 130, "forces": {"drag": {"model": "nrlmsise-00", "area_m2": 2}}}
    mean, flown = ts.run(study).summary, ts.run(study | {"flight_days": 60})
    assert flown.trajectory.events[-1].details["stopped_by"] == "end_altitude"
    assert mean["lifetime_days"] == pytest.approx(flown.summary["lifetime_days"], rel=0.02)
    assert mean["lifetime_high_activity_days"] < mean["lifetime_days"] < mean["lifetime_low_activity_days"]


def test_the_averaged_equations_follow_the_tides_of_the_sun_and_moon():
    study = DATED | {
        "a_km": 26600,
        "e": 0.7,
        "i_deg": 55,
        "flight_days": 200,
        "forces": {"attracting": ["sun", "moon"]},
    }
    mean, flown = (ts.run(study | {"method": method}).summary for method in ("averaged", "integrated"))
    assert abs(flown["final_eccentricity"] - 0.7) > 1e-3
    assert mean["final_eccentricity"] == pytest.approx(flown["final_eccentricity"], abs=1e-4)
    assert mean["final_inclination_deg"] == pytest.approx(flown["final_inclination_deg"], abs=0.01)


def test_an_orbit_that_outlasts_the_search_has_no_lifetime_and_says_so():
    result = ts.run(DATED | {"altitude_km": 20000, "end_altitude_km": 100})
    assert result.summary["lifetime_days"] == np.inf
    assert "outlasts the 100 years" in result.notes[0]


@pytest.mark.parametrize(("center", "name"), [("earth", "geo_east_west"), ("mars", "areo_east_west")])
def test_east_west_keeping_has_the_reference_cost_and_resting_places(center, name):
    wanted = REFERENCE[name]["recomputed"]["degree_2"]
    keys = {"center": center, "stationary": True, "longitude_deg": wanted["at"], "forces": {"gravity": {"degree": 2}}}
    result = ts.run(DATED | keys)
    rows = result.tables["resting_longitudes"].rows
    assert result.summary["yearly_east_west_dv_m_s"] == pytest.approx(wanted["dv"], rel=0.002)
    assert [row["longitude_deg"] for row in rows] == pytest.approx([place for place, _ in wanted["z"]], abs=0.01)
    assert [row["stable"] for row in rows] == [kind == "stable" for _, kind in wanted["z"]]


@pytest.mark.parametrize(("year", "wanted"), REFERENCE["geo_north_south"]["recomputed"].items())
def test_north_south_keeping_follows_the_moons_node(year, wanted):
    found = ts.run(DATED | {"stationary": True, "date": f"{year}-01-01"}).summary
    assert found["yearly_north_south_dv_m_s"] == pytest.approx(wanted["dv"], rel=0.01)


def test_an_element_set_starts_the_flight_where_sgp4_puts_it(tmp_path):
    (tmp_path / "sets.txt").write_text("\r\n".join(["0 VANGUARD 1", *VANGUARD, ""]))
    study = {"kind": "orbit", "center": "earth", "date": "2000-06-28 00:50:19.733568", "flight_days": 0.1}
    starts = [
        ts.run(study | {"tle": tle}).trajectory.events[0].r_km
        for tle in (VANGUARD, {"file": tmp_path / "sets.txt", "select": "Vanguard 1"})
    ]
    published = REFERENCE["sgp4"]["published"]
    assert np.array_equal(*starts)
    assert np.linalg.norm(starts[0]) == pytest.approx(np.linalg.norm(published), abs=1e-4)
    assert 0.2 < np.linalg.norm(starts[0] - published) < 1.5  # half a year of precession, and nutation


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        ([VANGUARD[0].replace("179", "178"), VANGUARD[1]], "fails its checksum"),
        ([" ".join(line.split()) for line in VANGUARD], "with its spaces kept"),
        (VANGUARD[:1], "holds no element set"),
    ],
)
def test_a_damaged_element_set_is_refused(lines, fault):
    with pytest.raises(ts.TradespaceError, match=fault):
        ts.run({"kind": "orbit", "center": "earth", "tle": lines})


def test_a_flight_that_falls_through_the_air_to_the_ground_can_be_flown_again():
    result = ts.run(
        DATED | {"altitude_km": 150, "flight_days": 3, "forces": {"drag": {"model": "nrlmsise-00", "area_m2": 1}}}
    )
    assert (result.status, result.summary["impact"]) == ("ok", 1)


def test_an_orbit_near_the_moons_is_not_averaged():
    keys = {"a_km": 3e5, "flight_days": 9000, "method": "averaged", "forces": {"attracting": "moon"}}
    assert "too fast to be averaged" in ts.run(DATED | keys).message
