"""Orbits as JSON: from the query and look-up services of JPL's small-body database, and from the MPC."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.formats.catalogues import element_tables
from tradespace.formats.entries import Entry

MAX_BYTES = element_tables.MAX_BYTES

# The MPC's keys, in its catalogues and in its mpc_orb format, and the headings that they go under here.
_MPC_KEYS = {
    "Designation_and_name": "full_name",
    "Principal_desig": "provisional",
    "Perihelion_dist": "q",
    "argperi": "w",
    "peri_time": "tp",
}
_MPC_SCALES = {"TDT": "TT"}


def read(text: str) -> list[Entry] | None:
    """None if the text is not JSON."""
    if not text[:1000].lstrip().startswith(("{", "[")) or '":' not in text[:5000].replace(" ", ""):
        return None
    try:
        # Numbers stay as text, which shows how far they were rounded.
        document = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise TradespaceError(f"is not well-formed JSON, or has been cut short: {error}.") from None
    try:
        header, rows = _table(document)
        cells = [["" if cell is None else str(cell).strip() for cell in row] for row in rows]
    except (KeyError, TypeError, AttributeError, IndexError, ValueError) as error:
        raise TradespaceError(f"this JSON is not laid out as JPL's or the MPC's orbits are ({error!r}).") from None
    return element_tables.entries(header, enumerate(cells, start=1), "record")


def _table(document: Any) -> tuple[list[str], Iterable[Iterable[Any]]]:
    if isinstance(document, dict) and "fields" in document:
        return [str(name) for name in document["fields"]], document.get("data", [])
    documents = document if isinstance(document, list) else [document]
    # The MPC's service answers with its orbits and then a status code.
    if isinstance(documents[0], dict) and "mpc_orb" in documents[0]:
        documents = documents[0]["mpc_orb"]
    records = [_record(each) if isinstance(each, dict) else {} for each in documents]
    header = list(dict.fromkeys(key for record in records for key in record))
    return header, ([record.get(key) for key in header] for record in records)


def _record(document: Mapping[str, Any]) -> dict[str, Any]:
    if "orbit" in document and "object" in document:
        return _looked_up(document)
    if "COM" in document:
        return _mpc_orb(document)
    if "message" in document and "e" not in document:
        raise TradespaceError(f'it holds no orbit, only the message "{str(document["message"])[:200]}".')
    return _listed(document)


def _looked_up(document: Mapping[str, Any]) -> dict[str, Any]:
    body, orbit = document["object"], document["orbit"]
    record = {"full_name": body.get("fullname"), "pdes": body.get("des"), "spkid": body.get("spkid")}
    record |= {key: orbit[key] for key in ("epoch", "equinox") if key in orbit}
    for item in (*orbit["elements"], *(document.get("phys_par") or ())):
        heading = f"{item['name']} ({item['units']})" if item.get("units") else item["name"]
        record[heading] = item.get("value")
    return record


def _mpc_orb(document: Mapping[str, Any]) -> dict[str, Any]:
    """One orbit, with its cometary elements."""
    names, epoch, elements = document["designation_data"], document["epoch_data"], document["COM"]
    if (plane := (document.get("system_data") or {}).get("refsys", "Ecliptic")).lower() != "ecliptic":
        raise TradespaceError(f'its refsys is "{plane}"; the elements must be on the ecliptic.')
    scale = epoch.get("timesystem", "TDT")
    time = f"({epoch.get('timeform', 'MJD')} {_MPC_SCALES.get(scale, scale)})"
    record = _listed(dict(zip(elements["coefficient_names"], elements["coefficient_values"], strict=True)))
    record |= {f"tp {time}": record.pop("tp"), f"epoch {time}": epoch["epoch"]}
    provisional = names.get("unpacked_primary_provisional_designation") or names.get("orbfit_name")
    return record | {"pdes": names.get("permid"), "name": names.get("name"), "provisional": provisional}


def _listed(document: Mapping[str, Any]) -> dict[str, Any]:
    """One body of a list. The MPC puts a number in brackets, and gives a comet's dates in three parts."""
    record = {_MPC_KEYS.get(key, key): value for key, value in document.items()}
    if record.get("Number"):
        record["Number"] = str(record["Number"]).strip("() ")
    for heading, pattern in (("tp_cal (TT)", "{}_of_perihelion"), ("epoch_cal (TT)", "Epoch_{}")):
        parts = ("Year", "Month", "Day") if heading.startswith("tp") else ("year", "month", "day")
        year, month, day = (record.get(pattern.format(part)) for part in parts)
        if year and month and day:
            whole, point, fraction = str(day).partition(".")
            record[heading] = f"{str(year).zfill(4)}-{str(month).zfill(2)}-{whole.zfill(2)}{point}{fraction}"
    return record
