"""Exporting a trajectory: sampling its path, and writing the file that the path's ending names."""

import re
import tempfile
from numbers import Integral
from pathlib import Path

from tradespace import progress
from tradespace.errors import TradespaceError, blame
from tradespace.formats import trajectory_files
from tradespace.models.bodies.chebyshev import NAIF_IDS
from tradespace.models.dynamics.force_model import de440_row
from tradespace.outcomes import state_tables
from tradespace.outcomes.html_tables import is_number
from tradespace.outcomes.state_tables import StateTable, Stretch
from tradespace.outcomes.trajectory import Trajectory
from tradespace.version import __version__

_WRITERS = {
    ".oem": trajectory_files.write_oem,
    ".bsp": trajectory_files.write_spk,
    ".spk": trajectory_files.write_spk,
    ".csv": trajectory_files.write_csv,
}
_SHORTEST_STEP_S = 0.01


def export(trajectory: Trajectory, path: Path, step_s: float | None, name: str, naif_id: int) -> None:
    with blame(str(path)):
        if not (write := _WRITERS.get(path.suffix.lower())):
            raise TradespaceError("the ending picks the format. Use .oem, .bsp (for SPK) or .csv.")
        if step_s is not None and write is trajectory_files.write_spk:
            raise TradespaceError("an SPK's states are spaced to keep its accuracy, so it takes no step_s.")
    if not (isinstance(name, str) and re.fullmatch(r"[!-~][ -~]{0,59}", name)):
        raise TradespaceError(f"name is {name!r}; these formats take 1 to 60 printable ASCII characters.")
    if not (isinstance(naif_id, Integral) and -(2**31) < int(naif_id) < 0):
        raise TradespaceError(f"naif_id is {naif_id!r}; a spacecraft's is a negative whole number, such as -999.")
    segments = _segments(state_tables.stretches(trajectory), step_s)
    center = NAIF_IDS[de440_row(trajectory.dynamics.center) or 0]
    model = "conic arcs" if trajectory.model == "conic" else "integration among the planets of DE440"
    about = f"Written by tradespace {__version__}, from {model}."
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".tradespace-", dir=path.parent) as stage:
            write(trajectory_files.Flight(name, int(naif_id), center, about, segments), Path(stage, "file"))
            Path(stage, "file").replace(path)
    except OSError as error:
        raise TradespaceError(f"Cannot write {path}: {error.strerror or error}.") from None


def _segments(path: list[Stretch], step_s: float | None) -> list[StateTable]:
    if not path:
        raise TradespaceError("The trajectory's events all fall at one instant, so there is no path to export.")
    if step_s is not None:
        if not (is_number(step_s) and _SHORTEST_STEP_S <= step_s < 1e300):
            raise TradespaceError(f"step_s is {step_s!r}; it must be a number of seconds from {_SHORTEST_STEP_S}.")
        if (count := (path[-1].end_tdb_s - path[0].start_tdb_s) / step_s) > state_tables.MAX_STATES:
            raise TradespaceError(
                f"step_s gives {count:,.0f} states; the limit is {state_tables.MAX_STATES:,}. Raise it."
            )
    segments = []
    with progress.task("Sampling arcs", len(path)) as advance:
        for stretch in path:
            segments.append(state_tables.fitted(stretch) if step_s is None else state_tables.stepped(stretch, step_s))
            advance()
    return segments
