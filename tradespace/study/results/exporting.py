"""Exporting a trajectory: flying it under its study's forces, and writing the file that the path's ending names."""

import re
import tempfile
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

from tradespace import __version__, progress
from tradespace.errors import TradespaceError, blame
from tradespace.formats import trajectory_files
from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.bodies.chebyshev import NAIF_IDS
from tradespace.models.dynamics.forces import N_BODY, STANDARD_GRAVITY, Forces, de440_row
from tradespace.models.reference.dates import parse_date, tdb_seconds
from tradespace.outcomes import paths
from tradespace.outcomes.html_tables import is_number
from tradespace.outcomes.paths import Stretch
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths.flown_path import stretches
from tradespace.study.schema.fields import lower_case
from tradespace.study.schema.forces import ExtraForces
from tradespace.study.schema.validation import validate

_WRITERS = {
    ".oem": trajectory_files.write_oem,
    ".bsp": trajectory_files.write_spk,
    ".spk": trajectory_files.write_spk,
    ".csv": trajectory_files.write_csv,
}
_SHORTEST_STEP_S = 0.01


def export(
    trajectory: Trajectory, study: Mapping[str, Any], path: Path, step_s: float | None, name: str, naif_id: int
) -> None:
    with blame(str(path)):
        if not (write := _WRITERS.get(path.suffix.lower())):
            raise TradespaceError("the ending picks the format. Use .oem, .bsp (for SPK) or .csv.")
        if step_s is not None and write is trajectory_files.write_spk:
            raise TradespaceError("an SPK's states are spaced to keep its accuracy, so it takes no step_s.")
    if not (isinstance(name, str) and re.fullmatch(r"[!-~][ -~]{0,59}", name)):
        raise TradespaceError(f"name is {name!r}; these formats take 1 to 60 printable ASCII characters.")
    if not (isinstance(naif_id, Integral) and -(2**31) < int(naif_id) < 0):
        raise TradespaceError(f"naif_id is {naif_id!r}; a spacecraft's is a negative whole number, such as -999.")
    segments = _segments(flown(trajectory, study), step_s)
    center = NAIF_IDS[de440_row(BUILT_IN[trajectory.center]) or 0]
    model = "conic arcs" if trajectory.model == "conic" else "integration among the planets of DE440"
    about = f"Written by tradespace {__version__}, from {model}."
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".tradespace-", dir=path.parent) as stage:
            write(trajectory_files.Flight(name, int(naif_id), center, about, segments), Path(stage, "file"))
            Path(stage, "file").replace(path)
    except OSError as error:
        raise TradespaceError(f"Cannot write {path}: {error.strerror or error}.") from None


def flown(trajectory: Trajectory, study: Mapping[str, Any]) -> list[Stretch]:
    """The path under the study's [forces] and [spacecraft], which mean the same in every kind."""
    craft, events = study.get("spacecraft", {}), trajectory.events

    def met_tdb_s(body: Body) -> float:
        """The date of the body's pole: that of a target's expected encounter, and otherwise of the start."""
        target = study.get("target", {})
        if lower_case(target.get("body")) == body.name:
            allowed = tdb_seconds(target["periapsis_date"]) if "periapsis_date" in target else None
            if "near" in target:
                near = parse_date(target["near"]).tdb_s
                return near if allowed is None else min(max(near, float(allowed.min())), float(allowed.max()))
            if allowed is not None:
                return float(allowed.mean())
        return next((event.tdb_s for event in reversed(events) if event.body == body.name), events[0].tdb_s)

    forces = Forces.about(BUILT_IN[trajectory.center]) if trajectory.model == "conic" else N_BODY
    if study.get("forces"):
        forces = validate(ExtraForces, study["forces"]).forces(craft.get("mass_kg"), met_tdb_s)
    return stretches(trajectory, forces, craft.get("isp_s", 0.0) * STANDARD_GRAVITY)


def _segments(path: list[Stretch], step_s: float | None) -> list[paths.Segment]:
    if not path:
        raise TradespaceError("The trajectory's events all fall at one instant, so there is no path to export.")
    if step_s is not None:
        if not (is_number(step_s) and _SHORTEST_STEP_S <= step_s < 1e300):
            raise TradespaceError(f"step_s is {step_s!r}; it must be a number of seconds from {_SHORTEST_STEP_S}.")
        if (count := (path[-1].end_tdb_s - path[0].start_tdb_s) / step_s) > paths.MAX_STATES:
            raise TradespaceError(f"step_s gives {count:,.0f} states; the limit is {paths.MAX_STATES:,}. Raise it.")
    segments = []
    with progress.task("Sampling arcs", len(path)) as advance:
        for stretch in path:
            segments.append(paths.fitted(stretch) if step_s is None else paths.stepped(stretch, step_s))
            advance()
    return segments
