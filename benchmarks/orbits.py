"""Gravity fields against heyoka and polyhedral-gravity, a 25-year lifetime, and how time grows with the work.

With `--quick` everything is small, to see that it runs.
"""

import sys
from importlib.util import find_spec

import numpy as np

import tradespace as ts
from benchmarks.integration import timed
from tests.orbit_cases import EROS, ellipsoid
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.constants import DAY, Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import integrate
from tradespace.models.forces.gravity_field import GravityField
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.reference.frames import Pole

QUICK = "--quick" in sys.argv
GM, RADIUS, SPIN = 398600.435507, 6378.1363, 7.292115e-5
START = np.array([6878.0, 0.0, 0.0, 0.0, 4.73, 5.97])


def kaula_field(degree: int) -> GravityField:
    """The Earth's J2, and random terms of the size that Kaula's rule gives the rest."""
    n, m = (index[3:] for index in np.tril_indices(degree + 1))
    cosines, sines = np.random.default_rng(0).normal(size=(2, len(n))) * 1e-5 / n**2
    cosines[0] = -4.8417e-4
    return GravityField.from_rows(GM, RADIUS, np.column_stack([n, m, cosines, sines * (m > 0)]))


def heyokas_day(degree: int) -> tuple[float, float]:
    """Its CPU time to compile and to fly, in its own EGM2008 of this degree, turning about z."""
    import heyoka

    x, y, z, *velocity = heyoka.make_vars("x", "y", "z", "vx", "vy", "vz")
    c, s = heyoka.cos(SPIN * heyoka.time), heyoka.sin(SPIN * heyoka.time)
    a = heyoka.model.egm2008_acc([c * x + s * y, c * y - s * x, z], degree, degree, mu=GM, a=RADIUS)
    rates = [*velocity, c * a[0] - s * a[1], s * a[0] + c * a[1], a[2]]
    system = list(zip([x, y, z, *velocity], rates))
    compiling, integrator = timed(lambda: heyoka.taylor_adaptive(system, START, compact_mode=True), 1)

    def fly() -> None:
        integrator.time, integrator.state[:] = 0.0, START
        integrator.propagate_until(DAY)

    return compiling, timed(fly, 2)[0]


def harmonics() -> None:
    degree = 12 if QUICK else 70
    earth = Body("earth", BUILT_IN["earth"].ephemeris, GM, RADIUS, Pole(-90, 90), meridian=(0, np.degrees(SPIN) * DAY))
    forces = Forces.about(earth).plus(Harmonics(earth, kaula_field(degree)))

    def fly(days: float, tolerance: float = 1e-9) -> Array:
        return integrate(forces, START, 0.0, days * DAY, center=earth, tolerance=tolerance).state

    print(f"| Low orbit, {degree} x {degree} | CPU (s) | Note |\n|---|---|---|")
    seconds, end = timed(lambda: fly(1), 3)
    error_mm = 1e6 * np.linalg.norm((end - fly(1, 1e-12))[:3])
    print(f"| tradespace, 1 day | {seconds:.3f} | {error_mm:.2g} mm from a run at a thousandth of the tolerance |")
    print(f"| tradespace, 8 days | {timed(lambda: fly(8), 1)[0]:.3f} | |")
    if find_spec("heyoka"):
        compiling, flying = heyokas_day(degree)
        print(f"| heyoka, 1 day | {flying:.3f} | At its default tolerance, after {compiling:.1f} s to compile |")


def polyhedra() -> None:
    eros, points = ts.body("eros", elements=EROS), np.random.default_rng(0).normal(size=(50, 3)) + 20
    print("\n| Faces | tradespace (ms a point) | polyhedral-gravity, on one thread | Difference |\n|---|---|---|---|")
    for vertices in (250, 1000) if QUICK else (1000, 4000, 16000):
        shape = ellipsoid([17, 6, 6], vertices)
        force = Polyhedron(eros, shape)
        seconds, (pulls, _) = timed(lambda force=force: force.on_body_axes(points), 3)
        peer = "not installed | "
        if find_spec("polyhedral_gravity"):
            import polyhedral_gravity as pg

            density = eros.gm_km3_s2 / shape.volume_km3
            options = {"integrity_check": pg.PolyhedronIntegrity.DISABLE, "metric_unit": pg.MetricUnit.UNITLESS}
            model = pg.GravityEvaluable(pg.Polyhedron((shape.vertices_km, shape.faces), density, **options))
            theirs, found = timed(lambda model=model: model(points, parallel=False), 3)
            difference = np.abs(np.array([each[1] for each in found]) / pulls - 1).max()
            peer = f"{1e3 * theirs / len(points):.3f} | {difference:.0e}"
        print(f"| {len(shape.faces):,} | {1e3 * seconds / len(points):.3f} | {peer} |")


def lifetime() -> None:
    study = {
        "kind": "orbit",
        "center": "earth",
        "altitude_km": 400 if QUICK else 600,
        "sun_synchronous": True,
        "date": "2030-01-01",
        "end_altitude_km": 120,
        "spacecraft": {"mass_kg": 100},
        "forces": {"drag": {"model": "nrlmsise-00", "area_m2": 0.45}},
    }
    ts.run(study | {"altitude_km": 250})  # to load the kernels
    seconds, result = timed(lambda: ts.run(study), 1)
    years = [result.summary[f"lifetime_{level}days"] / 365.25 for level in ("", "high_activity_", "low_activity_")]
    print("\n| Lifetime (years) | At high activity | At low activity | CPU for all three (s) |\n|---|---|---|---|")
    print(
        f"| {years[0]:.1f} | {years[1]:.1f} | {'over 100' if years[2] > 100 else f'{years[2]:.1f}'} | {seconds:.1f} |"
    )


if __name__ == "__main__":
    harmonics()
    polyhedra()
    lifetime()
