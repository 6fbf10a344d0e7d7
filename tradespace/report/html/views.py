"""The data behind the report's interactive views, packed for the page's scripts."""

import base64
import json
import zlib
from collections.abc import Sequence
from math import ceil
from typing import Any

import numpy as np

from tradespace.models.constants import DAY
from tradespace.models.reference.time import from_tdb
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.outcomes.html_tables import Rows, column_text, is_number
from tradespace.report.drawing import scene
from tradespace.report.drawing.style import THRUST

# The tables whose rows are alternatives to choose among, and the column that says which to mark.
_CHOICES = {"cases": "pareto", "candidates": "pareto", "ranking": None}
_MAX_CELLS = 600_000
_PATH_POINTS, _ORBIT_POINTS = 40_000, 400
_NO_VALUE = -(2**30)


def packed(findings: Findings, routes: Sequence[PlotData], thinning: int) -> tuple[str, str]:
    """The views as JSON and the survey's numbers as bytes, each deflated and in base64. `thinning` leaves some out."""
    survey, numbers = _survey(findings.plots["porkchop"], thinning) if "porkchop" in findings.plots else (None, b"")
    paths = routes or [findings.plots[name] for name in ("trajectory",) if name in findings.plots]
    share = thinning**2 * ceil(len(paths) / 6)
    views = {
        "survey": survey,
        "paths": [_path(path, share) for path in paths],
        "tables": {name: _table(table, thinning) for name, table in findings.tables.items() if table.rows},
        "choice": _choice(findings),
        "thrustColour": THRUST,
    }
    text = json.dumps(views, separators=(",", ":")).encode()
    return _deflated(text), _deflated(numbers)


def choices(findings: Findings) -> str | None:
    """The name of the table whose rows can be picked."""
    return next((name for name in _CHOICES if name in findings.tables and findings.tables[name].rows), None)


def shown_rows(table: Table, thinning: int) -> Rows:
    """As many rows as there is room for, those on a Pareto front before any other, in their own order."""
    room = max(1, _MAX_CELLS // (len(table.columns) * thinning**2))
    if len(table.rows) <= room:
        return table.rows
    kept = sorted(range(len(table.rows)), key=lambda index: not table.rows[index].get("pareto"))[:room]
    return [table.rows[index] for index in sorted(kept)]


def _deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 2)).decode()


def _table(table: Table, thinning: int) -> list[dict[str, Any]]:
    rows, columns = shown_rows(table, thinning), []
    for name in table.columns:
        numeric = all(row.get(name) is None or is_number(row[name]) for row in rows) and name != "type"
        kind = "date" if name.endswith("_tdb_s") else "number" if numeric else "words"
        columns.append({"name": name, "heading": labels.heading(name), "kind": kind, "text": column_text(name, rows)})
    return columns


def _choice(findings: Findings) -> dict[str, Any] | None:
    if (name := choices(findings)) is None:
        return None
    plots = findings.plots
    lead = plots.get("sensitivity", {}).get("figure") or plots.get("ranking", {}).get("objective") or "total_dv_km_s"
    axes = list(plots["pareto"]["figures"][:2]) if "pareto" in plots else ["flight_days", lead]
    return {"table": name, "axes": axes, "marked": _CHOICES[name], "routes": bool(findings.candidates)}


def _survey(data: PlotData, thinning: int) -> tuple[dict[str, Any], bytes]:
    cells = (slice(None, None, thinning),) * 2
    depart, arrive = data["depart_tdb_s"][cells], data["arrive_tdb_s"][cells]
    layers = {
        name: values[cells]
        for name, values in data.items()
        if getattr(values, "shape", None) == data["allowed"].shape and not name.endswith("_tdb_s")
    }
    layers = {name: values for name, values in layers.items() if name == "allowed" or np.nan_to_num(values).any()}
    quantities: list[dict[str, Any]] = [
        {"name": name, "heading": labels.heading(name), "decimals": len(labels.text(name, 0.0).partition(".")[2])}
        for name in layers
    ]
    for quantity in quantities:
        if quantity["name"] == "type":
            quantity["words"] = [labels.roman(number) for number in range(int(np.nanmax(layers["type"])) + 1)]
    across = (arrive[0] - depart[0]) / DAY if data["by_flight_time"] else _unix_days(arrive[0])
    marks = [
        {"label": label, "x": x, "y": y}
        for label, (x, y) in zip(data.get("optima_labels", ()), _places(data, data.get("optima_tdb_s", ())))
    ]
    survey = {
        "depart": _unix_days(depart[:, 0]).tolist(),
        "across": across.round(6).tolist(),
        "byFlightTime": bool(data["by_flight_time"]),
        "quantities": quantities,
        "objective": data["objective"],
        "marks": marks,
        "period": _places(data, data.get("period_tdb_s", ())),
    }
    return survey, b"".join(_planes(layers[quantity["name"]], quantity["decimals"]) for quantity in quantities)


def _places(data: PlotData, dates: Any) -> list[list[float]]:
    depart, arrive = _unix_days(np.reshape(dates, (-1, 2))).T
    return np.column_stack([depart, arrive - depart if data["by_flight_time"] else arrive]).tolist()


def _unix_days(tdb_s: Any) -> np.ndarray:
    return (from_tdb(tdb_s, "UTC") / DAY + 10957.5).round(7)


def _planes(values: np.ndarray, decimals: int) -> bytes:
    """Whole numbers of the last decimal shown, as second differences, a byte of each at a time: these deflate well."""
    scaled = np.rint(values.ravel() * 10.0**decimals)
    whole = np.where(np.isnan(scaled), _NO_VALUE, np.clip(scaled, _NO_VALUE + 1, -_NO_VALUE)).astype("<i4")
    steps = np.diff(whole, 2, prepend=np.zeros(2, "<i4"))
    folded = (steps << 1) ^ (steps >> 31)
    return folded.astype("<i4").view(np.uint8).reshape(-1, 4).T.tobytes()


def _path(data: PlotData, share: int) -> dict[str, Any]:
    """An inset of the centre has no `view` of its own, and is drawn from the whole path's."""
    colours = scene.colours(data)
    insets = [
        {
            "title": each.title,
            "reach": each.reach,
            "view": None if each.data is data else _view(each.data, colours, share),
        }
        for each in scene.insets(data)
    ]
    return _view(data, colours, share) | {"insets": insets}


def _view(data: PlotData, colours: dict[str, str], share: int) -> dict[str, Any]:
    """Positions are whole numbers of `step`, which is fine enough for an inset a thousand times smaller."""
    step = max(float(np.abs(data["path"]).max()), 1e-9) / 1e6
    kept = min(1.0, _PATH_POINTS / share / len(data["path"]))

    def points(rows: np.ndarray, most: float = np.inf) -> list[list[int]]:
        picked = np.linspace(0, len(rows) - 1, int(min(len(rows), most))).round().astype(int)
        return np.rint(np.nan_to_num(rows[picked]) / step).astype(np.int64).tolist()

    arrows = zip(points(data.get("thrust_positions", np.empty((0, 3)))), data.get("thrust_vectors", ()))
    return {
        "axes": f"{data['frame']} axes",
        "unit": data["unit"],
        "step": step,
        "center": data["center"],
        "radius": float(data["center_radius"]) / step,
        "arcs": [
            {"thrust": thrust, "points": points(arc, max(2, kept * len(arc)))} for thrust, arc in scene.arcs(data)
        ],
        "arrows": [{"at": at, "along": along.round(3).tolist()} for at, along in arrows],
        "orbits": [
            {"label": label, "colour": colours[label], "points": points(orbit, max(50, _ORBIT_POINTS // share))}
            for label, orbit in scene.orbits(data).items()
        ],
        "events": [
            {"at": at, "colour": colours.get(body, "white"), "label": scene.caption(data, index)}
            for index, (at, body) in enumerate(zip(points(data["event_positions"]), data["event_bodies"]))
        ],
    }
