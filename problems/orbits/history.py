"""The history of an orbit's elements, as a table and a plot."""

import numpy as np

from tradespace.models.conics.elements import Elements
from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import dot, length
from tradespace.outcomes.findings import PlotData, Table
from tradespace.problems.orbits.flight import Flight
from tradespace.problems.orbits.setting import Setting

SAMPLES = 2001
_TABLE_EVERY = 4
FINAL_QUANTITIES = ("final_semi_major_axis_km", "final_eccentricity", "final_inclination_deg")


def flown_elements(flight: Flight, setting: Setting, is_mean: bool) -> tuple[Array, Elements]:
    """The elapsed times at which the path is a closed orbit, and its elements then."""
    elapsed = np.linspace(0, flight.seconds, SAMPLES)
    states = flight.states(flight.start_tdb_s + elapsed)
    states[-1] = flight.state  # after a burn that ends the flight
    closed = dot(states[:, 3:], states[:, 3:]) * length(states[:, :3]) < 2 * setting.field.gm
    closed[0] = True
    states = states[closed]
    found = setting.field.mean(setting.on_equator(states)) if is_mean else setting.osculating(states)
    return elapsed[closed], found


def final_quantities(elements: Elements) -> dict[str, float]:
    """Of one set of elements, or the last of several."""
    columns = elements.semi_major_axis, elements.eccentricity, np.degrees(elements.inclination)
    return {name: float(np.ravel(column)[-1]) for name, column in zip(FINAL_QUANTITIES, columns)}


def history(setting: Setting, elapsed: Array, elements: Elements, is_mean: bool) -> tuple[Table, PlotData]:
    a, e, surface = elements.semi_major_axis, elements.eccentricity, setting.center.radius_km
    columns = {
        "date_tdb_s": setting.tdb_s + elapsed,
        "elapsed_days": elapsed / DAY,
        "semi_major_axis_km": a,
        "eccentricity": e,
        "inclination_deg": np.degrees(elements.inclination),
        "raan_deg": np.degrees(elements.node),
        "argp_deg": np.degrees(elements.periapsis_argument),
        "periapsis_altitude_km": a * (1 - e) - surface,
        "apoapsis_altitude_km": a * (1 + e) - surface,
    }
    if setting.mean_sun:
        columns["node_local_time_hours"] = setting.local_time_hours(elements.node, setting.tdb_s + elapsed)
    kind = "Mean" if is_mean else "Osculating"
    rows = [dict(zip(columns, row)) for row in np.column_stack(list(columns.values())).tolist()]
    return Table(f"{kind} elements", [*rows[:-1:_TABLE_EVERY], rows[-1]]), {"kind": kind, **columns}
