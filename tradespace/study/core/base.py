"""What every kind of study has: an objective, limits, bodies, masses, and a way to be checked and run."""

from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import replace
from math import nan
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from tradespace.errors import TradespaceError, blame, suggestion
from tradespace.models.bodies.body import BUILT_IN, Body, built_in_body
from tradespace.models.vehicles.staging import OUTBOUND
from tradespace.outcomes.findings import Findings
from tradespace.problems.common.goal import Goal
from tradespace.problems.common.masses import DELIVERED, LAUNCH, MARGIN, PROPELLANT, Masses
from tradespace.problems.paths import check
from tradespace.study.core.geometry import followed_by_geometry, refuse_as_goal
from tradespace.study.schema.body import BodyDefinition
from tradespace.study.schema.fields import AnyCase, Section, distinct_keys
from tradespace.study.schema.geometry import GEOMETRY_QUANTITIES, Geometry
from tradespace.study.schema.launch_vehicle import NameOrTable
from tradespace.study.schema.navigation import NAVIGATION_QUANTITIES
from tradespace.study.schema.sections import Bounds
from tradespace.study.schema.spacecraft import Spacecraft

Job = Callable[[], Findings]
Word = Annotated[str, AnyCase]

_AFTER_BURNS = "needs isp_s under [spacecraft], with mass_kg there or a launch_vehicle."
_NEEDS = {
    LAUNCH: "needs a launch_vehicle, or mass_kg under [spacecraft].",
    PROPELLANT: _AFTER_BURNS,
    DELIVERED: _AFTER_BURNS,
    MARGIN: "needs both a launch_vehicle and mass_kg under [spacecraft].",
}


class Study(Section):
    """A kind of study subclasses this, adds its keys, and is listed in `loading.KINDS`."""

    kind: Word
    title: str | None = None
    _folder: Path = PrivateAttr(default_factory=Path)  # what paths in the study are relative to

    @abstractmethod
    def prepare(self) -> Job:
        """Check all that can be checked without solving, and return the work that remains."""

    def job(self) -> Job:
        """`prepare`, and whatever is done to the findings of every study of this family."""
        return self.prepare()

    def to_dict(self) -> dict[str, Any]:
        """The study with its defaults filled in, as it could be run again."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class FlightStudy(Study):
    """A study whose answer is a trajectory."""

    model: Annotated[Literal["conic", "nbody"], AnyCase] = "conic"
    solver: Word = "ipopt"
    ephemeris: Annotated[Literal["de440", "mean-elements"], AnyCase] = "de440"
    minimize: Word | None = None
    maximize: Word | None = None
    limits: Annotated[dict[Word, Bounds], BeforeValidator(distinct_keys)] = Field(default_factory=dict)
    bodies: Annotated[dict[str, BodyDefinition], BeforeValidator(distinct_keys)] = Field(default_factory=dict)
    launch_vehicle: NameOrTable | None = None
    spacecraft: Spacecraft | None = None
    geometry: Geometry | None = None

    _masses_in_use: Masses | None = PrivateAttr(default=None)
    _bodies_in_use: dict[str, Body] = PrivateAttr(default_factory=dict)

    def default_objective(self) -> str:
        return "total_dv_km_s"

    def to_dict(self) -> dict[str, Any]:
        unless_maximized = {"minimize": self.minimize or self.default_objective()}
        return super().to_dict() | ({"maximize": self.maximized} if self.maximized else unless_maximized)

    @property
    def is_electric(self) -> bool:
        return bool(self.spacecraft and self.spacecraft.electric)

    @property
    def maximized(self) -> str | None:
        """Under an electric engine the default is the most mass."""
        return self.maximize or (DELIVERED if self.is_electric and not self.minimize else None)

    def job(self) -> Job:
        refuse_as_goal(self.goal_places(), GEOMETRY_QUANTITIES, "geometry")
        refuse_as_goal(self.goal_places(), NAVIGATION_QUANTITIES, "navigation")
        work = self.prepare()

        def job() -> Findings:
            return self._finished(work())

        return (
            followed_by_geometry(job, self.geometry, self.body, self._bodies_in_use.values()) if self.geometry else job
        )

    def goal_places(self) -> dict[str, str | None]:
        """The quantity that the objective and each limit names, by its key."""
        return {"minimize": self.minimize, "maximize": self.maximize} | {f"limits.{name}": name for name in self.limits}

    def _finished(self, findings: Findings) -> Findings:
        """With what every kind does to its trajectories: the masses along them, and the check of where they fly."""
        if findings.trajectory is None:
            return findings
        if findings.status == "ok" and (
            reason := check.leg_in_another_sphere(findings.trajectory, self._bodies_in_use)
        ):
            findings = replace(findings, status="infeasible", message=reason)
        if (masses := self._masses_in_use) is None or findings.trajectory is None:
            return findings
        return replace(
            findings,
            trajectory=masses.along(findings.trajectory, findings.summary.get(LAUNCH, nan)),
            candidates=tuple(
                replace(each, trajectory=masses.along(each.trajectory, each.summary.get(LAUNCH, nan)))
                for each in findings.candidates
            ),
        )

    def check_solver(self) -> None:
        # Imported here because the back ends take longer to load than a survey, which needs none, takes to solve.
        from tradespace.solvers.solve import solver_names

        if self.solver not in solver_names():
            raise TradespaceError(f'solver: "{self.solver}" is not known. {suggestion(self.solver, solver_names())}')

    def goal(self, quantities: Collection[str]) -> Goal:
        """The objective and limits, each of which must be one of `quantities` or a mass that follows from them."""
        if self.minimize and self.maximize:
            raise TradespaceError("give only one of minimize or maximize. Bound the other quantity under [limits].")
        objective = self.maximized or self.minimize or self.default_objective()
        masses = self._masses_in_use = self._masses(quantities)
        quantities = [*quantities, *(masses.names if masses else ())]
        places = {f"limits.{name}": name for name in self.limits}
        for place, name in ({"maximize" if self.maximize else "minimize": objective} | places).items():
            if name in _NEEDS and name not in quantities:
                raise TradespaceError(f"{place}: {name} {_NEEDS[name]}")
            if name not in quantities:
                raise TradespaceError(
                    f'{place}: "{name}" is not a quantity of this study. {suggestion(name, quantities)}'
                )
        limits = {}
        for place, name in places.items():
            with blame(place):
                limits[name] = self.limits[name].limit(name)
        goal = Goal(objective, bool(self.maximized), limits, masses)
        return masses.bounding(goal) if masses else goal

    def burn_phases(self, quantities: Collection[str]) -> tuple[str, ...]:
        """The parts of the flight in which the spacecraft can burn. Where no end is told apart, all is cruise."""
        # Between orbits there is no C3, and the burn at each end counts whatever the default mode.
        free = (
            {"departure": ["launch"], "arrival": ["flyby", "entry", "assist"]}
            if "arrival_vinf_km_s" in quantities
            else {}
        )
        return tuple(
            phase
            for phase in ("departure", "cruise", "arrival")
            if phase == "cruise" or (f"{phase}_dv_km_s" in quantities and self._mode(phase) not in free.get(phase, []))
        )

    def stays_kg(self) -> tuple[float, ...]:
        """For each stay, the mass that is picked up there, or if negative left."""
        return ()

    def _mode(self, end: str) -> str | None:
        return getattr(getattr(self, end, None), "mode", None)

    def _masses(self, quantities: Collection[str]) -> Masses | None:
        if self.launch_vehicle is None and self.spacecraft is None:
            return None
        craft, vehicle = self.spacecraft or Spacecraft(), None
        if craft.electric and "thrust_dv_km_s" not in quantities:
            raise TradespaceError(
                "spacecraft.electric: this study has impulsive burns. Low thrust is for a transfer, tour, search or "
                "porkchop."
            )
        launched = "c3_km2_s2" in quantities and self._mode("departure") == "launch" and self._leaves_earth()
        if self.launch_vehicle:
            with blame("launch_vehicle"):
                if not launched:
                    raise TradespaceError(
                        'this study does not begin with a launch from the Earth (departure.mode = "launch"). Give the '
                        "mass it starts with as mass_kg under [spacecraft] instead."
                    )
                vehicle = self.launch_vehicle.vehicle(self._folder)
        elif craft.mass_kg is None:
            raise TradespaceError(
                f"spacecraft: give mass_kg, its mass at the start{', or a launch_vehicle' * launched}."
            )
        if self.kind == "maneuvers" and craft.stage:
            raise TradespaceError(
                "spacecraft.stage: a plan of maneuvers is flown on one engine. Give its isp_s instead."
            )
        if self.kind != "maneuvers" and craft.thrust_n:
            raise TradespaceError(
                f'spacecraft.thrust_n: a {self.kind} has impulsive burns. It is for kind "maneuvers".'
            )
        phases = self.burn_phases(quantities)
        ends = tuple(phase for phase in phases if phase != "cruise" and craft.stage)
        propulsion = craft.propulsion((*phases, OUTBOUND) if self.stays_kg() else phases)
        divided = any(self.stays_kg()) or any(OUTBOUND in stage.burns for stage in craft.stage)
        return Masses(vehicle, craft.mass_kg, propulsion, ends, bool(phases), self.stays_kg() if divided else ())

    def _leaves_earth(self) -> bool:
        """A body of the user's own is given the benefit of the doubt: it may be their ephemeris of the Earth."""
        first = self.encounter[0].body if hasattr(self, "encounter") else getattr(self, "origin", "")
        name = self.body(first).name
        return name not in BUILT_IN or name in ("earth", "earth-moon-barycenter")

    def body(self, name: str) -> Body:
        """One of the study's own bodies, or a built-in one."""
        own = {defined.lower(): defined for defined in self.bodies}
        if taken := sorted(own.keys() & BUILT_IN.keys()):
            raise TradespaceError(f"[bodies.{own[taken[0]]}] takes the name of a built-in body. Choose another.")
        if defined := own.get(name.strip().lower()):
            with blame(f"bodies.{defined}"):
                if defined not in self._bodies_in_use:
                    self._bodies_in_use[defined] = self.bodies[defined].body(defined, self._folder)
                return self._bodies_in_use[defined]
        return built_in_body(name, self.ephemeris, also_known=self.bodies)
