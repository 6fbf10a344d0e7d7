import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import sph_legendre_p_all

from tests.orbit_cases import EROS, REFERENCE, cube, ellipsoid
from tradespace.errors import TradespaceError
from tradespace.models.bodies import rotation
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.bodies.fitted import attracting
from tradespace.models.bodies.spin import Spin
from tradespace.models.constants import DAY
from tradespace.models.dynamics import events
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.dynamics.integration import integrate
from tradespace.models.forces.gravity_field import GravityField, built_in_field
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.forces.shape import Shape
from tradespace.models.forces.zonal import ZONAL_HARMONICS
from tradespace.study.schema.body import BodyDefinition

EARTH, EPOCH = BUILT_IN["earth"], 1e8


@pytest.fixture(scope="module")
def eros():
    return attracting(BodyDefinition(**EROS).body("eros", Path()), EPOCH, EPOCH + 30 * DAY)


def random_field(degree):
    n, m = np.tril_indices(degree + 1)
    sizes = np.random.default_rng(degree).normal(size=(2, len(n))) * 1e-5 / (n + 1.0) ** 2
    return GravityField.from_rows(EARTH.gm_km3_s2, 6378.0, np.column_stack([n, m, *sizes]))


def potential(field, r):
    n, m, d = np.arange(field.degree + 1)[:, None], np.arange(field.degree + 1), np.linalg.norm(r)
    legendre = sph_legendre_p_all(field.degree, field.degree, np.arctan2(np.hypot(*r[:2]), r[2]))[0][:, m]
    angle, scale = m * np.arctan2(r[1], r[0]), (-1.0) ** m * np.sqrt(4 * np.pi * np.where(m, 2, 1))
    terms = (
        (field.radius_km / d) ** n * legendre * scale * (field.cosines * np.cos(angle) + field.sines * np.sin(angle))
    )
    return field.gm_km3_s2 / d * terms.sum()


@pytest.mark.parametrize("r", [[4000, 3000, 5000], [0, 0, 6500], [0, 0, -6500], [-6500, 1, 0]], ids=str)
def test_harmonics_are_the_gradient_of_scipys_potential_even_at_the_poles(r):
    field = random_field(70)
    slopes = [(potential(field, r + step) - potential(field, r - step)) / 0.1 for step in 0.05 * np.eye(3)]
    assert Harmonics(EARTH, field).on_body_axes(r) == pytest.approx(slopes, abs=2e-14)


def test_the_earths_built_in_field_pulls_as_egm2008_does():
    # EGM2008 to degree 4. Its C20 differs from that of the built-in JGM-3 by 9e-6 of itself, mostly the permanent tide.
    wanted = [8.975416681546e-06, 6.539684763256e-06, -3.722730232606e-06]
    assert Harmonics(EARTH, built_in_field("earth")).on_body_axes([4000, 3000, 5000]) == pytest.approx(wanted, rel=2e-5)


def test_the_published_field_of_eros_pulls_as_the_reference_does(eros):
    field = GravityField.from_rows(eros.gm_km3_s2, 16.0, REFERENCE["eros_field"]["published"])
    wanted = REFERENCE["eros_gravity"]["recomputed"]
    pull = Harmonics(eros, field).on_body_axes([20, 15, 25]) + wanted["point"]
    assert pull == pytest.approx(wanted["harm"], rel=1e-10, abs=0)


def test_a_field_of_very_high_degree_does_not_overflow_near_a_pole():
    field, r = random_field(1600), [300.0, 200.0, 6900.0]
    assert Harmonics(EARTH, field).on_body_axes(r) == pytest.approx(
        Harmonics(EARTH, field.truncated(400)).on_body_axes(r), rel=1e-10
    )


@pytest.mark.parametrize("name", ["earth", "moon", "mars"])
def test_the_built_in_fields_agree_with_the_zonal_terms_of_other_solutions(name):
    assert built_in_field(name).zonals[2:] == pytest.approx(ZONAL_HARMONICS[name][1:], rel=0.015)


@pytest.mark.parametrize("name", ["moon", "mars", "neptune", "earth"])
def test_the_kernels_axes_are_the_iaus_and_for_the_earth_erfas(name):
    times = np.array([6e8, 1.1e9])
    wanted = rotation.earth_fixed(times) if name == "earth" else rotation.body_fixed(name, times)
    assert Spin.of(BUILT_IN[name]).axes(times) == pytest.approx(wanted, abs=1e-4 if name == "earth" else 1e-9)


@pytest.mark.parametrize("point", ["[0, 0, 0]", "[2, 0, 0]", "[2, 1.5, 3]", "[0.5, 0.25, -0.3]"])
def test_a_cube_pulls_as_the_reference_does_inside_and_out(eros, point):
    wanted = REFERENCE["cube"]["recomputed"][point]
    [pull], [inside] = Polyhedron(replace(eros, gm_km3_s2=8.0), cube()).on_body_axes(json.loads(point))
    assert pull == pytest.approx(wanted["peerg"], abs=1e-11)
    assert inside == (wanted["omega"] > 1)


def test_far_from_a_shape_its_second_degree_is_enough(eros):
    shape, r = ellipsoid([16, 8, 6], 200), np.array([300.0, 200.0, 250.0])
    shape = Shape.closed((shape.vertices_km - shape.centroid_km) @ Spin.of(eros).axes(0.0), shape.faces)
    extra = Polyhedron(eros, shape).on_body_axes(r)[0][0] + eros.gm_km3_s2 * r / np.linalg.norm(r) ** 3
    series = Harmonics(eros, shape.second_degree(eros.gm_km3_s2, 16.0)).on_body_axes(r)
    assert np.linalg.norm(extra - series) < 2e-3 * np.linalg.norm(series)


def test_a_shape_that_is_open_or_wound_both_ways_is_refused_and_one_inside_out_is_mended():
    box = cube()
    with pytest.raises(TradespaceError, match="not closed: 3 edges"):
        Shape.closed(box.vertices_km, box.faces[1:])
    with pytest.raises(TradespaceError, match="not all wound the same way"):
        Shape.closed(box.vertices_km, [box.faces[0, ::-1], *box.faces[1:]])
    assert Shape.closed(box.vertices_km, box.faces[:, ::-1]).volume_km3 == pytest.approx(8)


def test_a_fall_ends_on_the_face_of_a_turning_cube(eros):
    box = Polyhedron(eros, cube(7.0))
    stop = events.impact_on_shape(box)
    arc = integrate(Forces.about(eros).plus(box), [20, 3, 1, 0, 0, 0], EPOCH, DAY, center=eros, until=[stop])
    assert arc.stopped_by is stop
    assert np.abs(Spin.of(eros).fixed(arc.end_tdb_s, arc.state[:3])).max() == pytest.approx(7.0, abs=1e-6)


@pytest.mark.parametrize("kind", ["harmonics", "shape"])
def test_a_turning_field_has_right_partials_and_is_stored_whole(eros, kind):
    field = GravityField.from_rows(eros.gm_km3_s2, 16.0, REFERENCE["eros_field"]["published"])
    force = Harmonics(eros, field) if kind == "harmonics" else Polyhedron(eros, ellipsoid([16, 8, 6], 30))
    forces, start = Forces.about(eros, SUN).plus(force), np.array([30, 5, 8, 0, -3e-3, 2e-3])
    arc = integrate(forces, start, EPOCH, DAY / 2, center=eros, variations=True)
    stored = Forces.from_dict(json.loads(json.dumps(forces.to_dict())))
    nudge = np.array([1e-4, -2e-4, 1e-4, 1e-8, 2e-8, -1e-8])
    ends = [integrate(stored, start + each, EPOCH, DAY / 2, center=stored.central).state for each in (nudge, -nudge)]
    assert (ends[0] - ends[1]) / 2 == pytest.approx(arc.transition @ nudge, rel=1e-5)


def test_a_body_of_ones_own_attracts_among_the_planets_as_it_does_as_a_centre(eros):
    start = [200, 0, 0, 0, 1.4e-3, 0]
    alone = integrate(Forces.about(eros, SUN), start, EPOCH, 10 * DAY, center=eros)
    among = integrate(N_BODY.including(eros), start, EPOCH, 10 * DAY, center=eros)
    # The body is on a fixed conic, so the planets pull the spacecraft and not it.
    assert among.state[:3] == pytest.approx(alone.state[:3], abs=150)
    assert np.linalg.norm(alone.state[:3]) < 201
    assert alone.states(EPOCH, SUN)[:3] == pytest.approx(eros.state(EPOCH)[0] + start[:3], abs=1e-3)
