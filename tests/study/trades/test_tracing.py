"""Warm starts, on a kind of study with two families of answers that a local search cannot cross between."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

import tradespace as ts
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.trajectory import Trajectory
from tradespace.study.core import loading
from tradespace.study.core.base import FlightStudy
from tradespace.study.trades import checkpoint
from tradespace.study.trades.trade import prepare_case
from tradespace.study.workers import executors

COSTS = {"fast": lambda days: 10 - days / 100, "slow": lambda days: 15 - days / 30}
SOLVES = []
TRADE = {
    "kind": "trade",
    "base": {"kind": "valleys"},
    "pareto": {"minimize": ["total_dv_km_s", "flight_days"], "trace": {"flight_days": [50, 100, 200, 250, 300]}},
}


class Valleys(FlightStudy):
    """From cold it finds the fast family up to 100 days, the slow one from 300, and between them nothing."""

    family: str | None = None

    def warm_started(self, trajectory):
        assert isinstance(trajectory.events[0].r_km, np.ndarray)
        return self.model_copy(update={"family": trajectory.events[0].details["family"]})

    def prepare(self):
        days = self.goal(["total_dv_km_s", "flight_days"]).limits["flight_days"].high

        def job():
            SOLVES.append(days)
            family = self.family or ("fast" if days <= 100 else "slow" if days >= 300 else None)
            if days < 100 or family is None:
                return Findings(title="", status="infeasible" if days < 100 else "not_converged")
            start = Event("start", 0.0, *np.eye(3), 0.0, details={"family": family})
            summary = {"total_dv_km_s": COSTS[family](days), "flight_days": days}
            return Findings(title="", status="ok", summary=summary, trajectory=Trajectory("conic", "sun", (start,)))

        return job


@pytest.fixture(autouse=True)
def _valleys(monkeypatch, tmp_path):
    monkeypatch.setitem(loading.KINDS, "valleys", "valleys.Valleys")
    monkeypatch.setitem(sys.modules, "tradespace.study.valleys", SimpleNamespace(Valleys=Valleys))
    with executors.chosen(workers=1), checkpoint.kept_in(tmp_path):
        yield


def test_a_front_swept_from_both_ends_has_the_better_family_at_every_point():
    unsolved, *rows = ts.run(TRADE).tables["cases"].rows
    assert unsolved["status"] == "infeasible"
    best = [min(cost(days) for cost in COSTS.values()) for days in (100, 200, 250, 300)]
    assert [row["total_dv_km_s"] for row in rows] == best


def test_a_trace_resumes_without_solving_and_one_case_runs_again_from_the_same_start():
    rows = ts.run(TRADE).tables["cases"].rows
    SOLVES.clear()
    assert ts.run(TRADE).tables["cases"].rows == rows
    assert not SOLVES
    for case in (3, 4):
        assert prepare_case(TRADE, {}, case)().summary["total_dv_km_s"] == rows[case - 1]["total_dv_km_s"]
    assert SOLVES == [200, 250]
