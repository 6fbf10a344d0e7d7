"""Tables as spreadsheets save them: any common delimiter, decimal commas, title and blank rows, any letter case."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from io import StringIO
from itertools import islice
from math import isfinite

from tradespace.errors import TradespaceError

MAX_TITLE_ROWS = 100

_DELIMITERS = ",;\t|"
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_MISSING = {"", "-", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none"}
_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019\u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
# A spreadsheet's error values begin as comments do, and their rows must not vanish.
_COMMENT = re.compile(r"#(?!(N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)$)")
# A first row with one of these in it, and no number, gives the units of the columns.
_COMMON_UNITS = {"deg", "degrees", "°", "rad", "radians", "au", "km", "m", "kg", "t", "lb", "lbs", "lbm"}
_ROWS_OF_EVIDENCE = 1000


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of the columns asked for, trimmed. `overflows` if the line has more cells than the header."""

    line: int
    cells: Sequence[str]
    overflows: bool = False


@dataclass(frozen=True)
class Sheet:
    """`headings` maps each column that was found to its heading in the file, in the order of a row's cells."""

    headings: Mapping[str, str]
    rows: Sequence[Row]
    delimiter: str
    row_word: str = "line"  # what `Row.line` counts
    remarked: Sequence[int] = ()  # the lines of whole rows that a # has made into remarks

    def place(self, row: Row) -> str:
        return f"{self.row_word} {row.line}"

    def unit(self, column: str) -> str:
        """What the heading has in brackets, in lower case: "kg" for "Mass (kg)"."""
        match = _UNIT.search(self.headings.get(column, ""))
        return match[1].strip().lower() if match else ""

    def bare_heading(self, column: str) -> str:
        """The heading as it is written, without its unit."""
        return _UNIT.sub("", self.headings.get(column, ""))

    def text(self, row: Row, column: str) -> str:
        """Empty if the column is absent, or the cell blank or marked as missing."""
        cell = row.cells[self._places[column]] if column in self._places else ""
        return "" if cell.lower() in _MISSING else cell

    def number(self, row: Row, column: str, *, thousands: bool = False) -> float | None:
        """None where `text` is empty. With `thousands`, the column is one where 6.690 may well mean 6690."""
        digits = self.digits(row, column, thousands=thousands)
        return float(digits) if digits else None

    def digits(self, row: Row, column: str, *, thousands: bool = False) -> str:
        """The cell as Python writes numbers, keeping the decimals it was given with."""
        if row.overflows:
            raise TradespaceError(
                f'{self.place(row)} has more cells than the header. Put quotes round a cell holding "{self.delimiter}".'
            )
        cell = self.text(row, column)
        place = f'{self.place(row)}: {self.headings.get(column, column)} is "{cell[:40]}"'
        if _EITHER_WAY.fullmatch(cell):
            mark = cell[-4]
            is_usual = mark == "." and self.delimiter != ";" and not thousands
            decimal = self._decimal_mark or ("." if is_usual else None)
            if decimal is None:
                raise TradespaceError(
                    f"{place}, which is ambiguous: it could be {cell.replace(mark, '')} or {cell.replace(mark, '.')}0. "
                    "Write it as one of those."
                )
            return cell.replace(mark, "." if mark == decimal else "")
        digits = _plain(cell)
        if cell and not (_PLAIN.fullmatch(digits) and isfinite(float(digits))):
            raise TradespaceError(f"{place}, which is not a number.")
        return digits

    @cached_property
    def _places(self) -> dict[str, int]:
        return {column: place for place, column in enumerate(self.headings)}

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The one mark used by the numbers that can be read only one way."""
        marks = set()
        for row in self.rows[:_ROWS_OF_EVIDENCE]:
            for cell in row.cells:
                if not _EITHER_WAY.fullmatch(cell) and "." in (digits := _plain(cell)) and _PLAIN.fullmatch(digits):
                    marks.add(max(".,", key=cell.rfind))
        return marks.pop() if len(marks) == 1 else None


def parse_sheet(text: str, columns: Mapping[str, Collection[str]], required: Collection[str]) -> Sheet | None:
    """The table under the first line that has a heading for each `required` column, or None if no line has.

    `columns` gives the headings that each column may have. Case, spaces, punctuation and a unit in brackets are
    ignored in matching them; the caller checks `Sheet.unit`. Blank rows and rows starting with # are left out.
    """
    lines = StringIO(text)
    for number, line in enumerate(islice(lines, MAX_TITLE_ROWS + 1), start=1):
        for delimiter in _DELIMITERS:
            header = next(_records([line.lstrip("# ")], delimiter, number - 1))[1] if len(line) < 20_000 else []
            found = {column: _places(header, names) for column, names in columns.items()}
            if not all(found[column] for column in required):
                continue
            kept = _one_each(found, header, f"line {number}")
            rows, remarked = _rows(_records(lines, delimiter, number), header, list(kept.values()), delimiter)
            headings = {column: header[place] for column, place in kept.items()}
            if rows and (units := _units_in(rows[0])):
                rows = rows[1:]
                for column, unit in zip(kept, units):
                    headings[column] += f" ({unit})" if unit and not _UNIT.search(headings[column]) else ""
            return Sheet(headings, rows, delimiter, remarked=remarked)
    return None


def sheet_of(
    header: list[str], rows: Iterable[tuple[int, list[str]]], columns: Mapping[str, Collection[str]], row_word: str
) -> Sheet:
    """A table that is in cells already, each row with its number. Headings are matched as in `parse_sheet`."""
    kept = _one_each({column: _places(header, names) for column, names in columns.items()}, header, "the headings")
    made = [_row(number, cells, len(header), list(kept.values())) for number, cells in rows]
    return Sheet({column: header[place] for column, place in kept.items()}, made, ",", row_word)


def last_place(digits: str) -> float:
    """What a unit in the last place of a written number is worth: 0.01 for "1.25", and 1e6 for "1.59E+08"."""
    mantissa, _, exponent = digits.lower().partition("e")
    return float(f"1e{int(exponent or 0) - len(mantissa.partition('.')[2])}")


def _units_in(row: Row) -> list[str]:
    """Empty unless it is a row of units."""
    cells = [cell.strip("()[] ") for cell in row.cells]
    if any(_PLAIN.fullmatch(_plain(cell)) for cell in cells) or _COMMON_UNITS.isdisjoint(map(str.lower, cells)):
        return []
    return ["" if cell.lower() in _MISSING else cell for cell in cells]


def _one_each(found: Mapping[str, list[int]], header: list[str], where: str) -> dict[str, int]:
    for column, places in found.items():
        if len(places) > 1:
            named = " and ".join(f'"{header[place]}"' for place in places)
            raise TradespaceError(f"{where}: {named} could each be the column {column}. Keep one.")
    return {column: places[0] for column, places in found.items() if places}


def _records(lines: StringIO | list[str], delimiter: str, before: int) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            yield before + reader.line_num, [cell.strip() for cell in record]
    except csv.Error as error:
        raise TradespaceError(f"line {before + reader.line_num} cannot be read ({error}). Check its quotes.") from None


def _rows(
    records: Iterator[tuple[int, list[str]]], header: list[str], places: list[int], delimiter: str
) -> tuple[list[Row], list[int]]:
    """The rows, and the lines of those that have been made remarks."""
    rows, remarked, last = [], [], 0
    for line, cells in records:
        # A cell may hold several lines of remarks, but not whole rows.
        if line > last + 1 and any("\n" in cell and cell.count(delimiter) >= len(header) - 1 > 1 for cell in cells):
            raise TradespaceError(f"a quote opened on or before line {line} is not closed on the same line.")
        last = line
        if not any(cells) or cells == header:
            continue
        if not _COMMENT.match(cells[0]):
            rows.append(_row(line, cells, len(header), places))
        elif len(cells) >= len(header) and any(_PLAIN.fullmatch(_plain(cell)) for cell in cells[1:]):
            remarked.append(line)
    return rows, remarked


def _row(line: int, cells: list[str], width: int, places: list[int]) -> Row:
    cells = cells + [""] * (width - len(cells))
    return Row(line, tuple(cells[place] for place in places), any(cells[width:]))


def _places(header: list[str], names: Collection[str]) -> list[int]:
    """Where the first of `names` that the header has is. Case counts only to tell two apart, such as q and Q."""
    bare = [re.sub(r"[\W_]", "", _UNIT.sub("", heading)) for heading in header]
    for name in (re.sub(r"[\W_]", "", name) for name in names):
        if places := [place for place, heading in enumerate(bare) if heading.lower() == name.lower()]:
            return [place for place in places if bare[place] == name] or places
    return []


def _plain(cell: str) -> str:
    cell = cell.replace("\u2212", "-")
    if grouped := _GROUPED.fullmatch(cell):
        cell = cell.replace(grouped[1], "")
    return cell.replace(",", ".")
