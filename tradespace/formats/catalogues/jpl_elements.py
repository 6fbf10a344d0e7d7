"""JPL's tables of every small body: ELEMENTS.NUMBR, ELEMENTS.UNNUM and ELEMENTS.COMET."""

import re

from tradespace.formats.catalogues import element_tables
from tradespace.formats.entries import Entry

MAX_BYTES = element_tables.MAX_BYTES

_HEADER = re.compile(
    r"^[ \t]*(?:Num\s+Name|Designation)\s+Epoch\s+([aq])\s+e\s+i\s+w\s+Node\s+(M|Tp)\b.*", re.IGNORECASE | re.MULTILINE
)
# A name may hold spaces and numbers, so it is whatever comes before a whole MJD and six decimal numbers.
_ROW = re.compile(r"(\S.{0,80}?)\s+(-?\d+)" + r"\s+(-?\d*\.\d+)" * 6 + r"(?:\s|$)")


def read(text: str) -> list[Entry] | None:
    """None if the text is no such table."""
    if not (header := _HEADER.search(text, 0, 10_000)):
        return None
    is_comet = header[2].lower() == "tp"
    headings = ["full_name", "epoch_mjd", header[1].lower(), "e", "i", "w", "om", "tp_cal" if is_comet else "ma"]
    rows = []
    first = text.count("\n", 0, header.end()) + 1
    for number, line in enumerate(text[header.end() :].split("\n"), start=first):
        line = line.strip()
        if found := _ROW.match(line):
            cells = list(found.groups())
            if is_comet:
                date, _, fraction = cells[-1].partition(".")
                cells[-1] = f"{date.zfill(8)}.{fraction}"
            rows.append((number, cells))
        elif line.strip("- ") and not _HEADER.match(line):
            rows.append((number, [re.split(r"\s\s|\t", line)[0]]))
    return element_tables.entries(headings, rows, "line")
