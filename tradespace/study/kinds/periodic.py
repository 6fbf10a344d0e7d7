"""The study of kind "periodic": Lagrange points, a periodic orbit or its family, and that orbit on DE440."""

from dataclasses import replace
from math import ceil, log
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from tradespace.errors import TradespaceError, blame
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.reference.dates import parse_date
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.pair import Pair
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.goal import Goal
from tradespace.problems.periodic import station_keeping
from tradespace.problems.periodic.ephemeris_path import EphemerisPath, dates_needed
from tradespace.problems.periodic.findings import PATH_QUANTITIES, chosen, orbit_findings, path_findings, point_findings
from tradespace.problems.periodic.request import Request, measures
from tradespace.study.core.base import FlightStudy, Job
from tradespace.study.schema.dispersions import Dispersions
from tradespace.study.schema.fields import AnyCase, Count, DateText, Number
from tradespace.study.schema.forces import ExtraForces, Surroundings
from tradespace.study.schema.periodic_orbit import MemberKeys

MAX_REVOLUTIONS, MAX_MEMBERS, MAX_SAMPLES = 5000, 5000, 100_000
SMALLEST_MASS_RATIO = 1e-10
_MEMBERS, _SAMPLES = 200, 2000
_GROWTH_BETWEEN_BURNS = 5.0  # the most by which an error may grow, unless the study says how many burns there are
_PATH_KEYS = ("date", "revolutions", "forces", "dispersions", "spacecraft")
_TARGET_KEYS = ("max_impact_probability", "entry_corridor_deg", "entry_relative_corridor_deg")


class StationKeeping(Dispersions):
    burns_per_revolution: Annotated[Count, Field(ge=1, le=50)] | None = None


class PeriodicStudy(FlightStudy, MemberKeys):
    model: Annotated[Literal["restricted", "nbody"], AnyCase] = "restricted"  # type: ignore[assignment]
    secondary: str | None = Field(None, alias="body")
    mass_ratio: Annotated[Number, Field(ge=SMALLEST_MASS_RATIO, le=0.5)] | None = None
    members: Annotated[Count, Field(ge=2, le=MAX_MEMBERS)] | None = None
    date: DateText | None = None
    revolutions: Annotated[Count, Field(ge=1, le=MAX_REVOLUTIONS)] | None = None
    forces: ExtraForces | None = None
    dispersions: StationKeeping | None = None

    def default_objective(self) -> str:
        """The mass ratio is the same for every member, so that the first along the family is taken."""
        return "mass_ratio"

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "minimize" or self.minimize}

    def prepare(self) -> Job:
        if "solver" in self.model_fields_set:
            self.check_solver()
        mu, pair = self._primaries()
        if self.model == "restricted":
            for key in (key for key in _PATH_KEYS if getattr(self, key) is not None):
                raise TradespaceError(f'{key}: is for a path on DE440. Set model = "nbody", or remove it.')
        if self.family is None:
            return self._points(mu, pair)
        of_path = [*PATH_QUANTITIES, *(station_keeping.QUANTITIES if self.dispersions else ())]
        goal = self.goal(["mass_ratio", *measures(pair), *(of_path if self.model == "nbody" else ())])
        if goal.objective not in ("mass_ratio", *measures(pair)):
            raise TradespaceError(
                f"{'maximize' if goal.maximize else 'minimize'}: the member is chosen before it is flown on DE440, so "
                f"{goal.objective} cannot choose it. Use one of {', '.join(measures(pair))}; or run a trade."
            )
        request = self.request(mu, pair, goal.limits)
        if self.members and not isinstance(request.wanted, tuple):
            raise TradespaceError(f"members: is how many to list across a range, and {request.key} is one value.")
        orbits = request.members(self.members or _MEMBERS)
        orbit = chosen(request, goal, orbits)
        if self.model == "restricted" or orbit is None:
            return lambda: orbit_findings(request, goal, orbits)
        return self._on_de440(request, goal, orbits, request.flyable(orbit))

    def _primaries(self) -> tuple[float, Pair | None]:
        if (self.secondary is None) == (self.mass_ratio is None):
            raise TradespaceError('give one of body, the smaller primary such as "moon", or mass_ratio.')
        if self.mass_ratio is not None:
            return self.mass_ratio, None
        with blame("body"):
            pair = Pair.of(self.body(str(self.secondary)))
            if pair.mu < SMALLEST_MASS_RATIO:
                raise TradespaceError(f"its mass ratio is {pair.mu:.2g}, and the least is {SMALLEST_MASS_RATIO:g}.")
        return pair.mu, pair

    def _points(self, mu: float, pair: Pair | None) -> Job:
        others = [key for key in (*MemberKeys.model_fields, "members", "minimize", "maximize") if key != "jacobi"]
        level = self.jacobi
        if (
            self.model == "nbody"
            or self.limits
            or isinstance(level, tuple)
            or any(getattr(self, key) for key in others)
        ):
            raise TradespaceError('the key "family" is missing. Without it a study gives only the Lagrange points.')
        return lambda: point_findings(mu, pair, level)

    def _on_de440(self, request: Request, goal: Goal, orbits: list[PeriodicOrbit], orbit: PeriodicOrbit) -> Job:
        pair, revolutions = request.pair, self.revolutions
        if pair is None or not N_BODY.attracts(pair.secondary) or self.ephemeris != "de440":
            raise TradespaceError('model: "nbody" needs the Moon, a planet or Pluto as body, on the ephemeris "de440".')
        if self.date is None or revolutions is None:
            raise TradespaceError('model = "nbody" needs the date on which the path starts, and its revolutions.')
        start = parse_date(self.date).tdb_s
        with blame("date"):
            pair.secondary.check_covers(dates_needed(pair, orbit, start, revolutions))
        mass_kg = self.spacecraft.mass_kg if self.spacecraft else None
        around = Surroundings(self._folder, self.body)
        forces = self.forces.forces(mass_kg, lambda _: start, around) if self.forces else N_BODY
        self._check_dispersions()

        def job() -> Findings:
            found, path = path_findings(
                request, orbit, orbit_findings(request, goal, orbits), forces, start, revolutions
            )
            if path is None:
                return found
            found = self._kept(found, pair, orbit, path)
            summary = goal.summary(found.summary)
            for name, limit in goal.limits.items():
                if limit.excess(summary[name]) > 0:
                    message = f"The path does not meet {limit}: it has {summary[name]:.8g}."
                    return replace(found, status="infeasible", message=message, summary=summary)
            return replace(found, summary=summary)

        return job

    def _check_dispersions(self) -> None:
        if (table := self.dispersions) is None:
            return
        if table.mode != "linear":
            raise TradespaceError("dispersions.mode: station keeping is linear about the path. Remove this key.")
        for key in (key for key in _TARGET_KEYS if getattr(table, key) is not None):
            raise TradespaceError(f"dispersions.{key}: station keeping has no target to miss. Remove this key.")
        if (table.samples or 0) > MAX_SAMPLES:
            raise TradespaceError(f"dispersions.samples: the most for station keeping is {MAX_SAMPLES:,}.")

    def _kept(self, found: Findings, pair: Pair, orbit: PeriodicOrbit, path: EphemerisPath) -> Findings:
        if (table := self.dispersions) is None:
            return found
        relative = path.states[0] - np.concatenate(pair.secondary.state(path.tdb_s[0], pair.center))
        root = table.injection().on_icrf(relative)
        errors = station_keeping.Errors(
            root, table.knowledge(), table.execution().made, table.samples or _SAMPLES, table.seed
        )
        burns = table.burns_per_revolution or ceil(log(2 * orbit.stability_index) / log(_GROWTH_BETWEEN_BURNS))
        return station_keeping.with_station_keeping(found, path, burns, errors)
