import numpy as np
import pytest
import spiceypy

import tradespace as ts

VINF, EPOCH = np.array([3.0, -4.0, 1.5]), "2031-05-01"


@pytest.fixture(params=[-130, 20])
def flyby(request):
    return ts.Flyby.from_periapsis("venus", VINF, altitude_km=400, b_plane_angle_deg=request.param, epoch=EPOCH)


def test_the_asymptotes_are_where_spice_carries_the_periapsis_state(flyby):
    state, venus = np.concatenate(flyby.orbit.state()), ts.body("venus")
    assert np.linalg.norm(state[:3]) == pytest.approx(venus.radius_km + 400)
    before, after = (spiceypy.prop2b(venus.gm_km3_s2, state, seconds) for seconds in (-1e10, 1e10))
    assert before[3:] == pytest.approx(VINF, abs=1e-5)
    assert after[3:] == pytest.approx(flyby.vinf_out_km_s, abs=1e-5)
    s = VINF / np.linalg.norm(VINF)
    t = spiceypy.ucrss(s, spiceypy.pxform("ECLIPJ2000", "J2000", 0)[:, 2].copy())
    b = np.cross(s, np.cross(state[:3], state[3:])) / flyby.vinf_km_s
    assert (flyby.b_dot_t_km, flyby.b_dot_r_km) == pytest.approx((b @ t, b @ np.cross(s, t)))


def test_every_way_of_giving_a_flyby_gives_the_same_one(flyby):
    earlier = flyby.periapsis_tdb_s - 86400
    for same in (
        ts.Flyby.from_asymptotes("venus", VINF, flyby.vinf_out_km_s, epoch=EPOCH),
        ts.Flyby.from_state("venus", *flyby.orbit.state(earlier), epoch=earlier),
    ):
        assert (same.periapsis_altitude_km, same.b_plane_angle_deg) == pytest.approx((400, flyby.b_plane_angle_deg))
        assert same.periapsis_tdb_s == pytest.approx(ts.tdb_s(EPOCH), abs=1e-5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ts.Flyby.from_state("earth", [7000, 0, 0], [0, 8, 0], epoch=0), "bound to earth"),
        (lambda: ts.Flyby.from_asymptotes("earth", [3, 0, 0], [0, 4, 0], epoch=0), "speeds differ"),
        (lambda: ts.Flyby.from_asymptotes("earth", VINF, VINF, epoch=0), "one line"),
        (lambda: ts.Flyby.from_aim("earth", VINF, b_dot_t_km=0, b_dot_r_km=0, epoch=0), "very centre"),
        (lambda: ts.Flyby.from_aim("earth", [0, 0, 3], b_dot_t_km=1, b_dot_r_km=0, epoch=0, pole="icrf"), "pole"),
    ],
)
def test_what_is_no_flyby_is_refused(call, words):
    with pytest.raises(ts.TradespaceError, match=words):
        call()


def test_a_pole_is_named_in_any_case_as_an_orbits_frame_is():
    given = {"altitude_km": 300, "b_plane_angle_deg": 90, "epoch": "2030-01-01"}
    flyby = ts.Flyby.from_periapsis("mars", [3, 4, 1], pole="Equator", **given)
    assert (flyby.pole, flyby.orbit.i_deg) == ("equator", pytest.approx(90))
