"""Writing a trajectory's segments as CCSDS OEM, as SPK, as an STK ephemeris and as CSV, in km and km/s."""

import datetime as dt
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.authorship import CSV_HEADINGS
from tradespace.formats.spice import toolkit
from tradespace.models.bodies.tabulated import SLACK_S
from tradespace.models.constants import Array
from tradespace.models.reference.frames import ECLIPTIC
from tradespace.models.reference.time import CLOCK_ZERO, Scale, from_tdb, to_tdb, utc_datetimes
from tradespace.outcomes.state_tables import StateTable


class Frame(NamedTuple):
    """Its axes as rows on ICRF, and its name in each format."""

    axes: Array
    oem: str
    spice: str
    stk: str


# EME2000 is taken as ICRF, as SPICE takes J2000. Strictly they differ by 0.02 arcseconds.
FRAMES = {
    "icrf": Frame(np.eye(3), "ICRF", "J2000", "ICRF"),
    "eme2000": Frame(np.eye(3), "EME2000", "J2000", "J2000"),
    "ecliptic": Frame(ECLIPTIC, "J2000_ECLIPTIC", "ECLIPJ2000", "J2000_Ecliptic"),
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_SYSTEM_BARYCENTERS = range(4, 10)  # NAIF ids, from Mars to Pluto


@dataclass(frozen=True)
class Flight:
    """`segments` are on the axes of `frame`. `center` is a NAIF id, and `about` a line on what made the flight."""

    name: str
    naif_id: int
    center: int
    center_name: str
    frame: Frame
    about: str
    segments: Sequence[StateTable]
    time_scale: Scale = "TDB"
    oem_version: int = 2


def write_oem(flight: Flight, path: Path) -> None:
    """CCSDS 502.0 as keywords and values, with a segment for each arc."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"CCSDS_OEM_VERS = {flight.oem_version}.0\nCOMMENT {flight.about}\n")
        if flight.center in _SYSTEM_BARYCENTERS:
            file.write("COMMENT The centre is the barycentre of the planet and its moons.\n")
        file.write(f"CREATION_DATE = {dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%S}\nORIGINATOR = TRADESPACE\n")
        for segment in flight.segments:
            epochs = _calendar(segment.tdb_s, flight.time_scale)
            # Orekit interpolates through one more state than the degree, whatever the method.
            enough = len(epochs) > segment.degree
            metadata = {
                "OBJECT_NAME": flight.name,
                "OBJECT_ID": flight.naif_id,
                "CENTER_NAME": flight.center_name,
                "REF_FRAME": flight.frame.oem,
                "TIME_SYSTEM": flight.time_scale,
                "START_TIME": epochs[0],
                "STOP_TIME": epochs[-1],
                "INTERPOLATION": segment.method.upper() if enough else "LAGRANGE",
                "INTERPOLATION_DEGREE": min(segment.degree, len(epochs) - 1),
            }
            file.write(f"\nMETA_START\nCOMMENT {_printable(segment.description)}\n")
            file.writelines(f"{keyword} = {value}\n" for keyword, value in metadata.items())
            file.write("META_STOP\n\n")
            file.writelines(f"{epoch} {_numbers(state)}\n" for epoch, state in zip(epochs, segment.states.tolist()))


def write_stk(flight: Flight, path: Path) -> None:
    """Times are atomic seconds from an epoch in UTC. The instant of an impulse is a boundary, and appears twice."""
    if flight.frame.stk == "J2000_Ecliptic" and flight.center != 10:
        raise TradespaceError('STK has the ecliptic only about the Sun. Use the center "sun", or the frame "icrf".')
    if any(after.tdb_s[0] - before.tdb_s[-1] > SLACK_S for before, after in pairwise(flight.segments)):
        raise TradespaceError("the trajectory has a stay, and STK would interpolate across it. Use .oem or .bsp.")
    epoch_clock = float(np.floor(from_tdb(flight.segments[0].tdb_s[0], "UTC")))
    epoch, zero = CLOCK_ZERO + dt.timedelta(seconds=epoch_clock), from_tdb(to_tdb(epoch_clock, "UTC"), "TAI")
    seconds = [from_tdb(segment.tdb_s, "TAI") - zero for segment in flight.segments]
    for before, after in pairwise(seconds):
        after[0] = before[-1]
    keywords = {
        "NumberOfEphemerisPoints": sum(map(len, seconds)),
        "ScenarioEpoch": f"{epoch.day} {_MONTHS[epoch.month - 1]} {epoch.year} {epoch:%H:%M:%S}.000",
        "InterpolationMethod": flight.segments[0].method.title(),
        "InterpolationSamplesM1": max(segment.degree for segment in flight.segments),
        "CentralBody": flight.center_name.title(),
        "CoordinateSystem": flight.frame.stk,
        "DistanceUnit": "Kilometers",
    }
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"stk.v.11.0\n# {flight.about}\n# Object: {flight.name}\n\nBEGIN Ephemeris\n\n")
        file.writelines(f"{keyword} {value}\n" for keyword, value in keywords.items())
        if len(seconds) > 1:
            boundaries = "".join(f"{times[0]:.6f}\n" for times in seconds)
            file.write(f"\nBEGIN SegmentBoundaryTimes\n{boundaries}END SegmentBoundaryTimes\n")
        file.write("\nEphemerisTimePosVel\n")
        for times, segment in zip(seconds, flight.segments):
            file.write("\n")
            file.writelines(f"{time:.6f} {_numbers(state)}\n" for time, state in zip(times, segment.states.tolist()))
        file.write("\nEND Ephemeris\n")


def write_spk(flight: Flight, path: Path) -> None:
    """Type 13: Hermite interpolation at unequal steps. At the instant of an impulse SPICE gives the state after it."""
    # SPICE cuts long paths short, so it is given a short one.
    with tempfile.TemporaryDirectory() as folder, toolkit() as spice:
        handle = spice.spkopn(scratch := str(Path(folder, "path.bsp")), flight.name, 1024)
        try:
            spice.dafac(handle, [flight.name, flight.about])
            for number, segment in enumerate(flight.segments, start=1):
                times, states = segment.tdb_s, np.ascontiguousarray(segment.states)
                header = flight.naif_id, flight.center, flight.frame.spice, times[0], times[-1], f"Arc {number}"
                spice.spkw13(handle, *header, segment.degree, len(times), states, times)
        finally:
            spice.dafcls(handle)
        shutil.copyfile(scratch, path)


def write_csv(flight: Flight, path: Path) -> None:
    """The instant of an impulse appears twice: at the end of one arc and the start of the next."""
    with toolkit() as spice:
        center = spice.bodc2n(flight.center).lower()
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        has_thrust = flight.segments[0].mass_and_thrust is not None
        file.write(CSV_HEADINGS + (",mass_kg,thrust_x_n,thrust_y_n,thrust_z_n\n" if has_thrust else "\n"))
        for number, segment in enumerate(flight.segments, start=1):
            more = [] if segment.mass_and_thrust is None else [segment.mass_and_thrust]
            rows = np.column_stack([segment.tdb_s, segment.states, *more]).tolist()
            for utc, row in zip(utc_datetimes(segment.tdb_s).astype(str), rows):
                file.write(f"{number},{center},{utc},{','.join(map(repr, row))}\n")


def _printable(text: str) -> str:
    return "".join(letter if letter.isascii() and letter.isprintable() else "?" for letter in text[:240])


def _numbers(state: Sequence[float]) -> str:
    """With the sixteen digits that an OEM allows."""
    return " ".join(f"{part: .15E}" for part in state)


def _calendar(tdb_s: Array, scale: Scale) -> list[str]:
    """To the microsecond, with a leap second written 23:59:60."""
    clock = from_tdb(tdb_s, scale)
    whole, fraction = np.divmod(clock, 1.0)
    microseconds = whole.astype("int64") * 1_000_000 + np.rint(fraction * 1e6).astype("int64")
    epochs = (np.datetime64(CLOCK_ZERO, "us") + microseconds.astype("timedelta64[us]")).astype(str).tolist()
    for row in np.flatnonzero(tdb_s - to_tdb(clock, scale) > 0.5):
        epochs[row] = epochs[row].replace("T23:59:59", "T23:59:60")
    return epochs
