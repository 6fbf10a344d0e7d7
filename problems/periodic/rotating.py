"""The data of plots on rotating axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.pair import Pair
from tradespace.models.three_body.restricted import POINTS, lagrange_point
from tradespace.outcomes.findings import PlotData
from tradespace.outcomes.labels import body_label
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths.plot import sample_times

_POINTS_PER_STEP = 10
_MOST_POINTS, _MOST_ON_A_LINE = 60_000, 300


def scenery(mu: float, pair: Pair | None) -> dict[str, Any]:
    """What every such plot has. Positions are barycentric and without dimensions, and `length_km` is 0 if unknown."""
    bodies = (pair.primary, pair.secondary) if pair else ()
    return {
        "mass_ratio": mu,
        "length_km": pair.length_km if pair else 0.0,
        "body_labels": [body_label(body.name) for body in bodies] or ["Larger primary", "Smaller primary"],
        "body_radii": np.array([body.radius_km / pair.length_km for body in bodies] if pair else [0.0, 0.0]),
        "points": np.array([lagrange_point(mu, name).position for name in POINTS]),
    }


def outline(orbit: PeriodicOrbit) -> Array:
    return orbit.states(orbit.path.sample_times(_POINTS_PER_STEP))[:, :3]


def joined(lines: Sequence[Array]) -> dict[str, Array]:
    """Lines of different lengths as one array, with the row at which each ends."""
    lines = [line[np.linspace(0, len(line) - 1, min(len(line), _MOST_ON_A_LINE)).astype(int)] for line in lines]
    return {"lines": np.concatenate(lines).astype(np.float32), "line_ends": np.cumsum([len(line) for line in lines])}


def rotating_plot(pair: Pair, trajectory: Trajectory, orbit: PeriodicOrbit | None = None) -> PlotData:
    """A trajectory on the pair's axes, with the periodic orbit that it follows or meets."""
    times = [sample_times(flown) for flown in trajectory.flown]
    stride = 1 + sum(map(len, times)) // _MOST_POINTS
    times = [np.append(when[:-1:stride], when[-1]) for when in times]
    path = np.concatenate([flown.states(when)[:, :3] for flown, when in zip(trajectory.flown, times)])
    events = trajectory.events
    places = np.array([event.r_km for event in events])
    return scenery(pair.mu, pair) | {
        "path": pair.rotating(path, np.concatenate(times)),
        "event_positions": pair.rotating(places, np.array([event.tdb_s for event in events])),
        "event_labels": [event.label.capitalize() if event.body is None else event.label for event in events],
        **({"orbit": outline(orbit)} if orbit else {}),
    }
