"""A covariance analysis as quantities, tables, plots and notes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tradespace.models.constants import Array
from tradespace.outcomes.findings import Findings, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.geometry import intervals
from tradespace.problems.geometry.findings import added, never_seen
from tradespace.problems.navigation import request as names
from tradespace.problems.navigation.analysis import Analysis, Design, Encounter
from tradespace.problems.navigation.measurements import SUN_AVOIDANCE_DEG, Counts
from tradespace.problems.navigation.request import Request
from tradespace.problems.navigation.schedule import SHORTEST_BASELINE_KM

_WORDS = {
    names.PRIOR: "Prior on the state",
    names.BURNS: "Burn errors",
    names.SOLAR_PRESSURE: "Solar pressure",
    names.ACCELERATION: "Small accelerations",
    names.STATIONS: "Station positions",
    names.RANGE_BIAS: "Range biases",
    names.EPHEMERIS: "Target's ephemeris",
    names.GM: "Target's GM",
    names.DOPPLER: "Doppler noise",
    names.RANGE: "Range noise",
    names.DDOR: "Delta-DOR noise",
    names.OPTICAL: "Optical noise",
}
_TYPES = {names.DOPPLER: "Doppler", names.RANGE: "Range", names.DDOR: "Delta-DOR", names.OPTICAL: "Pictures"}
# Where more of the variance than this is the prior's, the data have not decided.
_UNDETERMINED = 0.5


def with_navigation(findings: Findings, request: Request, flights: Sequence[Analysis]) -> Findings:
    """The summary and the budget are for the last encounter that is tracked."""
    encounters = [encounter for flight in flights for encounter in flight.encounters]
    last, counts = encounters[-1], sum((flight.counts for flight in flights), Counts())
    summary = {
        f"knowledge_{name.removeprefix('arrival_')}": value
        for name, value in _ellipse(last.knowledge.covariance).items()
    }
    summary |= {"knowledge_cutoff_tdb_s": last.cutoff_tdb_s}
    budget = _budget_rows(last)
    columns = ("semi_major_km", "semi_minor_km", "arrival_time_s")
    tables = {
        "tracking": Table(
            "Tracking data",
            [
                {"data": _TYPES[kind], "source": whose, "points": count}
                for (kind, whose), count in sorted(counts.items())
            ],
        ),
        "knowledge_at_burns": Table(
            "Knowledge at each burn, one sigma",
            [_design_row(design) for flight in flights for design in flight.designs],
            ("burn", "cutoff_tdb_s", "position_m", "velocity_mm_s", *columns),
        ),
        "knowledge_at_encounters": Table(
            "Knowledge of each encounter, one sigma",
            [_encounter_row(each, each.cutoff_tdb_s, each.knowledge.covariance) for each in encounters],
            ("body", "cutoff_tdb_s", *columns) if len(encounters) > 1 else (),
        ),
        "knowledge_by_cutoff": Table(
            "Knowledge against the data cut-off, one sigma",
            [_encounter_row(each, *row) for each in encounters for row in zip(each.history_tdb_s, each.history)],
        ),
        "error_budget": Table(f"Error budget at {body_label(last.leg.body.name)}, one sigma", budget, tuple(budget[0])),
    }
    plots = {
        "knowledge": {
            "bodies": [body_label(each.leg.body.name) for each in encounters],
            "cutoffs_tdb_s": [each.history_tdb_s for each in encounters],
            "covariances": [each.history for each in encounters],
            "burns_tdb_s": [design.burn.tdb_s for flight in flights for design in flight.designs],
            "quoted_tdb_s": last.cutoff_tdb_s,
        },
        "error_budget": {name: [row[name] for row in budget] for name in budget[0]},
    }
    notes = [*_data_notes(request, flights, counts), *_idle_phases(request, encounters)]
    notes += filter(None, map(_undetermined, encounters))
    return added(findings, summary, {name: table for name, table in tables.items() if table.rows}, plots, notes)


def _axes(covariance: Array) -> tuple[Array, Array]:
    """The semi-axes of the B-plane ellipse, the major first, and their directions as rows of B.R and B.T."""
    variances, directions = np.linalg.eigh(covariance[:2, :2])
    return np.sqrt(np.maximum(variances[::-1], 0.0)), directions.T[::-1]


def _ellipse(covariance: Array) -> dict[str, float]:
    """The angle is that of the major axis, from T toward R."""
    (major, minor), directions = _axes(covariance)
    return {
        "semi_major_km": float(major),
        "semi_minor_km": float(minor),
        "angle_deg": float(np.degrees(np.arctan2(*directions[0])) % 180),
        "arrival_time_s": float(np.sqrt(covariance[2, 2])),
    }


def _encounter_row(encounter: Encounter, cutoff_tdb_s: float, covariance: Array) -> dict[str, Any]:
    return {"body": body_label(encounter.leg.body.name), "cutoff_tdb_s": float(cutoff_tdb_s), **_ellipse(covariance)}


def _design_row(design: Design) -> dict[str, Any]:
    variances = np.diag(design.state.covariance)
    return {
        "burn": design.burn.name,
        "date_tdb_s": design.burn.tdb_s,
        "cutoff_tdb_s": float(design.cutoff_tdb_s),
        "position_m": float(1e3 * np.sqrt(variances[:3].sum())),
        "velocity_mm_s": float(1e6 * np.sqrt(variances[3:].sum())),
        "body": body_label(design.leg.body.name),
        **_ellipse(design.approach.covariance),
    }


def _budget_rows(encounter: Encounter) -> list[dict[str, Any]]:
    """Along the axes of the whole ellipse, so that each column's squares add up to its total's."""
    whole = encounter.knowledge.covariance
    directions, rows = _axes(whole)[1], []
    for source, part in encounter.knowledge.budget.items():
        major, minor = np.sqrt(np.maximum(np.diag(directions @ part[:2, :2] @ directions.T), 0.0)).tolist()
        rows.append(
            {
                "source": _WORDS[source],
                "semi_major_km": major,
                "semi_minor_km": minor,
                "arrival_time_s": float(np.sqrt(part[2, 2])),
                "share": round((major**2 + minor**2) / float(np.trace(whole[:2, :2])), 4),
            }
        )
    return sorted(rows, key=lambda row: -np.hypot(row["semi_major_km"], row["semi_minor_km"]))


def _data_notes(request: Request, flights: Sequence[Analysis], counts: Counts) -> list[str]:
    passes = {
        station.name: intervals.union(*(flight.passes.get(station.name, intervals.NONE) for flight in flights))
        for station in request.stations
    }
    schedules, taken = [request.schedule, *(phase.schedule for phase in request.phases)], {kind for kind, _ in counts}
    asked = {
        names.DOPPLER: any(each.doppler_sigma_km_s and each.passes_per_week != 0 for each in schedules),
        names.RANGE: any(each.range_sigma_km and each.passes_per_week != 0 for each in schedules),
        names.DDOR: any(each.ddor_per_week for each in schedules),
        names.OPTICAL: any(each.pictures_per_day for each in schedules),
    }
    two_way = (
        "it needs enough passes_per_week for one to fall before the cut-off, longer than the light's round trip and "
        "outside any conjunction"
    )
    needs = {
        names.DDOR: (
            "it needs enough ddor_per_week for one to fall before the cut-off, and two stations over "
            f"{SHORTEST_BASELINE_KM:g} km apart that see the spacecraft at once"
        ),
        names.OPTICAL: f"they need a target over {SUN_AVOIDANCE_DEG:g} degrees from the Sun, before the cut-off",
    }
    missing = [kind for kind, wanted in asked.items() if wanted and kind not in taken]
    notes = [f"{_TYPES[kind]}: none could be taken, since {needs.get(kind, two_way)}." for kind in missing]
    return [*never_seen(passes), *notes]


def _idle_phases(request: Request, encounters: Sequence[Encounter]) -> list[str]:
    flown = intervals.union(np.array([[each.leg.start_tdb_s, each.leg.end_tdb_s] for each in encounters]))
    return [
        f"Phase {number} of the tracking has no effect: its dates are outside the flight that is tracked."
        for number, phase in enumerate(request.phases, start=1)
        if phase.dates and not len(intervals.common(flown, np.array([phase.dates])))
    ]


def _undetermined(encounter: Encounter) -> str:
    knowledge, body = encounter.knowledge, body_label(encounter.leg.body.name)
    if not (count := int((knowledge.prior_shares > _UNDETERMINED).sum())):
        return ""
    share = np.trace(knowledge.budget[names.PRIOR][:2, :2]) / np.trace(knowledge.covariance[:2, :2])
    return (
        f"The data do not determine the approach to {body}: {count} of its six components "
        f"{'rests' if count == 1 else 'rest'} on the prior, which gives {share:.0%} of the variance in the B-plane. "
        "Track for longer, or add another type of data."
    )
