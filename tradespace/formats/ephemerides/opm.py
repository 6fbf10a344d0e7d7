"""Reading CCSDS Orbit Parameter Messages (502.0-B, versions 1 to 3): one state, as keywords and values or as XML."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.formats.entries import Entry, Source, pick
from tradespace.formats.ephemerides import accuracy, ccsds
from tradespace.formats.ephemerides.ccsds import Block
from tradespace.formats.ephemerides.centers import named_center
from tradespace.formats.text import read_text
from tradespace.models.bodies.ephemeris import KeplerOrbit
from tradespace.models.bodies.osculating import Osculating
from tradespace.models.bodies.tabulated import center_state
from tradespace.models.constants import Array

MAX_BYTES = ccsds.MAX_BYTES

_KEYWORD = re.compile(r"\s*(\w+)\s*=([^\[]*)(?:\[([^\]]*)\])?")


@dataclass(frozen=True, eq=False)
class State:
    """On ICRF axes. `center` is a built-in body's name or, for any other centre, the name in the file."""

    tdb_s: float
    center: str
    position: Array
    velocity: Array
    cautions: tuple[str, ...]


def read(text: str) -> list[Entry] | None:
    """Each message as a body on the conic through its state. None if the text is no such message."""
    blocks = _blocks(text)
    return None if blocks is None else [_entry(block) for block in blocks]


def read_state(path: Path, select: str | None = None) -> State:
    """Errors do not name the file: wrap the call in `blame`."""
    if not (blocks := _blocks(read_text(path, MAX_BYTES))):
        raise TradespaceError("is not a CCSDS OPM, which has the keyword CCSDS_OPM_VERS and one state.")
    entries = [_entry(block) for block in blocks]
    if select is None and len(blocks) > 1:
        raise TradespaceError(f'it holds {len(blocks)} messages. Choose one with select, such as "{blocks[0].name}".')
    return _state(blocks[0 if select is None else entries.index(pick(entries, select))])


def _blocks(text: str) -> list[Block] | None:
    if not re.search(r"CCSDS_OPM_VERS|<(\w+:)?opm[\s>]", text[:100_000], re.IGNORECASE):
        return None
    if text.lstrip().startswith("<"):
        return ccsds.xml_blocks(text, "opm")
    messages = re.split(r"^[ \t]*(?=CCSDS_\w+_VERS)", text, flags=re.IGNORECASE | re.MULTILINE)
    return [_keywords(message) for message in messages if message[:14].upper() == "CCSDS_OPM_VERS"]


def _keywords(message: str) -> Block:
    block = Block()
    for found in filter(None, map(_KEYWORD.match, message.split("\n"))):
        keyword, value = found[1].upper(), " ".join(found[2].split())
        if keyword == "MAN_EPOCH_IGNITION":
            block.maneuvers += 1
        elif keyword in ccsds.UNITS and keyword in block.metadata:
            block.fault = block.fault or f"{keyword} is given twice."
        block.metadata[keyword] = value
        block.fault = block.fault or ccsds.unit_fault(keyword, found[3])
    if missing := [keyword for keyword in ccsds.UNITS if not block.metadata.get(keyword)]:
        block.fault = block.fault or f"{missing[0]} is missing."
    else:
        block.rows.append([block.metadata[keyword] for keyword in ccsds.UNITS])
    return block


def _entry(block: Block) -> Entry:
    return Entry(block.name, partial(_source, block), (block.identifier,))


def _state(block: Block) -> State:
    name, cautions = block.required("CENTER_NAME"), block.cautions()
    try:
        center = named_center(name)
    except TradespaceError:
        center = None
    body = center.body if center else name.lower()
    times, position, velocity = block.states(body)
    if center:
        cautions += center.cautions
        body = "earth-moon-barycenter" if center.naif_id == 3 else body
        if center.naif_id == 0:
            position, velocity = np.add((position, velocity), center_state(0, times))
    if block.maneuvers:
        cautions.append(f"only its state is used, and not the {block.maneuvers} maneuver(s) that follow.")
    return State(float(times[0]), body, position[0], velocity[0], tuple(cautions))


def _source(block: Block) -> Source:
    state = _state(block)
    if state.center != "sun":
        raise TradespaceError(
            f"this OPM is one state about {state.center.title()}, and only a state about the Sun makes a body. Give an "
            "ephemeris, or use this file as a study's [start]."
        )
    if not np.cross(state.position, state.velocity).any():
        raise TradespaceError("its state is no orbit: the position and velocity are zero or parallel.")
    steps = accuracy.resolution([block.rows[0][1:]])
    rounded = accuracy.rounding(steps[:3].min(), steps[3:].min(), np.array([state.tdb_s]))
    conic = KeplerOrbit(state.tdb_s, state.position, state.velocity)
    return Source(Osculating(block.name, conic, state.tdb_s), cautions=state.cautions + rounded)
