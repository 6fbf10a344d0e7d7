"""Rows of quantities as rounded text and as an HTML table, for the report and for notebooks."""

from collections.abc import Mapping, Sequence
from html import escape
from numbers import Real
from typing import Any

import numpy as np

from tradespace.models.reference.time import utc_datetimes
from tradespace.outcomes import labels

_LONGEST_TEXT = 400

Rows = Sequence[Mapping[str, Any]]


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def column_text(name: str, rows: Rows) -> list[str]:
    values = [row.get(name) for row in rows]
    if not name.endswith("_tdb_s"):
        return [labels.text(name, value)[:_LONGEST_TEXT] for value in values]
    # All at once, since one date at a time is the slowest part of a long table.
    times = np.array([value if is_number(value) else np.nan for value in values], dtype=float)
    known = np.isfinite(times)
    minutes = utc_datetimes(np.where(known, times, 0.0) + 0.5).astype("datetime64[m]").astype(str).tolist()
    return [text.replace("T", " ").removesuffix(" 00:00") if given else "" for text, given in zip(minutes, known)]


def table_html(columns: Sequence[str], rows: Rows) -> str:
    head, cells = "", []
    for name in columns:
        style = ' class="words"' * any(isinstance(row.get(name), str | bool) for row in rows)
        heading = f"{escape(labels.label(name))}<br><small>{labels.unit(name)}</small>"
        head += f'<th title="{escape(name)}"{style}>{heading}</th>'
        cells.append([f"<td{style}>{escape(text)}</td>" for text in column_text(name, rows)])
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells))
    return f"<table><thead><tr>{head}</tr></thead>\n<tbody>{body}</tbody></table>"
