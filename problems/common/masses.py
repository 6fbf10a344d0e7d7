"""Launch, propellant and delivered mass as quantities of any trajectory, and the limits within which they exist."""

from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.vehicles import thrusters
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.models.vehicles.launch_vehicles import LaunchVehicle
from tradespace.models.vehicles.staging import OUTBOUND, Burn, Propulsion
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, Limit, Quantities

LAUNCH, PROPELLANT, DELIVERED, MARGIN = "launch_mass_kg", "propellant_mass_kg", "delivered_mass_kg", "launch_margin_kg"
# What a flight under an electric engine has besides: the thrust's part of the delta-v, the propellant that it uses, and
# the mass at the end with nothing taken off. Such a flight also gives LAUNCH itself, since it may launch light.
THRUST_DV, ELECTRIC_PROPELLANT, FINAL = "thrust_dv_km_s", "electric_propellant_kg", "final_mass_kg"
ELECTRIC_QUANTITIES = (THRUST_DV, ELECTRIC_PROPELLANT, FINAL)


def dv_to_stay(number: int) -> str:
    """The name of the delta-v from the start up to and including the burn that begins a stay, counted from one."""
    return f"dv_to_stay_{number}_km_s"


@dataclass(frozen=True)
class Masses:
    """The spacecraft starts at `mass_kg`, or without one at all that `vehicle` can lift.

    `propulsion` is None if there are burns and nothing is known of the engine. `ends` are those of "departure" and
    "arrival" whose burns must be told apart from the rest, which all count as cruise. `burns` is false
    for a flight that can have none. `stays_kg` has the mass picked up, or if negative left, at each stay.
    """

    vehicle: LaunchVehicle | None
    mass_kg: float | None
    propulsion: Propulsion | None
    ends: tuple[str, ...] = ()
    burns: bool = True
    stays_kg: tuple[float, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        after_burns = (PROPELLANT, DELIVERED) if self.propulsion else ()
        return (LAUNCH, *after_burns, *[MARGIN] * bool(self.vehicle and self.mass_kg))

    @property
    def engine(self) -> ElectricEngine | None:
        return self.propulsion.electric.engine if self.propulsion and self.propulsion.electric else None

    def value(self, name: str, quantities: Quantities, math: Any) -> Any:
        if self.propulsion and self.propulsion.electric and name != MARGIN:
            start, end = quantities[LAUNCH], quantities[FINAL]
            budget = self.propulsion.electric_budget(start + sum(self.stays_kg), end, quantities[ELECTRIC_PROPELLANT])
            return {LAUNCH: start, PROPELLANT: budget[0], DELIVERED: budget[1]}[name]
        # Zero times a quantity gives a fixed mass the shape of the rest, and NaN where there is no trajectory.
        start = (self.mass_kg or 0.0) + 0 * quantities["total_dv_km_s"]
        if self.vehicle:
            lifted = self.vehicle.mass_kg(quantities["c3_km2_s2"], quantities["dla_deg"], math)
            if name == MARGIN:
                return lifted - start
            start = start + 0 * lifted if self.mass_kg else lifted
        if name == LAUNCH or self.propulsion is None:
            return start
        propellant, delivered = self.propulsion.budget(start, self._burns(quantities), math)
        return propellant if name == PROPELLANT else delivered

    def _burns(self, quantities: Quantities) -> list[Burn]:
        """The total, divided where the engine or the mass changes."""
        first, last = (quantities[f"{end}_dv_km_s"] if end in self.ends else 0.0 for end in ("departure", "arrival"))
        burns, spent = [Burn("departure", first)], first
        for number, change_kg in enumerate(self.stays_kg, start=1):
            so_far = quantities[dv_to_stay(number)]
            burns.append(Burn(OUTBOUND if number == 1 else "cruise", so_far - spent, change_kg))
            spent = so_far
        return [*burns, Burn("cruise", quantities["total_dv_km_s"] - spent - last), Burn("arrival", last)]

    def values(self, name: str, block: Quantities) -> Array:
        """For showing a survey's cells. `value` runs on below zero to guide a search; here that is no mass at all."""
        masses = self.value(name, block, np)
        return masses if name == MARGIN else np.where(masses < 0, np.nan, masses)

    def burnt_kg(self, total_dv_km_s: float) -> float:
        """What a spacecraft of given mass and one engine uses for this much delta-v, with no margins."""
        assert self.propulsion is not None
        return float(Propulsion(self.propulsion.stages).budget(self.mass_kg, [Burn("cruise", total_dv_km_s)])[0])

    def along(self, trajectory: Trajectory, launch_mass_kg: float) -> Trajectory:
        """The trajectory with the mass after each event, unless it has burns and nothing is known of the engine."""
        events = trajectory.events
        has_burns = any(event.dv_km_s for event in events)
        if self.engine or not np.isfinite(launch_mass_kg) or (self.propulsion is None and has_burns):
            return trajectory
        burns, changes, phase = [], list(self.stays_kg), OUTBOUND if self.stays_kg else "cruise"
        for event in events:
            if event.type == "arrival" and changes:
                burns.append(Burn(phase, event.dv_km_s, changes.pop(0)))
                phase = "cruise"
            else:
                burns.append(Burn(phase, event.dv_km_s))
        for place, end in ((0, "departure"), (-1, "arrival")):
            if end in self.ends:
                burns[place] = burns[place]._replace(phase=end)
        return trajectory.with_masses((self.propulsion or Propulsion()).masses_after(launch_mass_kg, burns))

    def bounding(self, goal: Goal) -> Goal:
        """`goal`, kept to where the masses exist. Refuses an objective that no choice of trajectory can move."""
        lifted = self.mass_kg is None
        flown = self.burns or lifted
        varies = {LAUNCH: lifted, DELIVERED: flown, PROPELLANT: self.burns}
        if not varies.get(goal.objective, True):
            cause = "spacecraft.mass_kg fixes it" if goal.objective == LAUNCH else "a launch and a flyby need no burn"
            other = MARGIN if self.vehicle and not lifted else DELIVERED if flown else "c3_km2_s2"
            key = "maximize" if goal.maximize else "minimize"
            raise TradespaceError(f"{key}: {goal.objective} is not worth optimising, since {cause}. Try {other}.")
        for limit in self._limits():
            own, goal = goal.limits.get(limit.name), goal.tightened(limit)
            if goal.limits[limit.name].low > goal.limits[limit.name].high:
                raise TradespaceError(f"limits.{limit.name}: no value meets both {own} and {limit}.")
        return goal

    def _limits(self) -> list[Limit]:
        """What keeps a trajectory on the vehicle's curves, and its masses above zero."""
        limits = []
        if vehicle := self.vehicle:
            (lowest, highest), (south, north) = vehicle.curve.span, vehicle.penalty.span
            limits.append(Limit("c3_km2_s2", lowest if lowest > 0 else -inf, highest, f"the curve of {vehicle.name}"))
            if north < 90:
                limits.append(Limit("dla_deg", south, north, "the declination penalty's range"))
            if self.mass_kg:
                limits.append(Limit(MARGIN, 0.0, inf, f"{self.mass_kg:g} kg on {vehicle.name}"))
        adapter = vehicle and vehicle.adapter_mass_kg and not self.mass_kg
        if adapter or min(self.stays_kg, default=0.0) < 0 or (self.propulsion and self.propulsion.has_dead_mass):
            limits.append(Limit(DELIVERED if self.propulsion else LAUNCH, 0.0, inf, "some mass must be left"))
        return limits


def electric_quantities(trajectory: Trajectory, launch_mass_kg: float) -> dict[str, float]:
    """What `Masses` needs of a flight under an electric engine, whose events and segments have their masses."""
    thrusting = [segment for segment in trajectory.segments if segment.is_electric]
    return {
        THRUST_DV: trajectory.thrust_dv_km_s,
        ELECTRIC_PROPELLANT: float(sum((each.mass_kg or 0.0) - each.end_mass_kg for each in thrusting)),
        FINAL: float(trajectory.events[-1].details["mass_kg"]),
        LAUNCH: float(launch_mass_kg),
    }


def source_notes(goal: Goal) -> tuple[str, ...]:
    """Where the launch vehicle's and the thruster's curves come from, if they are built in."""
    if not isinstance(masses := goal.derived, Masses):
        return ()
    notes = (masses.vehicle.source,) if masses.vehicle else ()
    return (*notes, thrusters.SOURCE) if masses.engine and masses.engine.thruster.is_built_in else notes
