"""The compiled MGA-1DSM model against finite differences, SPICE, and the quantities of the tour that is flown."""

from dataclasses import replace

import numpy as np
import pytest
import spiceypy

from tests.problems.tours.itineraries import itinerary, stop
from tradespace.models.conics.kepler import swept_turns
from tradespace.models.constants import AU, DAY
from tradespace.models.encounters.end_burns import EXCESS_SPEED, periapsis_burn
from tradespace.models.encounters.onward import CYCLE_MISMATCH, final_quantities
from tradespace.models.vehicles.launch_vehicles import LaunchVehicle, public_curve, public_penalty
from tradespace.problems.common.goal import Goal, Limit
from tradespace.problems.common.masses import Masses
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.flight import fly_design
from tradespace.problems.tours.guesses.decision_vector import DATE, DSM_FRACTION, INCOMING, OUTGOING, WIDTH
from tradespace.problems.tours.guesses.mga_dsm import INEQUALITY, evaluate, new_coasts
from tradespace.problems.tours.guesses.mga_dsm_layout import lay_out
from tradespace.problems.tours.guesses.steering import Steering
from tradespace.problems.tours.itinerary import Stay

MU = 132712440041.279419
QUANTITIES = (
    *("departure_vinf_km_s", "c3_km2_s2", "arrival_vinf_km_s", "dla_deg", "rla_deg", "arrival_declination_deg"),
    *("sun_phase_deg", "earth_range_au", "sun_earth_probe_deg", "launch_mass_kg", "stay_dv_km_s"),
    *final_quantities(about_the_sun=True),
)
MASSES = Masses(LaunchVehicle(*public_curve("vulcan-vc6"), public_penalty(), ""), None, None)


@pytest.fixture(scope="module")
def tour():
    """With one of every kind of residual."""
    mars = stop("mars", "2032-05-01", maneuvers=0)
    return itinerary(
        stop("earth", "2030-01-01"),
        stop("venus", "2030-06-01", powered=True),
        stop("venus", "2031-09-01", altitude_km=(300, 9000), burn_in_last_orbit=True),
        mars,
        stop("mars", "2032-08-01", maneuvers=0, stay=Stay(periapsis_burn(mars.body, 300), EXCESS_SPEED)),
        stop("venus", "2033-05-01"),
        departure_burn=EXCESS_SPEED,
        ends_with_flyby=True,
    )


def random_vector(tour, seed):
    rng = np.random.default_rng(seed)
    vector = rng.normal(0, 2.5, (len(tour.stops), WIDTH))
    vector[:, DATE] = [rng.uniform(*each.days) for each in tour.stops]
    vector[:, DSM_FRACTION] = rng.uniform(0.2, 0.8, len(vector))
    return vector


def model_of(tour, *limits, objective="total_dv_km_s"):
    goal = Goal(objective, limits={limit.name: limit for limit in limits}, derived=MASSES)
    return lay_out(tour, Steering(tour, goal)).model


def evaluated(model, x):
    values, jacobian = np.zeros(len(model.residuals)), model.slopes.copy()
    evaluate(model, x.ravel(), values, jacobian, new_coasts(model), True)
    return values, jacobian


def flown(tour, vector):
    return fly_design(tour, Goal("total_dv_km_s", derived=MASSES), TourDesign.from_vector(tour, vector)).summary


@pytest.mark.parametrize("seed", range(4))
def test_the_jacobian_matches_finite_differences(tour, seed):
    limits = [Limit(name, 0.5, 2.0) for name in (*QUANTITIES, "min_sun_distance_au", "stay_days")]
    model, x = model_of(replace(tour, repeats=True), *limits), random_vector(tour, seed).ravel()
    dense = np.zeros((len(model.residuals), x.size))
    np.add.at(dense, (np.arange(len(dense))[:, None], model.columns), evaluated(model, x)[1])
    for column, step in enumerate(1e-5 * np.eye(x.size)):
        slopes = (evaluated(model, x + step)[0] - evaluated(model, x - step)[0]) / 2e-5
        assert dense[:, column] == pytest.approx(slopes, rel=1e-4, abs=1e-5), column


@pytest.mark.parametrize("name", QUANTITIES)
def test_a_limit_at_the_flown_value_of_a_quantity_is_just_met(tour, name):
    vector = random_vector(tour, 7)
    model = model_of(tour, Limit(name, high=flown(tour, vector)[name]))
    (bound,) = {at for at in model.end_quantities["residual"] if model.residuals[at]["kind"] == INEQUALITY}
    assert evaluated(model, vector)[0][bound] == pytest.approx(0, abs=1e-3)


def test_a_cyclers_residuals_are_its_mismatch(tour):
    tour, vector = replace(tour, repeats=True), random_vector(tour, 1)
    mismatch = np.linalg.norm(evaluated(model_of(tour), vector)[0][-3:])
    assert mismatch == pytest.approx(flown(tour, vector)[CYCLE_MISMATCH], abs=1e-4)


def test_a_legs_residuals_and_least_distance_are_those_of_coasts_flown_by_spice(tour, spice):
    model, vector = model_of(tour), random_vector(tour, 3)
    first, last = vector[:2, DATE] * DAY
    middle = first + vector[0, DSM_FRACTION] * (last - first)
    leaving = spice.spkgeo(399, first, "J2000", 10)[0] + np.r_[0, 0, 0, vector[0, OUTGOING]]
    arriving = spice.spkgeo(299, last, "J2000", 10)[0] + np.r_[0, 0, 0, vector[1, INCOMING]]
    gap = spice.prop2b(MU, arriving, middle - last) - spice.prop2b(MU, leaving, middle - first)
    values, coasts = np.zeros(len(model.residuals)), new_coasts(model)
    evaluate(model, vector.ravel(), values, model.slopes.copy(), coasts, False)
    assert values[:6] == pytest.approx(np.r_[gap[:3] * tour.leg_rate(0), gap[3:]], abs=2e-3)
    for nearest, state, seconds in zip(coasts.nearest_km, (leaving, arriving), (middle - first, middle - last)):
        radii = [np.linalg.norm(spice.prop2b(MU, state, time)[:3]) for time in np.linspace(0, seconds, 200)]
        assert nearest == pytest.approx(min(radii), rel=1e-4)


@pytest.mark.parametrize("periods", [0.5, 1.0, 2.5, -3.0])
def test_whole_and_half_periods_from_perihelion_sweep_as_many_turns(periods):
    state = spiceypy.conics([0.6 * AU, 0.4, 0.3, 1.0, 2.0, 0.0, 0.0, MU], 0.0)
    seconds = periods * 2 * np.pi * np.sqrt(AU**3 / MU)
    assert swept_turns(tuple(state[:3]), tuple(state[3:]), seconds, MU) == pytest.approx(abs(periods))
