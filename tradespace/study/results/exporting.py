"""Exporting a trajectory: sampling its path, and writing the file that the path's ending names."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError, blame, suggestion
from tradespace.formats import authorship, trajectory_files
from tradespace.formats.ephemerides.centers import PLANETS, named_center
from tradespace.formats.trajectory_files import FRAMES, Flight
from tradespace.models.bodies.body import Body
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.bodies.tabulated import center_state
from tradespace.models.constants import Array
from tradespace.models.reference.time import Scale
from tradespace.outcomes import state_tables
from tradespace.outcomes.html_tables import is_number
from tradespace.outcomes.state_tables import Method, StateTable, Stretch
from tradespace.outcomes.trajectory import Trajectory
from tradespace.study.workers.locks import temporary_folder

_WRITERS = {
    ".oem": trajectory_files.write_oem,
    ".bsp": trajectory_files.write_spk,
    ".spk": trajectory_files.write_spk,
    ".e": trajectory_files.write_stk,
    ".csv": trajectory_files.write_csv,
}
_SHORTEST_STEP_S = 0.01
# Hermite interpolation magnifies a file's rounding by the cube of the ratio of two neighbouring intervals. So the last
# is at least this part of the one before it.
_LEAST_LAST_INTERVAL = 0.25
_DEFAULTS = {"frame": "icrf", "time_scale": "tdb", "oem_version": "2"}
_GMAT = {"frame": "eme2000", "time_scale": "utc", "oem_version": "1"}  # all that its reader takes
_CHOICES = {
    "frame": tuple(FRAMES),
    "time_scale": tuple(scale.lower() for scale in get_args(Scale)),
    "oem_version": ("1", "2", "3"),
}
_BARYCENTERS = {0: "SOLAR SYSTEM BARYCENTER", 3: "EARTH-MOON BARYCENTER"}


@dataclass(frozen=True)
class Options:
    """The arguments of `Result.export`, as the user gave them."""

    step_s: float | None
    name: str
    naif_id: int
    center: Body | str | None
    frame: str | None
    time_scale: str | None
    oem_version: int | None
    preset: str | None
    overwrite: bool


def export(trajectory: Trajectory, path: Path, options: Options) -> None:
    ending = path.suffix.lower()
    with blame(str(path)):
        _check_suits(ending, options)
    _check_identity(options.name, options.naif_id)
    try:
        _check_replaceable(path, options.overwrite)
        flight = _flight(trajectory, ending, options)
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary_folder(path.parent) as stage, blame(str(path)):
            _WRITERS[ending](flight, Path(stage, "file"))
            authorship.seal(Path(stage, "file"))
            Path(stage, "file").replace(path)
    except OSError as error:
        raise TradespaceError(f"Cannot write {path}: {error.strerror or error}.") from None


def _check_suits(ending: str, options: Options) -> None:
    if ending not in _WRITERS:
        raise TradespaceError("the ending picks the format. Use .oem, .bsp (for SPK), .e (for STK) or .csv.")
    if options.step_s is not None and _WRITERS[ending] is trajectory_files.write_spk:
        raise TradespaceError("an SPK's states are spaced to keep its accuracy, so it takes no step_s.")
    for key in ("time_scale", "oem_version"):
        if getattr(options, key) is not None and ending != ".oem":
            raise TradespaceError(f"{key} is a choice only in an OEM. Export this file without it.")


def _check_identity(name: str, naif_id: int) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[!-~][ -~]{0,59}", name)):
        raise TradespaceError(f"name is {name!r}; these formats take 1 to 60 printable ASCII characters.")
    if not (isinstance(naif_id, Integral) and -(2**31) < int(naif_id) < 0):
        raise TradespaceError(f"naif_id is {naif_id!r}; a spacecraft's is a negative whole number, such as -999.")


def _check_replaceable(path: Path, overwrite: bool) -> None:
    if not path.exists():
        return
    if not path.is_file():
        raise TradespaceError(f"Cannot write {path}: it is a folder, or otherwise not a plain file.")
    if not (overwrite or authorship.is_our_export(path)):
        raise TradespaceError(
            f"{path} is there already, and was not exported by tradespace or has been edited since. Choose another "
            "name, or replace it with --overwrite (in Python, overwrite=True)."
        )


def _flight(trajectory: Trajectory, ending: str, options: Options) -> Flight:
    for_gmat = options.preset is not None and _chosen("preset", options.preset, ["gmat"]) == "gmat"
    settings = _settings(options, for_gmat)
    own, frame = trajectory.dynamics.center, FRAMES[settings["frame"]]
    center, center_name = _center(own, options.center)
    if (for_gmat or ending == ".e") and "BARYCENTER" in center_name:
        raise TradespaceError(
            "center: a file for GMAT or STK is about the Sun, a planet or the Moon, not a barycentre."
        )

    def offset(tdb_s: Array) -> Array:
        if own.ephemeris == De440(center):
            return np.zeros(6)
        return np.hstack(own.state(tdb_s)) - np.hstack(center_state(center, tdb_s))

    path = [state_tables.seen_from(stretch, offset, frame.axes) for stretch in state_tables.stretches(trajectory)]
    method: Method = "lagrange" if ending == ".e" or (for_gmat and ending == ".oem") else "hermite"
    model = "conic arcs" if trajectory.model == "conic" else "integration among the planets of DE440"
    return Flight(
        name=options.name,
        naif_id=int(options.naif_id),
        center=center,
        center_name=center_name.title() if for_gmat else center_name,
        frame=frame,
        about=authorship.signature(model),
        segments=_segments(path, options.step_s, method, interpolated=ending != ".csv"),
        time_scale=cast(Scale, settings["time_scale"].upper()),
        oem_version=int(settings["oem_version"]),
    )


def _settings(options: Options, for_gmat: bool) -> dict[str, str]:
    settings = dict(_GMAT if for_gmat else _DEFAULTS)
    for key, choices in _CHOICES.items():
        if (given := getattr(options, key)) is not None:
            settings[key] = _chosen(key, given, choices)
            if for_gmat and settings[key] != _GMAT[key]:
                raise TradespaceError(f"{key}: GMAT reads only {_GMAT[key].upper()}. Remove this, or the preset.")
    return settings


def _chosen(key: str, given: Any, choices: Collection[str]) -> str:
    word = str(given).strip().lower().removesuffix(".0")
    if word not in choices:
        raise TradespaceError(f'{key}: "{given}" is not possible here. Choose from: {", ".join(choices)}.')
    return word


def _center(own: Body, asked: Body | str | None) -> tuple[int, str]:
    """The NAIF id and the name. A planet's name stands for its system, as in Orekit, GMAT and DE440."""
    if asked is None:
        asked = own.name if isinstance(own.ephemeris, De440) else "sun"
    if isinstance(asked, Body):
        if not isinstance(asked.ephemeris, De440):
            raise TradespaceError(f"center: {asked.name} is not in DE440. Use the Sun, a planet or the Moon.")
        asked = asked.name
    try:
        center = named_center(str(asked))
    except TradespaceError:
        known = ["sun", *PLANETS, "moon", "earth-moon-barycenter", "solar-system-barycenter"]
        raise TradespaceError(f'center: "{asked}" is not known. {suggestion(str(asked), known)}') from None
    name = center.body.upper() + (" BARYCENTER" if "bary" in str(asked).lower() else "")
    return center.naif_id, _BARYCENTERS.get(center.naif_id, name)


def _segments(path: list[Stretch], step_s: float | None, method: Method, interpolated: bool) -> list[StateTable]:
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
            if step_s is None:
                segments.append(state_tables.fitted(stretch, method))
            elif interpolated:
                segments.append(_evenly_ended(state_tables.for_interpolation(stretch, step_s, method)))
            else:
                segments.append(state_tables.stepped(stretch, step_s))
            if stretch.mass_and_thrust and not interpolated:
                segments[-1] = replace(segments[-1], mass_and_thrust=stretch.mass_and_thrust(segments[-1].tdb_s))
            advance()
    return segments


def _evenly_ended(table: StateTable) -> StateTable:
    """Without the last state but one, if the arc ends only just after it."""
    intervals = np.diff(table.tdb_s)
    if len(intervals) < 2 or intervals[-1] >= _LEAST_LAST_INTERVAL * intervals[-2]:
        return table
    return replace(table, tdb_s=np.delete(table.tdb_s, -2), states=np.delete(table.states, -2, axis=0))
