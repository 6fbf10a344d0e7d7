import json
from pathlib import Path

import numpy as np
import pytest

from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.three_body.members import Family
from tradespace.models.three_body.pair import Pair
from tradespace.models.three_body.restricted import distances
from tradespace.models.three_body.taylor import fly

ROWS = json.loads((Path(__file__).parents[2] / "data" / "periodic_orbits.json").read_text())["orbits"]
MU = ROWS[0]["mass_ratio"]


def halo(period):
    family = Family.named(MU, "halo", "L2", "south")
    return family.at(family.places_with(lambda orbit: orbit.period, period)[0])


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.get('point', '')}-{row['family']}-{row['period']:.3f}")
def test_a_row_of_jpls_catalogue_is_found_from_its_family_and_period(row):
    family = Family.named(row["mass_ratio"], row["family"], row.get("point"), row.get("branch"))
    found = [family.at(place) for place in family.places_with(lambda orbit: orbit.period, row["period"])]
    orbit = min(found, key=lambda each: abs(each.jacobi - row["jacobi"]))
    assert orbit.jacobi == pytest.approx(row["jacobi"], abs=1e-10)
    assert orbit.stability_index == pytest.approx(row["stability_index"], rel=1e-5)
    assert np.sign(orbit.state[2]) == np.sign(row["state"][2])


def test_a_bifurcation_has_the_eigenvalue_that_names_it():
    family = Family.named(MU, "halo", "L2", "north")
    found = family.bifurcations()
    assert {"fold", "period doubling"} <= {kind for _, kind in found}
    for place, kind in found:
        values = np.linalg.eigvals(family.at(place).path.transition)
        assert np.sort(np.abs(values - (-1 if kind == "period doubling" else 1)))[1 if "doub" in kind else 3] < 0.02


def test_the_halos_begin_at_the_lyapunov_familys_first_bifurcation():
    planar = Family.named(MU, "lyapunov", "L2")
    first = planar.at(planar.bifurcations()[0][0])
    assert Family.named(MU, "halo", "L2", "north").at(0).period == pytest.approx(first.period, abs=1e-6)


def test_the_extent_is_that_of_a_dense_sampling():
    orbit = halo(2.5)
    states = orbit.states(np.linspace(0, orbit.period, 200_001))
    radii, extent = distances(MU, states)[1], orbit.extent
    sampled = [radii.min(), radii.max(), *np.abs(states[:, 1:3]).max(axis=0)]
    assert [extent.periapsis, extent.apoapsis, extent.y, extent.z] == pytest.approx(sampled, abs=1e-9)


@pytest.mark.parametrize("stable", [True, False])
def test_a_manifold_closes_on_the_orbit_by_the_eigenvalue_in_a_revolution(stable):
    orbit = halo(3.0)
    eigenvalue = orbit.stability_index + np.sqrt(orbit.stability_index**2 - 1)
    start = orbit.manifold(stable, 5, 1e-8)[0, 2]
    on_orbit = orbit.states(np.array([0.4 * orbit.period * (-1 if stable else 1)]))[0]
    end = fly(MU, start, orbit.period if stable else -orbit.period).end
    assert np.linalg.norm((end - on_orbit)[:3]) == pytest.approx(1e-8 / eigenvalue, rel=0.02)


@pytest.mark.parametrize("name", ["moon", "earth", "jupiter"])
def test_a_point_at_rest_on_rotating_axes_moves_as_its_inertial_velocity_says(name):
    pair, times = Pair.of(BUILT_IN[name]), 8e8 + np.array([-50.0, 0.0, 50.0])
    at_rest = np.tile([1.01, 0.005, 0, 0, 0, 0], (3, 1))
    states = pair.inertial(at_rest, times)
    assert states[1, 3:] == pytest.approx((states[2, :3] - states[0, :3]) / 100, abs=2e-5)
    assert pair.rotating(states[:, :3], times) == pytest.approx(at_rest[:, :3], abs=1e-12)
