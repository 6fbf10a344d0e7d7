"""Reading spherical harmonic coefficients: the ICGEM format, and the PDS's SHADR tables."""

import logging
from collections.abc import Iterator
from io import StringIO
from itertools import islice
from pathlib import Path

from tradespace.errors import TradespaceError
from tradespace.formats.environment.numbers import number, numbers
from tradespace.formats.text import read_text
from tradespace.models.bodies.body import Body
from tradespace.models.forces.gravity_field import GravityField

MAX_BYTES = 300_000_000  # EGM2008 to degree 2190 is 250 MB
# A field is taken to be a body's if their GMs agree to this. Pluto's own is 11% under that of its system.
SAME_GM = 0.12

_TERM = "a degree, an order and the coefficients C and S"
_TITLE_LINES = 10
_LONGEST_HEADER = 1_000_000  # characters
_EGM2008_ORDER = 2159  # it and its like go on to higher degrees, but not to higher orders
_VARYING = ("trnd", "dot", "acos", "asin")
_log = logging.getLogger("tradespace")

Lines = Iterator[tuple[int, list[str]]]


def read_field(path: Path, body: Body, degree: int | None = None) -> GravityField:
    """The field of `body`, with no terms beyond `degree`. Errors do not name the file."""
    text = read_text(path, MAX_BYTES)
    split = (line.partition("#")[0].replace(",", " ").replace('"', " ").lower().split() for line in StringIO(text))
    lines = ((count, words) for count, words in enumerate(split, start=1) if words)
    is_icgem = "end_of_head" in text[:_LONGEST_HEADER].lower()
    gm, radius, declared, normalised = _icgem_header(lines) if is_icgem else _shadr_header(lines, body)
    if abs(gm / body.gm_km3_s2 - 1) > SAME_GM:
        raise TradespaceError(f"its GM is {gm:.7g} km3/s2, and that of {body.name} is {body.gm_km3_s2:.7g}.")
    terms = _terms(_static(lines, path) if is_icgem else lines, degree)
    field = GravityField.from_rows(gm, radius, terms, normalised)
    wanted = int(min(declared, degree or declared))
    highest_order = max(term[1] for term in terms)
    if field.degree < wanted or highest_order < min(wanted, _EGM2008_ORDER):
        _log.warning(
            f"{path}: its terms reach degree {field.degree} and order {highest_order:g}, but its header says "
            f"degree {declared:g}. Is it cut short?"
        )
    return field


def _icgem_header(lines: Lines) -> tuple[float, float, float, bool]:
    header = {}
    for _, words in lines:
        if words[0].startswith("end_of_head"):
            break
        if len(words) > 1:
            header[words[0].removeprefix("earth_")] = words[1]
    values = []
    for key in ("gravity_constant", "radius", "max_degree"):
        if (value := number(header.get(key, ""))) is None:
            raise TradespaceError(f"its header has no number for {key}.")
        values.append(value)
    if (norm := header.get("norm", "fully_normalized")) not in ("fully_normalized", "unnormalized"):
        raise TradespaceError(f'its norm is "{norm}", where fully_normalized or unnormalized was expected.')
    return values[0] / 1e9, values[1] / 1e3, values[2], norm == "fully_normalized"


def _static(lines: Lines, path: Path) -> Lines:
    """Of a term that varies, the value at its reference date is kept, and of several the last."""
    dated, varies = {}, False
    for count, words in lines:
        if words[0] == "gfc":
            yield count, words[1:]
        elif words[0] == "gfct":
            dated[tuple(words[1:3])] = count, words[1:5]
        elif words[0] in _VARYING:
            varies = True
        else:
            raise TradespaceError(f'line {count} begins with "{words[0][:20]}", where gfc was expected.')
    yield from dated.values()
    if varies:
        _log.warning(f"{path}: the field varies with time. Its trends and periodic terms are left out.")


def _shadr_header(lines: Lines, body: Body) -> tuple[float, float, float, bool]:
    """The PDS gives the radius and then the GM, in km. Copies have them in metres, or the other way round."""
    words = next((words for _, words in islice(lines, _TITLE_LINES) if number(words[0]) is not None), [])
    values = [value for value in map(number, words[:6]) if value is not None]
    if len(values) < 6:
        raise TradespaceError(
            "is neither an ICGEM file, which has a line end_of_head, nor a SHADR table, whose first line holds the "
            "radius, GM, its error, the degree, the order and the normalisation. Give the table, not its label."
        )
    if values[5] not in (0, 1):
        raise TradespaceError(f"its normalisation is {values[5]:g}, where 1 (normalised) or 0 (not) was expected.")
    readings = [(gm / unit**3, radius / unit) for radius, gm in (values[:2], values[1::-1]) for unit in (1.0, 1e3)]
    gm, radius = next((each for each in readings if abs(each[0] / body.gm_km3_s2 - 1) <= SAME_GM), readings[0])
    return gm, radius, values[3], values[5] == 1


def _terms(lines: Lines, degree: int | None) -> list[list[float]]:
    terms = []
    for count, words in lines:
        if degree is None or not words or not words[0].isdecimal() or float(words[0]) <= degree:
            terms.append(numbers(words, 4, count, _TERM))
    return terms
