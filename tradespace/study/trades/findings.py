"""From the outcomes of a trade's cases to its summary, tables and plots."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf, prod
from typing import Any

import numpy as np

from tradespace.models.constants import Array
from tradespace.outcomes.cases import CaseTable, Outcome, non_dominated
from tradespace.outcomes.findings import Findings, PlotData, Status, Table
from tradespace.problems.windows.launch_period import PERIOD_DATES
from tradespace.study.trades.design import Design
from tradespace.study.trades.factors import Factor, Span

_COUNTS = {
    "ok": "solved",
    "infeasible": "infeasible",
    "not_converged": "not_converged",
    "timed_out": "timed_out",
    "failed": "failed",
}
_OWN_COLUMNS = ("case", "status", "pareto", "reason")
_SAMPLED_GROUPS = 8
_CASES_A_LEVEL = 8
_MAX_GROUPS = 200
_MAX_COLOURS = 6
_SHORT_TABLE = 40
_BACKFITS = 500


@dataclass(frozen=True)
class _Grouping:
    """The cases sorted by one factor: its levels, or for a factor with very many, bands of them."""

    name: str
    labels: list[str]
    group: np.ndarray
    named: bool = False  # its levels are words, such as targets or vehicles


def gather(design: Design, outcomes: Sequence[Outcome], senses: Mapping[str, bool], traced: bool) -> Findings:
    """`senses` has the quantities of the Pareto front, the leading one first, and whether each is maximised."""
    rows, inputs = _rows(design, outcomes)
    solved = np.array([outcome.status == "ok" for outcome in outcomes])
    quantities = {name: np.where(solved, [_number(row.get(name)) for row in rows], np.nan) for name in senses}
    costs = _costs(quantities, senses)
    on_front = non_dominated(costs) if senses else np.zeros(len(rows), dtype=bool)
    for row, flag in zip(rows, on_front.tolist()):
        row["pareto"] = flag

    dates = [name for name in PERIOD_DATES if name in rows[0]]
    brief = tuple(dict.fromkeys(["case", *inputs, "status", *dates, *senses, "pareto"]))
    tables: dict[str, Table] = {"cases": CaseTable("Cases", rows, brief if len(rows) <= _SHORT_TABLE else ())}
    plots: dict[str, PlotData] = {}
    if on_front.any():
        best = [rows[case] for case in sorted(np.flatnonzero(on_front), key=lambda case: tuple(costs[case]))]
        shown = tuple(name for name in brief if name not in ("status", "pareto"))
        front = [{name: row[name] for name in shown} for row in best]
        title = "Pareto front" if len(senses) > 1 else "Best cases"
        tables = {"pareto": Table(title, front, shown if len(rows) > _SHORT_TABLE else ())} | tables
        plots = _plots(design, quantities, senses, on_front, traced)

    counts = Counter(outcome.status for outcome in outcomes)
    summary = {"cases": len(rows), **{name: counts[status] for status, name in _COUNTS.items()}}  # type: ignore[index]
    status: Status = "ok" if counts["ok"] else "infeasible" if counts["infeasible"] == len(rows) else "not_converged"
    varied = ", ".join(factor.name for factor in design.factors)
    return Findings(
        title=f"Trade over {varied if len(varied) <= 60 else f'{len(design.factors)} factors'}",
        status=status,
        message="" if counts["ok"] else f"No case was solved. Case 1: {outcomes[0].reason}",
        summary=summary | {"pareto": int(on_front.sum())},
        tables=tables,
        plots=plots,
        notes=_notes(outcomes, quantities, solved),
    )


def _costs(quantities: Mapping[str, Array], senses: Mapping[str, bool]) -> Array:
    return np.array([-quantities[name] if maximize else quantities[name] for name, maximize in senses.items()]).T


def _number(value: Any) -> float:
    return value if isinstance(value, int | float) else np.nan


def _rows(design: Design, outcomes: Sequence[Outcome]) -> tuple[list[dict[str, Any]], list[str]]:
    """A row for each case, and the names of the columns that hold its inputs."""
    names = list(dict.fromkeys(name for outcome in outcomes for name in outcome.summary))
    inputs = [f"vary.{f.name}" if f.name in (*names, *_OWN_COLUMNS) else f.name for f in design.factors]
    # A column whose name ends so is read as seconds, which an input is not.
    inputs = [f"{name}.value" if name.endswith("_tdb_s") else name for name in inputs]
    rows = [
        {"case": case + 1}
        | {name: level.label for name, level in zip(inputs, design.levels(case))}
        | {"status": outcome.status, "pareto": False}
        | {name: outcome.summary.get(name) for name in names}
        | {"reason": outcome.reason}
        for case, outcome in enumerate(outcomes)
    ]
    return rows, inputs


def _notes(outcomes: Sequence[Outcome], quantities: Mapping[str, Array], solved: np.ndarray) -> tuple[str, ...]:
    notes = [
        f"{name} is not a quantity of {lacking} of the solved cases, which are left off the Pareto front."
        for name, values in quantities.items()
        if (lacking := int(np.isnan(values[solved]).sum()))
    ]
    if failed := [case for case, outcome in enumerate(outcomes) if outcome.status == "failed"]:
        notes.append(f"Case {failed[0] + 1} is the first of {len(failed)} that failed: {outcomes[failed[0]].reason}")
    return tuple(notes)


def _plots(
    design: Design, quantities: Mapping[str, Array], senses: Mapping[str, bool], on_front: np.ndarray, traced: bool
) -> dict[str, PlotData]:
    complete = len(np.unique(design.positions, axis=0)) == prod(factor.count or inf for factor in design.factors)
    groupings = [_grouping(factor, at, complete) for factor, at in zip(design.factors, design.positions.T)]
    varied = [grouping for grouping in groupings if len(grouping.labels) > 1]
    lead, *others = senses
    plots: dict[str, PlotData] = {}
    if others:
        few = [g for g in varied if len(g.labels) <= _MAX_COLOURS and not (traced and g is groupings[-1])]
        series = max(few, key=lambda grouping: grouping.named, default=None)
        colours = series.group if series else np.zeros(len(on_front), dtype=int)
        on_own_front = np.zeros_like(on_front)
        for colour in np.unique(colours):
            on_own_front[colours == colour] = non_dominated(_costs(quantities, senses)[colours == colour])
        plots["pareto"] = {
            "x": quantities[others[0]],
            "y": quantities[lead],
            "figures": [others[0], lead, *others[1:]],
            "maximize": [senses[others[0]], senses[lead]],
            "on_front": on_front,
            "traced": traced,
            "series": colours,
            "on_series_front": on_own_front,
            "series_name": series.name if series else "",
            "series_labels": series.labels if series else ["Solved case"],
        }
    effects = sorted(zip(varied, _main_effects(varied, quantities[lead])), key=lambda effect: -_spread(effect[1]))
    if len(varied) >= 2:
        strongest = [grouping for grouping, _ in effects[:2]]
        across, up = (grouping for grouping in varied if any(grouping is strong for strong in strongest))
        cells = np.full((len(up.labels), len(across.labels)), np.nan)
        (np.fmax if senses[lead] else np.fmin).at(cells, (up.group, across.group), quantities[lead])
        cases = np.zeros(cells.shape, dtype=int)
        np.add.at(cases, (up.group, across.group), 1)
        plots["heat_map"] = {
            "values": cells,
            "cases": cases,
            "figure": lead,
            "maximize": senses[lead],
            "factors": [across.name, up.name],
            "x_labels": across.labels,
            "y_labels": up.labels,
        }
    if effects:
        plots["sensitivity"] = {
            "figure": lead,
            "mean": float(np.nanmean(quantities[lead])),
            "factors": [grouping.name for grouping, _ in effects],
            "low": [float(np.nanmin(means)) for _, means in effects],
            "high": [float(np.nanmax(means)) for _, means in effects],
            "low_labels": [grouping.labels[np.nanargmin(means)] for grouping, means in effects],
            "high_labels": [grouping.labels[np.nanargmax(means)] for grouping, means in effects],
        }
    return plots


def _grouping(factor: Factor, positions: Array, complete: bool) -> _Grouping:
    """`complete` if the cases hold every combination of levels."""

    def text(position: float) -> str:
        label = factor.level(position).label
        return f"{label:.5g}" if isinstance(label, float) else str(label)

    few = int(np.clip(len(positions) ** 0.5 / 2, 2, _SAMPLED_GROUPS))
    # With only a sample or two at each level, a factor would be credited with what all the others do.
    thin = not complete and (factor.count or inf) > max(few, len(positions) / _CASES_A_LEVEL) and _is_ordered(factor)
    if factor.count and factor.count <= _MAX_GROUPS and not thin:
        named = isinstance(factor.level(0).label, str)
        return _Grouping(factor.name, [text(at) for at in range(factor.count)], positions.astype(int), named)
    bands = few if thin else _MAX_GROUPS
    extent = factor.count or 1
    edges = np.linspace(0, extent - bool(factor.count), bands + 1)
    edges = edges.round() if factor.count else edges
    labels = [f"{text(low)} to {text(high)}" for low, high in zip(edges.tolist(), edges[1:].tolist())]
    return _Grouping(factor.name, labels, np.searchsorted(edges[1:-1], positions, side="right"))


def _is_ordered(factor: Factor) -> bool:
    if isinstance(factor, Span):
        return True
    steps = np.diff([_number(level.label) for level in factor.levels])
    return bool((steps > 0).all() or (steps < 0).all())


def _main_effects(groupings: Sequence[_Grouping], values: Array) -> list[Array]:
    """The quantity at each level of each factor with the others at their average; NaN where no case solved.

    This is the least-squares additive model, by backfitting. Plain means would mislead: a tight limit leaves only
    the cases in which the other factors are generous, and would seem to help.
    """
    known = ~np.isnan(values)
    mean = values[known].mean()
    residuals = values[known] - mean
    tolerance = 1e-10 * np.abs(residuals).max()
    groups = [grouping.group[known] for grouping in groupings]
    counts = [np.bincount(group, minlength=len(grouping.labels)) for group, grouping in zip(groups, groupings)]
    effects = [np.zeros(len(count)) for count in counts]
    for _ in range(_BACKFITS):
        largest = 0.0
        for group, count, effect in zip(groups, counts, effects):
            change = np.bincount(group, residuals, len(count)) / np.maximum(count, 1)
            effect += change
            residuals -= change[group]
            largest = max(largest, np.abs(change).max())
        if largest <= tolerance:
            break
    return [np.where(count, mean + effect, np.nan) for count, effect in zip(counts, effects)]


def _spread(means: Array) -> float:
    return float(np.nanmax(means) - np.nanmin(means))
