"""Reading SPK files of any segment type and byte order.

SPICE evaluates the segments, but the file is never loaded as a kernel: it is opened as a plain array file for the
length of one call, and the choice of segment, the chain of centres and the frames are worked out here. So neither
the planets nor the user's own kernels are affected by it, nor it by them.
"""

import ctypes
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.entries import Entry, Source
from tradespace.formats.ephemerides.centers import PLANETS, known_center
from tradespace.formats.ephemerides.segments import summarised
from tradespace.formats.spice import inertial_axes, toolkit
from tradespace.models.bodies import rotation
from tradespace.models.bodies.ephemeris import De440
from tradespace.models.bodies.tabulated import SLACK_S, center_state, covering
from tradespace.models.constants import Array
from tradespace.models.reference.time import utc_minute

MAX_BYTES = 16_000_000_000  # about all that the format's 32-bit addresses reach
MAX_SEGMENTS = 100_000
SIGNATURES = (b"DAF/", b"NAIF/DAF", b"DAFETF")

_MAX_CHAIN = 20
_ITRF93 = 13000
_IAU_FRAMES = dict(enumerate(("sun", *PLANETS, "moon"), start=10010))  # IAU_SUN to IAU_MOON
_FRAME_OWNERS = {_ITRF93: "earth", **_IAU_FRAMES}
_TURNING_FRAMES: dict[int, rotation.Axes] = {_ITRF93: rotation.earth_fixed} | {
    code: partial(rotation.body_fixed, body) for code, body in _IAU_FRAMES.items()
}
_TYPES = (1, 2, 3, 5, 8, 9, 10, 12, 13, 14, 15, 17, 18, 19, 20, 21)  # those that SPICE evaluates


@dataclass(frozen=True)
class _Segment:
    first: float
    last: float
    target: int
    center: int
    frame: int
    type: int
    begin: int
    end: int
    fault: str = ""  # why it cannot be used

    @cached_property
    def descriptor(self) -> bytes:
        integers = (self.target, self.center, self.frame, self.type, self.begin, self.end)
        return struct.pack("2d6i", self.first, self.last, *integers)


@dataclass(frozen=True, eq=False)
class SpkEphemeris:
    """`segments` are those of the target and of every centre that it depends on, in the file's order."""

    path: Path
    stamp: tuple[int, int]
    target: int
    segments: Mapping[int, list[_Segment]]

    @property
    def name(self) -> str:
        return self.path.name

    @cached_property
    def span(self) -> tuple[float, float]:
        return self._span(self.target)

    def state(self, tdb_s: Array) -> tuple[Array, Array]:
        if _stamp(self.path) != self.stamp:
            raise TradespaceError(f"{self.path} has been changed or removed since it was read.")
        with toolkit() as spice:
            handle = spice.dafopr(str(self.path))
            try:
                states = self._heliocentric(spice, handle, self.target, tdb_s)
            finally:
                spice.dafcls(handle)
        if not np.isfinite(states).all():
            raise TradespaceError(f"{self.name} is damaged: it gives a state that is not a number.")
        return states[:, :3], states[:, 3:]

    @cached_property
    def _spans(self) -> dict[int, Array]:
        """A usable segment reaches a little past its ends, and an unusable one leaves its ends to its neighbours."""
        return {
            body: np.array([(part.first, part.last) for part in parts])
            + np.outer([-1 if part.fault else 1 for part in parts], (-SLACK_S, SLACK_S))
            for body, parts in self.segments.items()
        }

    def _span(self, body: int) -> tuple[float, float]:
        usable = [part for part in self.segments[body] if not part.fault]
        centers = np.array(
            [
                self._span(center) if self._follows(center) else (-np.inf, np.inf) if center == 10 else De440(10).span
                for center in {part.center for part in usable}
            ]
        )
        first, last = min(part.first for part in usable), max(part.last for part in usable)
        return max(first - SLACK_S, centers.min()), min(last + SLACK_S, centers.max())

    def _follows(self, center: int) -> bool:
        return center in self.segments and not _in_de440(center)

    def _heliocentric(self, spice: Any, handle: int, body: int, tdb_s: Array) -> Array:
        states = np.empty((len(tdb_s), 6))
        place = f"{self.name} (body {body})"
        owners = covering(place, self._spans[body], tdb_s)
        centers = np.empty(len(tdb_s), dtype=int)
        for owner in np.unique(owners):
            own, segment = owners == owner, self.segments[body][owner]
            if segment.fault:
                raise TradespaceError(f"{place} has no position on {utc_minute(tdb_s[own][0])}: {segment.fault}")
            states[own], centers[own] = _evaluate(spice, handle, segment, tdb_s[own]), segment.center
        for center in np.unique(centers).tolist():
            own = centers == center
            states[own] += self._center(spice, handle, center, tdb_s[own])
        return states

    def _center(self, spice: Any, handle: int, center: int, tdb_s: Array) -> Array:
        if self._follows(center):
            return self._heliocentric(spice, handle, center, tdb_s)
        known = known_center(center)
        assert known is not None
        states = np.hstack(center_state(known.naif_id, tdb_s))
        # Ephemerides disagree by 100 km on where the barycentre is, so a file's own Sun is used if it has one.
        for sun in self.segments.get(10, ()) if center == 0 else ():
            if sun.center == 0 and (own := (sun.first <= tdb_s) & (tdb_s <= sun.last)).any():
                states[own] = -_evaluate(spice, handle, sun, tdb_s[own])
        return states


def _evaluate(spice: Any, handle: int, segment: _Segment, tdb_s: Array) -> Array:
    """States relative to the segment's centre, on ICRF axes."""
    from spiceypy.utils.libspicehelper import libspice

    # spiceypy's wrapper costs several times the evaluation, so only the last date goes through it. SPICE does nothing
    # more after an error, which that call then reports.
    pointer = ctypes.c_void_p
    signature = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.c_char_p, ctypes.c_double, pointer, pointer, pointer)
    evaluate, descriptor = signature(("spkpvn_c", libspice)), segment.descriptor
    states, unused = np.empty((len(tdb_s), 6)), np.empty(2, dtype=np.int64)
    times = np.clip(tdb_s, segment.first, segment.last)
    start, frame, center = states.ctypes.data, unused.ctypes.data, unused[1:].ctypes.data
    for row, time in enumerate(times[:-1].tolist()):
        evaluate(handle, descriptor, time, frame, start + 48 * row, center)
    states[-1] = spice.spkpvn(handle, np.frombuffer(descriptor).copy(), float(times[-1]))[1]
    states[:, :3] += states[:, 3:] * (tdb_s - times)[:, None]
    if segment.frame in _TURNING_FRAMES:
        return np.hstack(rotation.to_icrf(_TURNING_FRAMES[segment.frame], tdb_s, states[:, :3], states[:, 3:]))
    return (states.reshape(-1, 3) @ np.array(inertial_axes(segment.frame))).reshape(-1, 6)


def _in_de440(naif_id: int) -> bool:
    return (center := known_center(naif_id)) is not None and center.naif_id == naif_id


def _stamp(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except OSError:
        return 0, 0
    return status.st_size, status.st_mtime_ns


def read(path: Path) -> list[Entry]:
    path = path.resolve()
    segments, comments = _directory(path)
    by_target: dict[int, list[_Segment]] = {}
    for segment in segments:
        by_target.setdefault(segment.target, []).append(segment)
    # Horizons writes the name of each body in the comments.
    described = re.findall(r"Target body *: *([^{\n]+)[^\n]*\n(?:[^\n]*\n){0,3}? *Target SPK ID *: *(-?\d+)", comments)
    names = {int(number): " ".join(name.split()) for name, number in described}
    source = partial(_source, path, _stamp(path), by_target)
    return [_entry(target, names.get(target, ""), partial(source, target)) for target in by_target]


def _entry(target: int, described: str, source: partial[Source]) -> Entry:
    # A numbered asteroid's id is its number plus 2,000,000 or, since there have been too many, 20,000,000.
    number = target - 2_000_000 if 2e6 < target < 3e6 else target - 20_000_000 if 2e7 < target < 5e7 else None
    ids = [target] if number is None else [target, number + 20_000_000, *[number + 2_000_000] * (number < 1e6)]
    with toolkit() as spice:
        name = next((name for name in map(spice.bodc2s, ids) if not name.lstrip("-").isdigit()), "").title()
    label = described or (f"{name} ({target})" if name else str(target))
    return Entry(label, source, (name, f"{number} {name}".strip() if number else "", *map(str, ids)))


def _directory(path: Path) -> tuple[list[_Segment], str]:
    from jplephem.daf import DAF

    size = path.stat().st_size
    with path.open("rb") as file:
        kind = file.read(8)
        if kind.startswith(b"DAFETF"):
            raise TradespaceError("this is a kernel in transfer format. Convert it with NAIF's tobin.")
        if kind.strip() not in (b"DAF/SPK", b"NAIF/DAF"):
            raise TradespaceError(f"this is a {kind[4:].decode('latin-1').strip()} kernel, not an SPK.")
        try:
            daf = DAF(file)
            # A damaged directory can run in a circle.
            if len(list(islice(daf.summary_records(), MAX_SEGMENTS // 25 + 1))) > MAX_SEGMENTS // 25:
                raise TradespaceError(f"it has more segments than the limit of {MAX_SEGMENTS:,}, or is damaged.")
            segments = [_Segment(*values) for _, values in daf.summaries()]
            file.seek(1024)
            records = [file.read(1024)[:1000] for _ in range(min(daf.fward - 2, 10_000))]
        except (ValueError, TypeError, OverflowError, OSError, struct.error) as error:
            raise TradespaceError(f"this SPK is damaged or cut short ({error}).") from None
    if not all(0 < part.begin <= part.end <= size / 8 and part.first <= part.last for part in segments):
        raise TradespaceError("this SPK is damaged or cut short: it lists data that it does not hold.")
    return segments, b"".join(records).decode("latin-1").replace("\0", "\n")


def _source(path: Path, stamp: tuple[int, int], by_target: Mapping[int, list[_Segment]], target: int) -> Source:
    if target == 10:
        raise TradespaceError("the Sun is built in, and is the centre of all states.")
    needed: dict[int, list[_Segment]] = {}
    _gather(target, by_target, needed, ())
    if all(segment.fault for segment in needed[target]):
        raise TradespaceError(needed[target][0].fault)
    needed = {body: parts for body, parts in needed.items() if not all(part.fault for part in parts)}
    left_out: list[str] = []
    cautions: list[str] = []
    for segment in (segment for parts in needed.values() for segment in parts):
        if segment.fault:
            dates = f"{utc_minute(segment.first)} to {utc_minute(segment.last)}"
            left_out.append(f"left out the segment of body {segment.target} from {dates}: {segment.fault}")
        elif segment.center not in needed and (known := known_center(segment.center)):
            cautions += known.cautions
    if suns := [segment for segment in by_target.get(10, ()) if not _own_fault(segment)]:
        needed[10] = suns
    return Source(SpkEphemeris(path, stamp, target, needed), cautions=summarised(left_out) + summarised(cautions))


def _gather(
    body: int, by_target: Mapping[int, list[_Segment]], needed: dict[int, list[_Segment]], chain: tuple[int, ...]
) -> None:
    """Put into `needed` the segments of `body` and of the centres that it depends on, each marked with any fault."""
    chain, faults = (*chain, body), {}
    for center in dict.fromkeys(segment.center for segment in by_target[body]):
        if center in by_target and not _in_de440(center):
            if center in chain or len(chain) >= _MAX_CHAIN:
                faults[center] = "its segments' centres refer to one another in a circle."
                continue
            if center not in needed:
                _gather(center, by_target, needed, chain)
            if all(segment.fault for segment in needed[center]):
                faults[center] = needed[center][0].fault
        elif known_center(center) is None:
            faults[center] = (
                f"its states are relative to body {center}, which is in neither the file nor DE440. Merge the kernel "
                "that holds that body into this one, with NAIF's spkmerge."
            )
    needed[body] = [replace(part, fault=faults.get(part.center) or _own_fault(part)) for part in by_target[body]]


def _own_fault(segment: _Segment) -> str:
    if segment.type not in _TYPES:
        return f"its states are of type {segment.type}, which SPICE cannot evaluate."
    if segment.frame in _FRAME_OWNERS:
        owner, center = _FRAME_OWNERS[segment.frame], known_center(segment.center)
        if center is not None and center.body != owner:
            return (
                f"its states are about {center.body.title()} but in frame {segment.frame}, which turns with "
                f"{owner.title()} and is not known well enough here to use so far from it."
            )
    elif inertial_axes(segment.frame) is None:
        return (
            f"its states are in frame {segment.frame}, which only another kernel can define. The frames known are "
            "SPICE's inertial ones, ITRF93, and the IAU frames of the Sun, Moon and planets."
        )
    return ""
