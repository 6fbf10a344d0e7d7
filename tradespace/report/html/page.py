"""The report: one self-contained HTML page, and the part of it that a notebook shows."""

import base64
import hashlib
import json
from collections.abc import Mapping, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData
from tradespace.outcomes.html_tables import table_html
from tradespace.report.html import views

# Under 10 MB, with room for a mail program's rounding.
MAX_BYTES = 9_500_000

_PAGE_ROWS = 100
_LONGEST_STUDY = 200_000
_SCRIPTS = ("chart", "survey", "orbit", "tables", "choice", "start")


def render(
    findings: Findings, provenance: Mapping[str, Any], images: Mapping[str, bytes], routes: Sequence[PlotData] = ()
) -> bytes:
    """`routes` are the trajectory plots of a search's candidates. The views are thinned until the page is small."""
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    fixed = {
        **_shared(findings, images),
        "provenance": provenance,
        "studies": {key: _study_text(provenance[key]) for key in ("study", "base_study") if key in provenance},
        "choices": views.choices(findings),
        "style": Markup(_asset("page.css")),
        "script": Markup(script),
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    for thinning in (1, 2, 4, 8, 32):
        tables = {}
        for name, table in findings.tables.items():
            if table.rows:
                rows = views.shown_rows(table, thinning)
                tables[name] = Markup(table_html(table.columns, rows[: _PAGE_ROWS // thinning])), len(rows)
        data, numbers = views.packed(findings, routes, thinning)
        text = _environment().get_template("page.html.jinja").render(fixed, tables=tables, data=data, numbers=numbers)
        if len(page := text.encode(errors="replace")) <= MAX_BYTES:
            break
    return page


def fragment(findings: Findings, images: Mapping[str, bytes]) -> str:
    """With no script or style, which a notebook would strip or apply to every other cell."""
    return _environment().get_template("notebook.html.jinja").render(_shared(findings, images), markup=Markup)


def _shared(findings: Findings, images: Mapping[str, bytes]) -> dict[str, Any]:
    return {
        "findings": findings,
        "labels": labels,
        "status": "Solved" if findings.status == "ok" else findings.status.replace("_", " ").capitalize(),
        "images": {name: base64.b64encode(png).decode() for name, png in images.items()},
    }


def _study_text(study: Mapping[str, Any]) -> str:
    text = json.dumps(study, indent=2, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_STUDY else f"{text[:_LONGEST_STUDY]}\n… result.json has the rest."


def _asset(name: str) -> str:
    return files("tradespace.report.html").joinpath(name).read_text(encoding="utf-8")


@cache
def _environment() -> Environment:
    loader = PackageLoader("tradespace.report.html", ".")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
