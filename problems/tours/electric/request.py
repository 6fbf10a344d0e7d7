"""What a low-thrust study asks for, and what its engines allow at each end."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import DAY
from tradespace.models.encounters.end_burns import EXCESS_SPEED
from tradespace.models.vehicles.electric import ElectricEngine
from tradespace.models.vehicles.staging import Propulsion
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.common.masses import DELIVERED, ELECTRIC_PROPELLANT, FINAL, PROPELLANT, Masses
from tradespace.problems.legs.thrust.arcs import Arcs
from tradespace.problems.legs.thrust.leg import ThrustLeg
from tradespace.problems.legs.thrust.orbits import Craft, mean_plane
from tradespace.problems.tours.itinerary import Itinerary

# The most revolutions of one leg. Beyond them a transfer is a spiral, which is solved by averaging.
MAX_REVOLUTIONS = 40
# The lightest launch that is looked at, as a part of the most that the vehicle lifts.
_LIGHTEST = 0.02
_EARTHS = ("earth", "earth-moon-barycenter")
# Quantities of the direction of the excess velocity.
_LEAVING, _ARRIVING = ("dla_deg", "rla_deg"), ("arrival_declination_deg", "sun_phase_deg")


@dataclass(frozen=True, eq=False)
class Request:
    """`strength` multiplies the engine's thrust and flow, to ask what a stronger one would do."""

    itinerary: Itinerary
    goal: Goal
    strength: float = 1.0

    @property
    def masses(self) -> Masses:
        assert isinstance(self.goal.derived, Masses)
        return self.goal.derived

    @property
    def propulsion(self) -> Propulsion:
        assert self.masses.propulsion is not None
        return self.masses.propulsion

    @property
    def engine(self) -> ElectricEngine:
        assert self.masses.engine is not None
        return self.masses.engine

    @cached_property
    def craft(self) -> Craft:
        itinerary, stops = self.itinerary, self.itinerary.stops
        # The spacecraft shares the plane of a body that it leaves or stops at, but not of one that it flies by.
        shared = [index for index in range(len(stops)) if index == 0 or itinerary.end_burn(index).counted]
        axes = mean_plane([itinerary.state(index, sum(stops[index].days) / 2 * DAY) for index in shared])
        return Craft(self.engine, itinerary.system, self.launch_range_kg[1], axes, self.strength)

    @cached_property
    def launch_range_kg(self) -> tuple[float, float]:
        if self.masses.mass_kg or not (vehicle := self.masses.vehicle):
            return self.masses.mass_kg or 0.0, self.masses.mass_kg or 0.0
        # The curve is what bounds it. A little more here keeps the two bounds from being active together.
        most = 1.01 * float(vehicle.mass_kg(max(vehicle.curve.span[0], 0.0), 0.0))
        return _LIGHTEST * most, most

    @property
    def weighs_mass(self) -> bool:
        """Whether the objective already makes every needless thrust cost something."""
        wanted = (DELIVERED, FINAL) if self.goal.maximize else (PROPELLANT, ELECTRIC_PROPELLANT)
        return self.goal.objective in wanted

    @property
    def may_launch_light(self) -> bool:
        """With nothing to ask for mass, every other objective would be best served by launching none."""
        floors = [limit.low for name, limit in self.goal.limits.items() if name in (DELIVERED, FINAL)]
        return (self.goal.maximize and self.weighs_mass) or max(floors, default=0.0) > 0

    def scale(self, name: str) -> float:
        """As `quantity_scale`, but a mass counts by what this spacecraft burns for that much delta-v."""
        if not name.endswith("_kg"):
            return quantity_scale(name, self.itinerary.system)
        return self.craft.mass_kg * min(self.itinerary.system.km_s(1.0) / self.exhaust_km_s, 0.2)

    @cached_property
    def exhaust_km_s(self) -> float:
        """A typical one."""
        newtons, flow = self.engine.full_throttle(min(map(self.itinerary.distance_km, range(self.itinerary.legs + 1))))
        return 1e-3 * newtons / flow if flow else 30.0

    def excess_name(self, index: int) -> str:
        return f"vinf_{'in' if self.itinerary.role(index) == 'arrival' else 'out'}_{index + 1}"

    @cached_property
    def _burning_ends(self) -> list[int]:
        return [index for index in range(self.itinerary.legs + 1) if self.itinerary.end_burn(index).counted]

    @property
    def ends_at_rest(self) -> list[str]:
        """The excess velocities that would need a burn, when there is no engine to make one."""
        return [] if self.propulsion.stages else [self.excess_name(index) for index in self._burning_ends]

    @property
    def undefined(self) -> tuple[str, ...]:
        """The directions at an end that has no excess velocity to point."""
        ends = ((0, _LEAVING), (self.itinerary.legs, _ARRIVING))
        return tuple(name for index, names in ends if self.excess_name(index) in self.ends_at_rest for name in names)

    @property
    def ends_that_may_rest(self) -> list[str]:
        if {*_LEAVING, *_ARRIVING} & self.goal.quantities:
            return []
        return [self.excess_name(i) for i in self._burning_ends if self.itinerary.end_burn(i) == EXCESS_SPEED]

    def picked_up_kg(self, index: int) -> float:
        """During the stay that ends at this stop. It is negative for mass that is left."""
        earlier = sum(stop.stay is not None for stop in self.itinerary.stops[:index])
        return self.masses.stays_kg[earlier] if self.masses.stays_kg else 0.0

    def coast_days(self, leg: int) -> tuple[float, float]:
        return forced_coasts(self.itinerary, self.engine, leg)

    def leg(self, leg: int, arcs: Arcs) -> ThrustLeg:
        closest, unit_km = self.itinerary.system.closest_quantity
        floor_km = max(self.goal.limits[closest].low * unit_km, 1.0) if closest in self.goal.limits else 0.0
        revolutions = self.itinerary.stops[leg + 1].revolutions
        return ThrustLeg(leg + 1, self.craft, arcs, self.coast_days(leg), revolutions, floor_km)

    def checked(self) -> "Request":
        """With room on each leg for its forced coasts. Refuses what these engines cannot do."""
        itinerary, stops = self.itinerary, list(self.itinerary.stops)
        if self.engine.is_solar and not itinerary.system.is_solar:
            raise TradespaceError(
                "spacecraft.electric: between states or moons about a planet, give the engine's thrust_n at that "
                "distance from the Sun, in place of power_kw."
            )
        closest, limits = itinerary.system.closest_quantity[0], self.goal.limits
        if closest == self.goal.objective or (closest in limits and limits[closest].high < inf):
            raise TradespaceError(f"under an electric engine {closest} can have a min, but no max and no optimum.")
        if not self.launch_range_kg[1] > 0:
            raise TradespaceError("launch_vehicle: it lifts nothing once its adapter and margin are taken off.")
        self._check_burns()
        for name in (name for name in self.undefined if name in self.goal.quantities):
            raise TradespaceError(f"{name}: with an electric engine alone that end has no excess velocity to point.")
        for leg in itinerary.flown_legs:
            stop, coasts = stops[leg + 1], sum(self.coast_days(leg))
            if coasts and coasts * 1.001 >= stop.flight_days[1]:
                raise TradespaceError(
                    f"{itinerary.place(leg + 1)}: the forced coasts take {coasts:g} days, and the leg has at most "
                    f"{stop.flight_days[1]:g}. Shorten them, or allow it longer."
                )
            turns = stop.flight_days[0] / max(itinerary.period_days(leg), itinerary.period_days(leg + 1))
            if turns > MAX_REVOLUTIONS:
                raise TradespaceError(
                    f"{itinerary.place(leg + 1)}: the leg would make about {turns:,.0f} revolutions, and the limit is "
                    f"{MAX_REVOLUTIONS}. For a spiral, give from and to as orbits, with no anomaly at the end."
                )
            stops[leg + 1] = replace(stop, flight_days=(max(stop.flight_days[0], 1.001 * coasts), stop.flight_days[1]))
        if not any(self.engine.full_throttle(km)[0] > 0 for km in self._distances_km()):
            raise TradespaceError(
                "spacecraft.electric: the array leaves too little power to run the engine at any of the encounters. "
                "Raise power_kw, or lower bus_power_kw."
            )
        return replace(self, itinerary=replace(itinerary, stops=tuple(stops)).tightened())

    def _check_burns(self) -> None:
        if self.propulsion.stages:
            return
        itinerary, remedy = self.itinerary, "Give the chemical engine's isp_s under [spacecraft]"
        for index, stop in enumerate(itinerary.stops):
            if stop.powered:
                raise TradespaceError(f"{itinerary.place(index)}: a powered flyby needs an impulse. {remedy}.")
            if itinerary.end_burn(index).dv(0.0) > 0:
                raise TradespaceError(
                    f"{itinerary.place(index)}: an orbit is entered or left by an impulse. {remedy}, or use the mode "
                    '"rendezvous" to arrive and "vinf" to leave.'
                )

    def _distances_km(self) -> list[float]:
        """The least of each body from the centre, within its window."""
        days = [np.linspace(*stop.days, 50) for stop in self.itinerary.stops]
        paths = [self.itinerary.state(index, each * DAY)[0] for index, each in enumerate(days)]
        return [float(np.linalg.norm(path, axis=1).min(initial=inf)) for path in paths]


def forced_coasts(itinerary: Itinerary, engine: ElectricEngine, leg: int) -> tuple[float, float]:
    """Days with no thrust at the start of a leg, if that is a launch, and at its end, if that is at a planet."""
    origin, target = itinerary.stops[leg].body, itinerary.stops[leg + 1].body
    is_launch = itinerary.role(leg) == "departure" and (origin.name in _EARTHS or (leg == 0 and origin.gm_km3_s2 > 0))
    is_planet = target.name in BUILT_IN and target.name != SUN.name
    return engine.coast_after_launch_days if is_launch else 0.0, engine.coast_before_planet_days if is_planet else 0.0
