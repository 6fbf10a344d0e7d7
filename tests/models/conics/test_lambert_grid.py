import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.body import SUN
from tradespace.models.reference.frames import ECLIPTIC_POLE, length
from tradespace.outcomes.grid import Block

COMET = {"q_au": 0.3, "e": 1.4, "i_deg": 123, "raan_deg": 25, "perihelion_date": "2027-06-01"}
COPLANAR = {"a_au": 1.2, "e": 0.0, "perihelion_date": "2027-06-01"}


@pytest.mark.parametrize(
    ("origin", "target", "longest", "step", "revolutions"),
    [
        ("earth", "mars", 1500, 7, 2),
        ("earth", "earth", 1500, 7, 4),
        ("venus", "mercury", 1500, 11, 9),
        ("earth", "neptune", 40000, 40, 0),
        ("jupiter", "earth", 6000, 20, 2),
        ("neptune", "pluto", 4000, 30, 0),
        ("earth", COMET, 900, 7, 1),
        (COPLANAR, COPLANAR | {"argp_deg": 1}, 1000, 7, 2),
    ],
)
def test_every_cell_matches_the_scalar_solver(origin, target, longest, step, revolutions):
    bodies = [ts.body("X", elements=body) if isinstance(body, dict) else body for body in (origin, target)]
    cells = {"flight_days": (1, longest), "step_days": step, "max_revolutions": revolutions}
    grid = ts.porkchop(*bodies, depart=("2026-01-01", "2028-06-01"), **cells)
    tof = grid.arrive_tdb_s - grid.depart_tdb_s
    for arc, r1, v1, r2, v2 in zip(grid.arcs, *Block(grid).states()):
        scalar = ts.lambert(r1, r2, tof, SUN.gm_km3_s2, *arc, ECLIPTIC_POLE, on_failure="nan")
        for found, wanted in zip((v1, v2), scalar):
            assert np.array_equal(np.isnan(found), np.isnan(wanted))
            assert np.nanmax(length(found - wanted) / length(wanted), initial=0) < 1e-11
    assert np.isfinite(grid.c3_km2_s2).all()
