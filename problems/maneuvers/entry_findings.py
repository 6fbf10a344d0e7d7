"""What a plan that ends in an entry reports: its conditions, inertial and relative to the air, and a map."""

import numpy as np

from tradespace.models.conics.bplane import Hyperbola
from tradespace.outcomes.findings import PlotData, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.maneuvers.entry import ANGLE, LATITUDE, LONGITUDE
from tradespace.problems.maneuvers.nominal import Nominal

# The ground track is drawn from this many radii of the interface.
_TRACK_RADII, _POINTS = 2.0, 361


def entry_table(nominal: Nominal) -> Table:
    quantities = nominal.quantities
    rows = [
        {
            "velocity": words,
            **{name: quantities[prefix + name] for name in ("speed_km_s", "flight_path_angle_deg", "heading_deg")},
            **{name: quantities[f"entry_{name}"] for name in ("latitude_deg", "longitude_deg")},
            "date_tdb_s": quantities["entry_tdb_s"],
        }
        for words, prefix in (("inertial", "entry_"), ("relative to the air", "entry_relative_"))
    ]
    return Table("At the entry interface", rows)


def entry_plot(nominal: Nominal) -> PlotData:
    """The ground track down to the interface, and on an approach every point that is entered at the same angle."""
    target, arc = nominal.plan.target, nominal.arcs[-1]
    assert target.entry is not None
    entry, steps = target.entry, arc.step_tdb_s
    far = steps[np.linalg.norm(arc.states(steps)[:, :3], axis=1) > _TRACK_RADII * entry.radius_km]
    times = np.linspace(far[-1] if far.size else steps[0], steps[-1], _POINTS)
    states = arc.states(times).T
    track = entry.quantities(states[:3], states[3:], times - entry.epoch_tdb_s)
    data = {
        "body": body_label(target.body.name),
        "altitude_km": entry.altitude_km,
        "angle_deg": nominal.quantities[ANGLE],
        "speed_km_s": nominal.quantities["entry_speed_km_s"],
        "track_deg": np.column_stack([track[LONGITUDE], track[LATITUDE]]),
    }
    if not nominal.encounter:
        return data
    own, bearings = nominal.hyperbola, np.linspace(0, 2 * np.pi, _POINTS)
    aims = np.hypot(*nominal.aim[:2]) * np.array([np.cos(bearings), np.sin(bearings)])
    ring = target.quantities(
        Hyperbola.from_aim(own.excess_velocity, aims[0], aims[1], target.pole, target.mu, own.periapsis_time)
    )
    return data | {"same_angle_deg": np.column_stack([ring[LONGITUDE], ring[LATITUDE]])}
