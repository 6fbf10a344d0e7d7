import pickle

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.body import SUN
from tradespace.outcomes.grid import Block

AU = 149597870.7
MODES = {
    "departure": {"mode": "orbit", "parking_altitude_km": 200},
    "arrival": {"mode": "capture", "periapsis_altitude_km": 400, "period_days": 1.5},
}


def survey(**axis):
    depart = ("2026-09-01", "2027-06-01")
    return ts.porkchop("earth", "mars", depart=depart, step_days=61, max_revolutions=1, **MODES, **axis)


def quantities_from_spice(spice, depart, arrive, v1, revolutions):
    """Fly the departure velocity with SPICE, and work out every quantity from what it gives."""
    mu = SUN.gm_km3_s2
    places = ((399, depart), (4, arrive), (399, arrive))
    home, mars, earth = (spice.spkgeo(body, time, "J2000", 10)[0] for body, time in places)
    start = np.concatenate([home[:3], v1])
    end = spice.prop2b(mu, start, arrive - depart)
    assert spice.vdist(end[:3], mars[:3]) < 0.01
    speed, rla, dla = spice.recrad(v1 - home[3:])
    excess = end[3:] - mars[3:]
    first, last = (spice.oscltx(state, 0.0, mu) for state in (start, end))
    assert revolutions == ((arrive - depart) // first[10] if first[10] else 0)
    angle = np.degrees(last[8] - first[8]) % 360 + 360 * revolutions
    through_perihelion = np.degrees(first[8]) + angle > 360
    parking, periapsis, mu_earth, mu_mars = 6578.1366, 3796.19, 398600.435507, 42828.375816
    axis = (mu_mars * (1.5 * 86400 / (2 * np.pi)) ** 2) ** (1 / 3)
    leave = np.sqrt(speed**2 + 2 * mu_earth / parking) - np.sqrt(mu_earth / parking)
    capture = np.sqrt(excess @ excess + 2 * mu_mars / periapsis) - np.sqrt(mu_mars * (2 / periapsis - 1 / axis))
    return {
        "depart_tdb_s": depart,
        "arrive_tdb_s": arrive,
        "flight_days": (arrive - depart) / 86400,
        "c3_km2_s2": speed**2,
        "departure_vinf_km_s": speed,
        "dla_deg": np.degrees(dla),
        "rla_deg": np.degrees(rla),
        "departure_dv_km_s": leave,
        "arrival_vinf_km_s": spice.vnorm(excess),
        "arrival_declination_deg": 90 - np.degrees(spice.vsep(excess, ts.body("mars").north(arrive))),
        "arrival_dv_km_s": capture,
        "sun_phase_deg": np.degrees(spice.vsep(-mars[:3], -excess)),
        "earth_range_au": spice.vdist(mars[:3], earth[:3]) / AU,
        "sun_earth_probe_deg": np.degrees(spice.vsep(-earth[:3], mars[:3] - earth[:3])),
        "total_dv_km_s": leave + capture,
        "transfer_angle_deg": angle,
        "type": angle // 180 + 1,
        "revolutions": revolutions,
        "min_sun_distance_au": (first[0] if through_perihelion else min(map(spice.vnorm, (home[:3], mars[:3])))) / AU,
    }


@pytest.mark.parametrize("axis", [{"arrive": ("2027-03-01", "2029-12-01")}, {"flight_days": (60, 1000)}], ids=str)
def test_every_quantity_of_every_arc_agrees_with_spice(spice, axis):
    grid, types = survey(**axis), set()
    for (revolutions, branch), velocities in zip(grid.arcs, Block(grid).states()[1]):
        family = grid.arc(revolutions, branch)
        values = {name: getattr(family, name) for name in grid.figures}
        for cell in map(tuple, np.argwhere(np.isfinite(family.c3_km2_s2))):
            dates = grid.depart_tdb_s[cell], grid.arrive_tdb_s[cell]
            expected = quantities_from_spice(spice, *dates, velocities[cell], revolutions)
            assert {name: array[cell] for name, array in values.items()} == pytest.approx(expected, rel=1e-8)
            types.add(expected["type"])
    assert types == {1, 2, 3, 4}


def test_a_cell_shows_its_arc_of_lowest_c3_and_nan_where_it_has_none():
    grid = survey(arrive=("2027-03-01", "2029-12-01"))
    families = [grid.arc(*arc) for arc in grid.arcs]
    assert np.array_equal(grid.c3_km2_s2, np.fmin.reduce([family.c3_km2_s2 for family in families]), equal_nan=True)
    for family in families:
        chosen = family.c3_km2_s2 == grid.c3_km2_s2
        assert chosen.any()
        assert np.array_equal(grid.dla_deg[chosen], family.dla_deg[chosen])
    assert np.array_equal(np.isnan(grid.dla_deg), grid.arrive_tdb_s <= grid.depart_tdb_s)


def test_a_grid_survives_pickling():
    grid = survey(flight_days=(60, 1000))
    copy = pickle.loads(pickle.dumps(grid))
    assert all(np.array_equal(getattr(copy, name), getattr(grid, name)) for name in grid.figures)


def test_an_unknown_quantity_or_arc_says_what_there_is():
    grid = survey(flight_days=200)
    with pytest.raises(AttributeError, match="c3_km2_s2"):
        _ = grid.c3
    with pytest.raises(ts.TradespaceError, match="long_period"):
        grid.arc(2)
