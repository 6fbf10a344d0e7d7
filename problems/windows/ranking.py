"""Ranking the bodies of a catalogue by the best transfer to each."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.outcomes import labels
from tradespace.outcomes.findings import Findings, PlotData, Table
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.masses import source_notes
from tradespace.problems.windows.best_transfer import Transfer, best_transfer
from tradespace.problems.windows.findings import study_window
from tradespace.problems.windows.survey import Survey

_BRIEF = ("depart_tdb_s", "flight_days", "c3_km2_s2", "arrival_vinf_km_s")
_MORE = ("arrive_tdb_s", "dla_deg", "rla_deg", "departure_dv_km_s", "arrival_dv_km_s", "total_dv_km_s", "revolutions")


@dataclass(frozen=True)
class Target:
    """`window` reads the body and gives the survey to it, with any cautions about its orbit."""

    name: str
    window: Callable[[], tuple[Survey, Sequence[str]]]


@dataclass
class _Tally:
    reached: list[tuple[str, Transfer]] = field(default_factory=list)
    unreached: list[dict[str, str]] = field(default_factory=list)
    unusable: list[dict[str, str]] = field(default_factory=list)
    cautions: Counter[str] = field(default_factory=Counter)


def rank(title: str, targets: Sequence[Target], goal: Goal) -> Findings:
    """Ctrl-C ends the search, and the bodies done so far are ranked."""
    tally = _Tally()
    try:
        with progress.task("Ranking bodies", len(targets)) as advance, progress.shown_on(None):
            for target in targets:
                _search(target, goal, tally)
                advance(1, target.name)
    except KeyboardInterrupt:
        pass
    return _findings(title, len(targets), goal, tally)


def _search(target: Target, goal: Goal, tally: _Tally) -> None:
    try:
        window, cautions = target.window()
        transfer = best_transfer(window, goal)
    except TradespaceError as error:
        tally.unusable.append({"body": target.name, "reason": str(error)})
        return
    tally.cautions.update(cautions)
    if transfer and transfer.allowed:
        tally.reached.append((target.name, transfer))
    else:
        tally.unreached.append({"body": target.name, "reason": _shortfall(transfer)})


def _shortfall(transfer: Transfer | None) -> str:
    if transfer is None:
        return "No arc on these dates has a value of the objective."
    broken = [limit for limit in transfer.goal.limits.values() if limit.excess(transfer.quantities[limit.name]) > 0]
    values = " and ".join(labels.text(limit.name, transfer.quantities[limit.name]) for limit in broken)
    return f"The transfer nearest to the limits breaks {' and '.join(map(str, broken))}, with {values}."


def _findings(title: str, total: int, goal: Goal, tally: _Tally) -> Findings:
    ranked = sorted(tally.reached, key=lambda entry: goal.sign * entry[1].quantities[goal.objective])
    left_out = tally.unreached + tally.unusable
    done = len(ranked) + len(left_out)
    columns = dict.fromkeys([goal.objective, *_BRIEF, *_MORE, *goal.limits, *goal.derived_names])
    rows = [
        {"rank": place, "body": name} | {column: transfer.quantities[column] for column in columns}
        for place, (name, transfer) in enumerate(ranked, start=1)
    ]
    brief = tuple(dict.fromkeys(["rank", "body", goal.objective, *_BRIEF]))
    tables = {
        "ranking": Table("Best transfer to each body", rows, brief),
        "left_out": Table("Bodies left out", left_out),
    }
    tables = {name: table for name, table in tables.items() if table.rows}
    notes = [f"{len(ranked):,} of {total:,} bodies ranked."]
    if tally.unreached:
        notes.append(f"No transfer within the limits to {len(tally.unreached):,}: see left_out.csv.")
    if tally.unusable:
        notes.append("Could not use {:,}, such as {body}: {reason}".format(len(tally.unusable), **tally.unusable[0]))
    notes += [f"For {count:,} of the bodies, {caution}" for caution, count in tally.cautions.most_common(5)]
    message = f"Interrupted after {done:,} of {total:,} bodies, which are the ones ranked." if done < total else ""
    if not ranked:
        reason = message or "No body can be reached within the limits. {body}: {reason}".format(**left_out[0])
        status: Any = "not_converged" if message else "infeasible"
        return Findings(title=title, status=status, message=reason, tables=tables, notes=tuple(notes))

    name, best = ranked[0]
    with progress.shown_on(None):
        window = study_window(best.survey, best.goal)
    return Findings(
        title=title,
        status="not_converged" if message else "ok",
        message=message,
        summary=window.summary,
        trajectory=window.trajectory,
        tables=tables,
        plots={"ranking": _plot(rows, goal), "trajectory": window.plots["trajectory"]},
        notes=(f"The summary and trajectory are those of the best, {name}.", *notes, *source_notes(goal)),
    )


def _plot(rows: Sequence[Mapping[str, Any]], goal: Goal) -> PlotData:
    return {
        "objective": goal.objective,
        "bodies": [row["body"] for row in rows],
        "values": np.array([row[goal.objective] for row in rows], dtype=float),
        **{name: np.array([row[name] for row in rows]) for name in ("depart_tdb_s", "flight_days")},
    }
