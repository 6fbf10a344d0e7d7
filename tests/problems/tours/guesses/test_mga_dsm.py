from dataclasses import replace

import numpy as np
import pytest
import spiceypy

from tests.problems.tours.itineraries import itinerary, stop
from tradespace.models.constants import AU, DAY
from tradespace.models.encounters.end_burns import EXCESS_SPEED, FREE
from tradespace.models.encounters.ends import Ends
from tradespace.problems.common.goal import Goal, Limit, quantity_scale
from tradespace.problems.tours.guesses import mga_dsm as rows
from tradespace.problems.tours.guesses.mga_dsm import DATE, FRACTION, V_IN, V_OUT, WIDTH
from tradespace.problems.tours.guesses.mga_dsm_layout import pack

MU = 132712440041.279419
QUANTITIES = (
    *("departure_vinf_km_s", "arrival_vinf_km_s", "dla_deg", "rla_deg", "arrival_declination_deg"),
    *("sun_phase_deg", "earth_range_au", "sun_earth_probe_deg"),
)


@pytest.fixture(scope="module")
def tour():
    """One of every kind of row."""
    return itinerary(
        stop("earth", "2030-01-01"),
        stop("venus", "2030-06-01", powered=True),
        stop("venus", "2031-09-01", altitude_km=(300, 9000), burn_in_last_orbit=True),
        stop("mars", "2032-05-01", maneuvers=0),
        arrival_burn=EXCESS_SPEED,
    )


def random_sketch(tour, seed):
    rng = np.random.default_rng(seed)
    sketch = rng.normal(0, 2.5, (len(tour.stops), WIDTH))
    sketch[:, DATE] = [rng.uniform(*each.days) for each in tour.stops]
    sketch[:, FRACTION] = rng.uniform(0.2, 0.8, len(sketch))
    return sketch


def evaluated(model, x):
    values, jacobian = np.zeros(len(model.kinds)), model.slopes.copy()
    rows.evaluate(model, x, values, jacobian, np.zeros((6, 6)), True)
    return values, jacobian


@pytest.mark.parametrize("seed", range(4))
def test_the_jacobian_matches_finite_differences(tour, seed):
    model = pack(tour, Goal("total_dv_km_s", limits={name: Limit(name, 0.5, 2.0) for name in QUANTITIES})).model
    x = random_sketch(tour, seed).ravel()
    dense = np.zeros((len(model.kinds), x.size + 1))
    np.put_along_axis(dense, model.columns, evaluated(model, x)[1], axis=1)
    used = model.kinds != rows.UNUSED
    for column, step in enumerate(1e-5 * np.eye(x.size)):
        slopes = (evaluated(model, x + step)[0] - evaluated(model, x - step)[0]) / 2e-5
        assert dense[used, column] == pytest.approx(slopes[used], rel=1e-4, abs=1e-5), column


@pytest.mark.parametrize("name", QUANTITIES)
def test_a_quantity_matches_the_shared_definition(tour, name):
    tour, sketch = replace(tour, arrival_burn=FREE), random_sketch(tour, 7)
    model = pack(tour, Goal("total_dv_km_s", limits={name: Limit(name, high=1.0)})).model
    (first, last), mars = sketch[[0, -1], DATE] * DAY, tour.stops[-1].body
    excesses = sketch[0, V_OUT:FRACTION], sketch[-1, V_IN:DATE]
    ends = Ends(first, last, *excesses, mars.state(last)[0], mars.north(last), tour.earth.state(last)[0], FREE, FREE)
    quantities = slice(rows.nonlinear_rows(model) - len(model.quantities), rows.nonlinear_rows(model))
    (over,) = evaluated(model, sketch.ravel())[0][quantities][model.kinds[quantities] == rows.BELOW]
    assert 1 + over * quantity_scale(name) == pytest.approx(getattr(ends, name), abs=1e-3)


def test_a_legs_rows_are_the_gap_between_halves_flown_by_spice(tour, spice):
    model, sketch = pack(tour, Goal("total_dv_km_s")).model, random_sketch(tour, 3)
    first, last = sketch[:2, DATE] * DAY
    middle = first + sketch[0, FRACTION] * (last - first)
    leaving = spice.spkgeo(399, first, "J2000", 10)[0] + np.r_[0, 0, 0, sketch[0, V_OUT:FRACTION]]
    arriving = spice.spkgeo(299, last, "J2000", 10)[0] + np.r_[0, 0, 0, sketch[1, V_IN:DATE]]
    gap = spice.prop2b(MU, arriving, middle - last) - spice.prop2b(MU, leaving, middle - first)
    expected = np.r_[gap[3:], gap[:3] * tour.leg_rate(0)]
    assert evaluated(model, sketch.ravel())[0][:6] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("periods", [0.5, 1.0, 2.5, -3.0])
def test_whole_and_half_periods_from_perihelion_sweep_as_many_turns(periods):
    state = spiceypy.conics([0.6 * AU, 0.4, 0.3, 1.0, 2.0, 0.0, 0.0, MU], 0.0)
    seconds = periods * 2 * np.pi * np.sqrt(AU**3 / MU)
    assert rows.swept_turns(tuple(state[:3]), tuple(state[3:]), seconds, MU) == pytest.approx(abs(periods))
