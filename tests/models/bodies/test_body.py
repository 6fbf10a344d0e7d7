from types import SimpleNamespace

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import AU
from tradespace.models.reference.dates import tdb_seconds
from tradespace.models.reference.frames import length

OUTER = ("mars", "jupiter", "saturn", "uranus", "neptune", "pluto")
NAIF_IDS = {"mercury": 199, "venus": 299, "earth": 399, "moon": 301, "earth-moon-barycenter": 3}
NAIF_IDS |= {name: number for number, name in enumerate(OUTER, start=4)}


@pytest.mark.parametrize("name", NAIF_IDS)
def test_de440_agrees_with_spice_over_its_whole_span(spice, name):
    body = ts.body(name)
    first, last = body.ephemeris.span
    times = np.array([first, last, first + 32 * 86400, *np.random.default_rng(3).uniform(first, last, 60)])
    expected = np.array([spice.spkgeo(NAIF_IDS[name], time, "J2000", 10)[0] for time in times])
    r, v = body.state(times)
    assert length(r - expected[:, :3]).max() < 1e-5
    assert length(v - expected[:, 3:]).max() < 1e-12


ARCSECONDS = {"mercury": 45, "venus": 45, "earth": 45} | dict(zip(OUTER, (120, 600, 900, 200, 150, 150)))


@pytest.mark.parametrize(("name", "arcseconds"), ARCSECONDS.items())
def test_mean_elements_follow_de440(name, arcseconds):
    mean = ts.body(name, ephemeris="mean-elements")
    times = np.linspace(*mean.ephemeris.span, 500)
    (r, v), (true_r, true_v) = mean.state(times), ts.body(name).state(times)
    assert np.degrees(length(r - true_r) / length(true_r)).max() * 3600 < arcseconds
    assert (length(v - true_v) / length(true_v)).max() < 0.006


@pytest.mark.parametrize("e", [0.0, 0.6, 1.0, 3.2])
def test_a_body_from_elements_moves_as_spice_says(spice, e):
    elements = {"q_au": 1.3, "e": e, "i_deg": 120, "raan_deg": 80, "argp_deg": 200, "perihelion_date": "JD 2451545 TDB"}
    expected = spice.conics([1.3 * AU, e, *np.radians([120, 80, 200]), 0, 0, SUN.gm_km3_s2], 4e7)
    state = np.concatenate(ts.body("Comet", elements=elements).state(4e7))
    assert state == pytest.approx(spice.sxform("ECLIPJ2000", "J2000", 0) @ expected, rel=1e-11)


@pytest.mark.parametrize(
    ("ephemeris", "date", "span"),
    [("de440", "2700-01-01", "1549-12-31 to 2650-01-2"), ("mean-elements", "1799-12-31", "1800-01-01 to 2051-01-01")],
)
def test_a_date_out_of_range_is_refused_with_the_valid_span(ephemeris, date, span):
    with pytest.raises(ts.TradespaceError, match=f"mars has no position on {date}.*{span}"):
        ts.body("mars", ephemeris=ephemeris).state(["2000-01-01", date])


def test_states_take_the_shape_of_the_dates():
    mars = ts.body(" Mars ")
    shapes = [mars.state(dates)[0].shape for dates in ("2027-08-20", np.zeros((2, 4)), [])]
    assert shapes == [(3,), (2, 4, 3), (0, 3)]


def test_a_misspelt_body_gets_a_suggestion():
    with pytest.raises(ts.TradespaceError, match='Did you mean "venus"'):
        ts.body("Venis")


@pytest.mark.parametrize(
    ("span", "shown"),
    [
        (("2026-01-01", "2026-02-01"), "2026-01-01 to 2026-02-01"),
        (("2026-01-01 TDB", "2026-02-01 TDB"), "2026-01-01 to 2026-02-01"),
        (("2026-01-01T06:30:20", "2026-02-01T18:45:40"), "2026-01-01 06:31 to 2026-02-01 18:45"),
    ],
)
def test_a_span_that_is_not_whole_days_is_given_to_the_minute_and_from_inside(span, shown):
    ephemeris = SimpleNamespace(name="its file", span=tuple(map(tdb_seconds, span)))
    with pytest.raises(ts.TradespaceError, match=rf"its file covers {shown}\.$"):
        Body("probe", ephemeris).check_covers(np.array([0.0]))
