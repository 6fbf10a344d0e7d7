"""Reading CCSDS Orbit Ephemeris Messages (502.0-B, versions 1 to 3), as keywords and values or as XML."""

import re
from dataclasses import replace
from functools import partial

from tradespace.errors import TradespaceError
from tradespace.formats.entries import Entry
from tradespace.formats.ephemerides import accuracy, ccsds, opm
from tradespace.formats.ephemerides.ccsds import Block
from tradespace.formats.ephemerides.centers import named_center
from tradespace.formats.ephemerides.segments import Segment, joined, smooth_runs, well_spaced
from tradespace.models.bodies.tabulated import SLACK_S, States, Tabulated, best_interpolation

MAX_BYTES = ccsds.MAX_BYTES
MAX_DEGREE = 27

_STATE_LINE = re.compile(r"\d{4}-[\d-]+T", re.IGNORECASE)


def read(text: str) -> list[Entry] | None:
    """None if the text is no such message. Of an object that also has an OPM in the file, the ephemeris is taken."""
    if not re.search(r"CCSDS_OEM_VERS|<(\w+:)?oem[\s>]", text[:100_000], re.IGNORECASE):
        return None
    is_xml = text.lstrip().startswith("<")
    objects: dict[tuple[str, str], list[Segment]] = {}
    labels: dict[tuple[str, str], str] = {}
    for number, block in enumerate(ccsds.xml_blocks(text, "oem") if is_xml else _keywords(text), start=1):
        identity = block.name.upper(), block.identifier.upper()
        labels.setdefault(identity, block.name)
        segment = Segment(f"segment {number}", partial(_tables, block), partial(_span, block))
        objects.setdefault(identity, []).append(segment)
    entries = [Entry(labels[key], partial(joined, "its OEM", segments), key[1:]) for key, segments in objects.items()]
    names = {name for name, _ in objects}
    return entries + [entry for entry in opm.read(text) or () if entry.label.upper() not in names]


def _keywords(text: str) -> list[Block]:
    blocks: list[Block] = []
    section = "HEADER"
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        first = words[0].upper() if words else "COMMENT"
        if first.startswith("COMMENT"):
            continue
        if first == "META_START":
            blocks.append(Block())
        if first.startswith("CCSDS_"):
            section = "HEADER"
        elif blocks and first in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            section = "DATA" if first.endswith("STOP") else first
        elif section == "META_START" and "=" in line:
            keyword, _, value = line.partition("=")
            blocks[-1].metadata[keyword.strip().upper()] = " ".join(value.split())
        elif section == "DATA" and len(words) in (7, 10):
            blocks[-1].rows.append(words[:7])
        elif section in ("META_START", "DATA"):
            expected = "an epoch and 6 or 9 numbers" if section == "DATA" else "KEYWORD = value, or META_STOP"
            blocks[-1].fault = blocks[-1].fault or f"line {number} should be {expected}."
        elif _STATE_LINE.match(first):
            missing = "META_START" if section == "HEADER" else "COVARIANCE_STOP"
            raise TradespaceError(f"line {number} is a state, but {missing} is missing above it.")
    return blocks


def _span(block: Block) -> tuple[float, float]:
    start = block.metadata.get("USEABLE_START_TIME") or (block.rows[0][0] if block.rows else "")
    stop = block.metadata.get("USEABLE_STOP_TIME") or (block.rows[-1][0] if block.rows else "")
    first, last = block.tdb([start, stop]).tolist()
    return first, last


def _tables(block: Block) -> tuple[list[Tabulated], list[str]]:
    if block.fault:
        raise TradespaceError(block.fault)
    center = named_center(block.required("CENTER_NAME"))
    times, position, velocity = block.states(center.body)
    runs, cautions = smooth_runs(times)
    tables = []
    for run in runs:
        rows, crowded = well_spaced(run, times)
        states = States(times[rows], position[rows], velocity[rows], center.naif_id)
        tables.append(_interpolation(block, states, center.gm_km3_s2))
        cautions += crowded
    steps = accuracy.resolution([row[1:] for row in block.rows])
    cautions += [*center.cautions, *block.cautions(), *accuracy.coarseness(tables, center.gm_km3_s2)]
    cautions += accuracy.rounding(steps[:3].max(), steps[3:].max(), times)
    first, last = _span(block)
    usable = [
        replace(table, span=(max(first - SLACK_S, table.span[0]), min(last + SLACK_S, table.span[1])))
        for table in tables
    ]
    if not (usable := [table for table in usable if table.span[0] <= table.span[1]]):
        raise TradespaceError("no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME.")
    return usable, cautions


def _interpolation(block: Block, states: States, gm: float) -> Tabulated:
    """The method the segment recommends, unless that is none, or is too crude to follow an orbit."""
    method = block.metadata.get("INTERPOLATION", "").upper()
    degree = block.metadata.get("INTERPOLATION_DEGREE", "0")
    if not re.fullmatch(r"\+?[0-9]{1,3}", degree) or int(degree) > MAX_DEGREE:
        raise TradespaceError(f'INTERPOLATION_DEGREE is "{degree}"; it must be a whole number up to {MAX_DEGREE}.')
    if method == "HERMITE" and int(degree) >= 3:
        return Tabulated.hermite("its OEM", states, int(degree) // 2 + 1)
    if method == "LAGRANGE" and 3 <= int(degree) < len(states.tdb_s):
        return Tabulated.lagrange("its OEM", states, int(degree) + 1)
    return best_interpolation("its OEM", states, gm)
