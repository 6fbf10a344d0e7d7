"""The mode "spiral" of a departure or an arrival, which adds a spiral's time and propellant to a low-thrust cruise.

The cruise is solved as a study of its own, with the mass that the escape leaves and with the spirals' share taken out
of each limit. That share depends a little on the cruise's dates and final mass, so it may be solved again.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.encounters.end_burns import capture_eccentricity
from tradespace.outcomes.findings import Findings, Table
from tradespace.outcomes.labels import body_label
from tradespace.problems.common.masses import DELIVERED, ELECTRIC_PROPELLANT, FINAL, LAUNCH, PROPELLANT, THRUST_DV
from tradespace.problems.spirals.patched import Cost, PatchedSpiral
from tradespace.study.core.base import Job
from tradespace.study.schema.fields import tdb_range
from tradespace.study.schema.sections import Arrival, Bounds, Departure

# A study of the kind that imports this module, and so cannot be imported by it.
SearchedStudy = Any

MISSION_DAYS = "mission_days"
# The quantities that the spirals change.
_SHARED = (MISSION_DAYS, "total_dv_km_s", THRUST_DV, ELECTRIC_PROPELLANT, PROPELLANT, FINAL, DELIVERED, LAUNCH)
_MOST_PASSES = 4
# A pass is the last if the spirals' shares moved by less than this part. Limits are drawn in by half as much.
_SETTLED = 1e-3
_NOTE = (
    "The trajectory, its dates and flight_days are those of the cruise. The masses, the delta-v and mission_days "
    "include the spirals, which are costed with tangential thrust to a C3 of zero."
)


def with_spirals(study: SearchedStudy) -> Job:
    if not study.is_electric or study.kind not in ("transfer", "tour") or not getattr(study, "between_bodies", True):
        raise TradespaceError('the mode "spiral" is for a transfer or tour between bodies, with [spacecraft.electric].')
    if study.central_body() is not SUN or study.model != "conic":
        raise TradespaceError('the mode "spiral" is for a cruise about the Sun, in the model "conic".')
    if study.maximize == MISSION_DAYS:
        raise TradespaceError(f"maximize: {MISSION_DAYS} can only be minimised or limited.")
    mission = _Mission.of(study)
    costs = mission.first_costs()
    first_job = mission.cruise(costs, {}).job()
    return lambda: mission.solved(costs, first_job)


@dataclass(frozen=True)
class _Mission:
    """`costs` throughout are by the end that they are at: "departure", "arrival" or both."""

    study: SearchedStudy
    spirals: Mapping[str, PatchedSpiral]
    first_tdb_s: float

    @classmethod
    def of(cls, study: SearchedStudy) -> "_Mission":
        table, spirals = study.to_dict(), {}
        stops = table.get("encounter") or [{"body": table["from"], "date": table.get("depart")}, {"body": table["to"]}]
        for key, end, stop in (("departure", study.departure, stops[0]), ("arrival", study.arrival, stops[-1])):
            if end.mode == "spiral":
                with blame(key):
                    if key == "departure" and (table.get("start") or table.get("launch_vehicle")):
                        raise TradespaceError("a spiral begins in orbit with mass_kg, not at a launch or a [start].")
                    spirals[key] = _spiral(study, end, study.body(stop["body"]))
        dates = [stop["date"] for stop in stops if stop.get("date")]
        first = dates[0] if dates else table.get("start", {}).get("date")
        return cls(study, spirals, tdb_range(tuple(first) if isinstance(first, list) else first)[0] if first else 0.0)

    @property
    def mass_kg(self) -> float | None:
        return self.study.spacecraft.mass_kg if self.study.spacecraft else None

    def first_costs(self) -> dict[str, Cost]:
        """Before there is a cruise, only the escape is known."""
        if "departure" not in self.spirals:
            return {}
        if self.mass_kg is None:
            raise TradespaceError("spacecraft: give mass_kg, its mass at the start of the spiral.")
        with blame("departure"):
            return {"departure": self.spirals["departure"].escape(self.mass_kg, self.first_tdb_s)}

    def cruise(self, costs: Mapping[str, Cost], shares: Mapping[str, float]) -> SearchedStudy:
        """The study from the escape to the capture. `shares` are what the spirals add to each quantity."""
        study, limits = self.study, {}
        for name, bounds in study.limits.items():
            with blame(f"limits.{name}"):
                limit = bounds.limit(name)
            if name in _SHARED:
                share, name = shares.get(name, 0.0), _in_cruise(name)
                margin = min(_SETTLED / 2 * abs(share), (limit.high - limit.low) / 2)
                low, high = limit.low - share + margin, limit.high - share - margin
                bounds = Bounds(min=None if bounds.min is None else low, max=None if bounds.max is None else high)
            if name in limits:
                raise TradespaceError(f"limits: give only one of flight_days and {MISSION_DAYS}.")
            limits[name] = bounds
        changes: dict[str, Any] = {"limits": limits, "minimize": study.minimize and _in_cruise(study.minimize)}
        if "departure" in self.spirals and study.spacecraft:
            changes["departure"] = type(study.departure)(mode="vinf")
            changes["spacecraft"] = study.spacecraft.model_copy(update={"mass_kg": costs["departure"].end_mass_kg})
        if "arrival" in self.spirals:
            changes["arrival"] = Arrival(mode="rendezvous")
        return study.model_copy(update=changes)

    def solved(self, costs: dict[str, Cost], job: Job) -> Findings:
        assumed: dict[str, float] = {}
        for _ in range(_MOST_PASSES):
            findings = job()
            if findings.trajectory is None or findings.status != "ok":
                less = f" That is for the cruise, with the spirals' share taken out of {', '.join(assumed)}."
                return replace(findings, message=findings.message + less * bool(assumed))
            flown, costs = costs, self._costs(findings)
            summary = self._summary(findings.summary, costs)
            limited = [name for name in self.study.limits if name in _SHARED]
            shares = {name: summary[name] - findings.summary[_in_cruise(name)] for name in limited}
            binding = [name for name in limited if self._is_off(name, summary, shares[name], assumed.get(name))]
            escapes = [each["departure"].propellant_kg for each in (flown, costs) if "departure" in each]
            if not binding and not (escapes and abs(escapes[1] / escapes[0] - 1) > _SETTLED):
                tables = {**findings.tables, "spirals": self._table(costs)}
                return replace(findings, summary=summary, tables=tables, notes=(*findings.notes, _NOTE))
            assumed = shares
            try:
                job = self.cruise(costs, assumed).warm_started(findings.trajectory).job()
            except TradespaceError as error:
                message = f"The spirals leave the cruise too little of {', '.join(binding)}: {error}"
                return Findings(title=findings.title, status="infeasible", message=message)
        message = "The cruise and the spirals did not settle on the same mass and dates. Narrow the dates."
        return Findings(title=findings.title, status="not_converged", message=message)

    def _is_off(self, name: str, summary: Mapping[str, float], share: float, assumed: float | None) -> bool:
        """Whether a limit is broken, or was drawn in by more than the spirals turned out to need."""
        is_broken = self.study.limits[name].limit(name).excess(summary[name]) > 1e-6
        return is_broken or (assumed is not None and abs(assumed - share) > 10 * _SETTLED * abs(share))

    def _costs(self, cruise: Findings) -> dict[str, Cost]:
        costs, summary = {}, cruise.summary
        assert cruise.trajectory is not None
        first, *_, last = cruise.trajectory.events
        if "departure" in self.spirals and self.mass_kg:
            with blame("departure"):
                escape = self.spirals["departure"].escape(self.mass_kg, first.tdb_s)
            costs["departure"] = escape
        if "arrival" in self.spirals:
            with blame("arrival"):
                costs["arrival"] = self.spirals["arrival"].capture(summary[FINAL], last.tdb_s)
        return costs

    def _summary(self, cruise: Mapping[str, float], costs: Mapping[str, Cost]) -> dict[str, float]:
        summary, dv = dict(cruise), sum(cost.dv_km_s for cost in costs.values())
        if "departure" in costs:
            summary[LAUNCH] = costs["departure"].start_mass_kg
        if "arrival" in costs:
            summary[FINAL] = costs["arrival"].end_mass_kg
        summary[ELECTRIC_PROPELLANT] += summary[LAUNCH] - cruise[LAUNCH] + cruise[FINAL] - summary[FINAL]
        summary["total_dv_km_s"] += dv
        summary[THRUST_DV] += dv
        propulsion = self.study.spacecraft.propulsion(()) if self.study.spacecraft else None
        assert propulsion is not None
        start = summary[LAUNCH] + sum(self.study.stays_kg())
        budget = propulsion.electric_budget(start, summary[FINAL], summary[ELECTRIC_PROPELLANT])
        summary[PROPELLANT], summary[DELIVERED] = map(float, budget)
        days = {f"{end}_spiral_days": cost.days for end, cost in costs.items()}
        return summary | days | {MISSION_DAYS: cruise["flight_days"] + sum(days.values())}

    def _table(self, costs: Mapping[str, Cost]) -> Table:
        rows = [
            {
                "spiral": f"{body_label(self.spirals[end].body.name)} {end}",
                "start_tdb_s": cost.start_tdb_s,
                "duration_days": cost.days,
                "revolutions": round(cost.revolutions, 1),
                "dv_km_s": cost.dv_km_s,
                "propellant_kg": cost.propellant_kg,
                "end_mass_kg": cost.end_mass_kg,
            }
            for end, cost in costs.items()
        ]
        return Table("Spirals", rows, tuple(rows[0]))


def _in_cruise(name: str) -> str:
    return "flight_days" if name == MISSION_DAYS else name


def _spiral(study: SearchedStudy, end: Departure | Arrival, body: Body) -> PatchedSpiral:
    altitude_km = end.burn_altitude_km if isinstance(end, Departure) else end.periapsis_altitude_km
    if not (body.gm_km3_s2 and body.radius_km) or body.parent or body.name == "earth-moon-barycenter":
        raise TradespaceError(f"a spiral needs a body that orbits the Sun and has a GM and a radius, not {body.name}.")
    assert altitude_km is not None and study.spacecraft and study.spacecraft.electric  # noqa: PT018
    e = capture_eccentricity(body, altitude_km, end.period_days) if end.period_days else end.eccentricity or 0.0
    return PatchedSpiral(body, body.radius_km + altitude_km, e, study.spacecraft.electric.engine())
