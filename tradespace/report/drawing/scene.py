"""What the trajectory plot and the report's view of it both show: captions, colours, arcs and insets."""

from dataclasses import dataclass

import numpy as np

from tradespace.models.reference.frames import length
from tradespace.models.reference.time import utc_minute
from tradespace.outcomes.findings import PlotData
from tradespace.report.drawing.style import body_colours

# Events get an inset if several lie within the first part of the view's reach, or one within the second.
_CROWDED, _LOST = 1 / 4, 1 / 12
_INSET_MARGIN = 1.3
_MAX_INSETS = 2
_CLOSE_UP = "close_up_"


@dataclass(frozen=True)
class Inset:
    """The part of `data` within `reach` of its centre."""

    title: str
    data: PlotData
    reach: float


def insets(data: PlotData) -> list[Inset]:
    """Ever closer views of the centre while events crowd about it, and then any close-up of another body."""
    close_ups = []
    if own := {key.removeprefix(_CLOSE_UP): value for key, value in data.items() if key.startswith(_CLOSE_UP)}:
        moved = {key: value for key, value in data.items() if not key.startswith("thrust_")} | own
        close_ups.append(Inset(f"Relative to {own['center']}", moved, own["reach"]))
    found: list[Inset] = []
    reach, distances = float(length(data["path"]).max()), length(data["event_positions"])
    while len(found) + len(close_ups) < _MAX_INSETS:
        inner = distances[(distances > 0) & (distances < _CROWDED * reach)]
        if len(inner) < 2 and not (inner < _LOST * reach).any():
            break
        reach = _INSET_MARGIN * float(inner.max())
        title = "Inner system" if data["center"] == "Sun" else f"Near {data['center']}"
        found.append(Inset("Closer in" if found else title, data, reach))
    return found + close_ups


def colours(data: PlotData) -> dict[str, str]:
    return body_colours([*data["orbit_labels"], *data["event_bodies"]])


def orbits(data: PlotData) -> dict[str, np.ndarray]:
    return {label: data[f"orbit_{index}"] for index, label in enumerate(data["orbit_labels"])}


def arcs(data: PlotData) -> list[tuple[bool, np.ndarray]]:
    """The path, cut at each stay and wherever the engine starts or stops, and whether each piece is under thrust."""
    thrusting = np.asarray(data.get("path_thrusting", np.zeros(len(data["path"]))), bool)
    switches = np.flatnonzero(thrusting[1:] != thrusting[:-1]) + 1
    cuts = np.union1d(switches, data.get("path_breaks", ())).astype(int)
    return [(bool(thrusting[first]), piece) for first, piece in zip([0, *cuts], np.split(data["path"], cuts))]


def caption(data: PlotData, index: int) -> str:
    """An event's number, name, date and burn. The date is rounded as in the tables."""
    what = f"{data['event_bodies'][index]} {data['event_types'][index]}".strip()
    times, dv = data.get("event_listed_tdb_s", data["event_tdb_s"]), data["event_dv_km_s"][index]
    if data["center"] == "Sun":
        when = utc_minute(times[index]).partition(" ")[0]
    elif "Initial orbit" in data["orbit_labels"]:
        # A transfer between orbits has no dates.
        when = f"{(times[index] - times[0]) / 3600:.2f} h"
    else:
        when = utc_minute(times[index])
    return f"{index + 1}  {what}, {when}" + (f", {1000 * dv:.1f} m/s" if dv > 5e-5 else "")
