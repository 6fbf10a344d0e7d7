"""Telling an export of ours, as it was written, from a file that is the user's.

A format that has comments says in one who wrote it, with a checksum of the file. A CSV has none, and is known by its
headings and the form of its rows.
"""

import mmap
import re
import zlib
from pathlib import Path

from tradespace.version import __version__

CSV_HEADINGS = "arc,center,utc,tdb_s,x_km,y_km,z_km,vx_km_s,vy_km_s,vz_km_s"

# The first release wrote the sentence with no checksum.
_SIGNATURE = re.compile(rb"Written by tradespace [\w.+]+, from [\w ]+\.(?: CRC-32 ([0-9a-f]{8}))?")
_OPENING_BYTES = 2048  # an SPK's comments begin at byte 1024
_CSV_HEADER = re.compile(CSV_HEADINGS.encode() + rb"(,(mass_kg|throttle|thrust\w*))*\r\n")
_CSV_ROW = re.compile(rb"\d+,[a-z_ -]+,\d{4}-\d\d-\d\dT[\d:.]+(,[-+.\de]*)+\r\n")


def signature(model: str) -> str:
    """The comment for a new file, which `seal` completes."""
    return f"Written by tradespace {__version__}, from {model}. CRC-32 00000000"


def seal(path: Path) -> None:
    """Fill in the checksum of a file that has just been written, if it has a signature."""
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as data:
        if (found := _SIGNATURE.search(data[:_OPENING_BYTES])) and found[1]:
            data[found.start(1) : found.end(1)] = _checksum(data, *found.span(1))


def is_our_export(path: Path) -> bool:
    """Whether replacing the file would lose nothing of the user's. An empty file has nothing to lose."""
    if not path.stat().st_size:
        return True
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if _CSV_HEADER.fullmatch(file.readline(_OPENING_BYTES)):
            return all(_CSV_ROW.fullmatch(line) for line in file)
        found = _SIGNATURE.search(data[:_OPENING_BYTES])
        return found is not None and (not found[1] or found[1] == _checksum(data, *found.span(1)))


def _checksum(data: mmap.mmap, start: int, end: int) -> bytes:
    """Of all but the checksum's own digits, which lie from `start` to `end`."""
    with memoryview(data) as view:
        return b"%08x" % zlib.crc32(view[end:], zlib.crc32(view[:start]))
