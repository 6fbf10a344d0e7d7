import numpy as np
import pytest

from tradespace import TradespaceError, propagate
from tradespace.models.conics import closed_forms as forms
from tradespace.models.constants import AU, DAY

EARTH, SUN = 398600.435507, 132712440041.279419


def test_hohmann_to_geostationary_has_the_textbook_burns_and_time():
    transfer = forms.hohmann(6700, 42164, EARTH)
    assert transfer.burns_km_s == pytest.approx((2.42, 1.46), abs=0.005)
    assert transfer.flight_s / 3600 == pytest.approx(5.3, abs=0.05)


def test_a_bielliptic_transfer_when_flown_ends_on_the_final_circle():
    transfer = forms.bielliptic(7000, 140000, 300000, EARTH)
    r, v = np.array([7000.0, 0, 0]), np.array([0, np.sqrt(EARTH / 7000), 0])
    outward = forms.hohmann(7000, 300000, EARTH).flight_s
    for burn, sign, coast in zip(transfer.burns_km_s, (1, 1, -1), (outward, transfer.flight_s - outward, 1e5)):
        r, v = propagate(r, v * (1 + sign * burn / np.linalg.norm(v)), coast, EARTH)
    assert (np.linalg.norm(r), np.linalg.norm(v)) == pytest.approx((140000, np.sqrt(EARTH / 140000)), rel=1e-10)


def test_going_very_far_out_first_beats_hohmann_at_a_ratio_of_11_94():
    ratios = np.array([11.93, 11.95])
    saving = forms.hohmann(1, ratios, 1).total_dv_km_s - forms.bielliptic(1, ratios, 1e12, 1).total_dv_km_s
    assert saving[0] < 0 < saving[1]


def test_a_plane_change_is_the_difference_of_the_two_velocities():
    after = 3.07 * np.array([np.cos(np.radians(28)), np.sin(np.radians(28))])
    assert forms.plane_change_km_s(1.6, 28, 3.07) == pytest.approx(np.linalg.norm(after - [1.6, 0]))
    assert forms.plane_change_km_s(7.5, 60) == pytest.approx(7.5)


def test_mars_comes_round_every_780_days_and_must_lead_by_44_degrees():
    assert forms.synodic_period_s(AU, 1.52368 * AU, SUN) / DAY == pytest.approx(779.9, abs=0.1)
    assert forms.phase_angle_deg(1, [1.52368, 0.72333]) == pytest.approx([44.3, -54.0], abs=0.1)


def test_the_earths_sphere_of_influence_is_925000_km():
    assert forms.sphere_of_influence_km(AU, EARTH, SUN) == pytest.approx(925e3, rel=1e-3)


def test_a_mass_ratio_of_e_gives_the_exhaust_speed():
    assert forms.rocket_dv_km_s(np.e, 1, 300) == pytest.approx(2.941995)
    assert forms.propellant_kg(np.e, 2.941995, 300) == pytest.approx(np.e - 1)


@pytest.mark.parametrize(
    ("function", "arguments", "words"),
    [
        (forms.hohmann, (0, 1, 1), "r1_km"),
        (forms.hohmann, ([1, 2], [1, 2, 3], 1), "different numbers"),
        (forms.bielliptic, (1, 20, 10, 1), "apoapsis_km"),
        (forms.synodic_period_s, (1, 1, 1), "same size"),
        (forms.plane_change_km_s, (1, np.nan), "angle_deg"),
        (forms.rocket_dv_km_s, (1, 2, 300), "final_mass_kg"),
        (forms.propellant_kg, (1, -2, 300), "dv_km_s"),
        (forms.sphere_of_influence_km, (1, 2, 1), "mu_primary"),
    ],
)
def test_impossible_arguments_are_refused_by_name(function, arguments, words):
    with pytest.raises(TradespaceError, match=words):
        function(*arguments)


def test_edelbaums_spiral_to_geostationary_orbit_costs_the_published_delta_v():
    # Kechichian, 1997, from 28.5 and from 90 degrees.
    dv = forms.edelbaum_km_s(7000, 42166, [28.5, 90, 0, 150], 398600.4418)
    low, high = (398600.4418 / 7000) ** 0.5, (398600.4418 / 42166) ** 0.5
    assert dv[0] == pytest.approx(5.78378, abs=1e-5)
    assert dv[1] == pytest.approx(10.13, abs=5e-3)
    assert dv[2:] == pytest.approx([low - high, low + high])
