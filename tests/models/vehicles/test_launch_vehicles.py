import numpy as np
import pytest

from tradespace.models.vehicles.launch_vehicles import LaunchVehicle, public_curve, public_penalty

# NASA Launch Services Program performance query, separated mass in kg; a second-hand transcription.
C3 = [0, 5, 9, 10, 12, 15, 20]
PUBLISHED = {
    "Falcon_9_FT_(ASDS)": [3310, 2745, 2325, 2220],
    "Falcon_Heavy_(Recovery)": [6690, 5855, 5275, 5130, 4865, 4465, 3845],
    "Falcon_Heavy_(Expendable)": [15010, 13615, 12600, 12345, 11880, 11190, 10115],
    "Vulcan_VC2": [5920, 5330, 4865, 4750, 4530, 4210, 3710],
    "Vulcan_VC4": [8550, 7820, 7275, 7140, 6880, 6490, 5880],
    "Vulcan_VC6": [10850, 9960, 9295, 9130, 8810, 8340, 7630],
    "New_Glenn": [7180, 6360, 5215, 4930, 4400, 3605, 2365],
}


def vehicle(name, **keys):
    return LaunchVehicle(*public_curve(name), public_penalty(), "", **keys)


@pytest.mark.parametrize(("name", "masses"), PUBLISHED.items())
def test_the_fits_are_within_2_2_percent_of_the_published_points(name, masses):
    assert vehicle(name).mass_kg(np.array(C3[: len(masses)]), 0.0) == pytest.approx(masses, rel=0.022)


@pytest.mark.parametrize("name", [*PUBLISHED, "falcon-9-ft-rtls", "VULCAN vc0"])
def test_a_curve_falls_stays_above_zero_and_ends(name):
    curve = public_curve(name)[1]
    masses = curve.at(np.linspace(*curve.span, 200))
    assert (np.diff(masses) < 0).all()
    assert masses[-1] > 0
    assert np.isnan(curve.at(curve.span[1] + 0.01))


@pytest.mark.parametrize("side", [1, -1])
def test_the_declination_penalty_is_the_published_table_and_nothing_beyond_it(side):
    factors = public_penalty().at(side * np.array([0, 20, 28.5, 40, 50, 60, 60.01]))
    assert factors == pytest.approx([1, 1, 1, 0.95, 0.9, 0.65, np.nan], nan_ok=True)


def test_the_margin_comes_off_before_the_adapter():
    mass = vehicle("vulcan-vc0", margin=0.1, adapter_mass_kg=50).mass_kg(2.0, 40.0)
    assert mass == pytest.approx((2100 - 156) * 0.95 * 0.9 - 50)
