"""Recognising a file of bodies by its content, and listing them."""

import stat
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from tradespace.errors import TradespaceError
from tradespace.formats.catalogues import element_json, element_tables, jpl_elements, mpc, orbfit
from tradespace.formats.entries import Entry
from tradespace.formats.ephemerides import horizons, oem, opm, spk, stk
from tradespace.formats.text import read_text

_TEXT_FORMATS = (oem, opm, stk, horizons, element_json, orbfit, jpl_elements, mpc, element_tables)
_REMEMBERED_FROM_BYTES = 1_000_000
_PACKED = {
    b"\x1f\x8b": "is compressed. Unpack it first.",
    b"PK\x03\x04": "is a workbook or an archive. Save it as CSV.",
}


def read_bodies(path: Path) -> Sequence[Entry]:
    """Errors do not name the file: wrap the call, and the reading of an entry, in `blame`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise TradespaceError("is not a file.")
        # A trade study asks for the same large catalogue in every case.
        read = _remembered if status.st_size > _REMEMBERED_FROM_BYTES else _read
        entries = read(path.resolve(), status.st_size, status.st_mtime_ns)
    except OSError as error:
        raise TradespaceError(f"cannot be read: {error.strerror}.") from None
    if not entries:
        raise TradespaceError("it holds no bodies.")
    return entries


def _read(path: Path, size: int, modified: int) -> Sequence[Entry]:
    with path.open("rb") as file:
        opening = file.read(8)
    if opening.startswith(spk.SIGNATURES):
        _check_size(size, spk.MAX_BYTES)
        return spk.read(path)
    for signature, advice in _PACKED.items():
        if opening.startswith(signature):
            raise TradespaceError(advice)
    _check_size(size, max(reader.MAX_BYTES for reader in _TEXT_FORMATS))
    text = read_text(path, size)
    for reader in _TEXT_FORMATS:
        if size > reader.MAX_BYTES:
            continue
        if (entries := reader.read(text)) is not None:
            return entries
    raise TradespaceError(
        "is none of the files of bodies that can be read: a Horizons table, a CCSDS OEM or OPM or an STK ephemeris (up "
        f"to {oem.MAX_BYTES / 1e6:g} MB); a CSV table with columns e, a or q, i, om and w, JPL's ELEMENTS, or JSON "
        f"from JPL or the MPC (up to {element_tables.MAX_BYTES / 1e6:g} MB); MPC or OrbFit (.ke1) orbits; or an SPK."
    )


_remembered = lru_cache(maxsize=2)(_read)


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TradespaceError(f"is larger than the limit of {limit / 1e6:,.0f} MB for this kind of file.")
