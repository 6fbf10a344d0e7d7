"""Writing a trajectory's segments as CCSDS OEM, as SPK and as CSV. States are on ICRF axes, in km and km/s."""

import datetime as dt
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tradespace.formats.spice import toolkit
from tradespace.models.constants import Array
from tradespace.models.reference.time import CLOCK_ZERO, utc_datetimes
from tradespace.outcomes.state_tables import StateTable


@dataclass(frozen=True)
class Flight:
    """`center` is a NAIF id. `about` is a line on what made it."""

    name: str
    naif_id: int
    center: int
    about: str
    segments: Sequence[StateTable]


def write_oem(flight: Flight, path: Path) -> None:
    """Version 2.0 of CCSDS 502.0, as keywords and values, with a segment for each arc."""
    with toolkit() as spice:
        center = spice.bodc2n(flight.center)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"CCSDS_OEM_VERS = 2.0\nCOMMENT {flight.about}\n")
        file.write(f"CREATION_DATE = {dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%S}\nORIGINATOR = TRADESPACE\n")
        for segment in flight.segments:
            epochs = _calendar(segment.tdb_s)
            metadata = {
                "OBJECT_NAME": flight.name,
                "OBJECT_ID": flight.naif_id,
                "CENTER_NAME": center,
                "REF_FRAME": "ICRF",
                "TIME_SYSTEM": "TDB",
                "START_TIME": epochs[0],
                "STOP_TIME": epochs[-1],
                "INTERPOLATION": "HERMITE",
                "INTERPOLATION_DEGREE": segment.degree,
            }
            file.write(f"\nMETA_START\nCOMMENT {_printable(segment.description)}\n")
            file.writelines(f"{keyword} = {value}\n" for keyword, value in metadata.items())
            file.write("META_STOP\n\n")
            # The standard allows sixteen digits.
            file.writelines(
                f"{epoch} {' '.join(f'{part: .15E}' for part in state)}\n"
                for epoch, state in zip(epochs, segment.states.tolist())
            )


def write_spk(flight: Flight, path: Path) -> None:
    """Type 13: Hermite interpolation at unequal steps. At the instant of an impulse SPICE gives the state after it."""
    # SPICE cuts long paths short, so it is given a short one.
    with tempfile.TemporaryDirectory() as folder, toolkit() as spice:
        handle = spice.spkopn(scratch := str(Path(folder, "path.bsp")), flight.name, 1024)
        try:
            spice.dafac(handle, [flight.name, flight.about])
            for number, segment in enumerate(flight.segments, start=1):
                times, states = segment.tdb_s, np.ascontiguousarray(segment.states)
                header = flight.naif_id, flight.center, "J2000", times[0], times[-1], f"Arc {number}"
                spice.spkw13(handle, *header, segment.degree, len(times), states, times)
        finally:
            spice.dafcls(handle)
        shutil.copyfile(scratch, path)


def write_csv(flight: Flight, path: Path) -> None:
    """The instant of an impulse appears twice: at the end of one arc and the start of the next."""
    with toolkit() as spice:
        center = spice.bodc2n(flight.center).lower()
    with path.open("w", encoding="ascii", newline="\r\n") as file:
        file.write("arc,center,utc,tdb_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s\n")
        for number, segment in enumerate(flight.segments, start=1):
            rows = np.column_stack([segment.tdb_s, segment.states]).tolist()
            for utc, row in zip(utc_datetimes(segment.tdb_s).astype(str), rows):
                file.write(f"{number},{center},{utc},{','.join(map(repr, row))}\n")


def _printable(text: str) -> str:
    return "".join(letter if letter.isascii() and letter.isprintable() else "?" for letter in text[:240])


def _calendar(tdb_s: Array) -> list[str]:
    whole, fraction = np.divmod(tdb_s, 1.0)
    microseconds = whole.astype("int64") * 1_000_000 + np.rint(fraction * 1e6).astype("int64")
    return (np.datetime64(CLOCK_ZERO, "us") + microseconds.astype("timedelta64[us]")).astype(str).tolist()
