"""A tour in the n-body model as a Problem for the back ends, by multiple shooting from the conic answer.

Each leg is flown forward from one periapsis and backward from the next, through its burns, and all six components are
matched in its longest coast. No arc passes a body, so no flyby multiplies another's sensitivity. Names are those of
`tour_problem` wherever the meaning is the same, so that a user's own constraints hold in both.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import cos, inf, radians
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.constants import DAY
from tradespace.models.dynamics.events import influence_radius
from tradespace.models.encounters.ends import END_QUANTITIES, Ends
from tradespace.models.reference.frames import length
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.common.goal import Goal, quantity_scale
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.problems.symbolic.flight_goal import cost_quantities, impose
from tradespace.problems.tours.conic.design import Burn
from tradespace.problems.tours.itinerary import CLEARANCE_DAYS, Itinerary
from tradespace.problems.tours.nbody.arcs import Place, Shot
from tradespace.problems.tours.nbody.guesses import drifting_speed, without_drifting
from tradespace.problems.tours.nbody.hyperbola import Passage, passage_of
from tradespace.solvers.problem import ProblemBuilder

# Where the objective ignores the burns they would be left arbitrary; this much weight makes them the least that serve.
_TIE_BREAK = 1e-4
VANISHED_KM_S = 2e-4
_LUNAR_ORBIT_KM, _NEAREST_MOON_KM = 384_400.0, 8_000.0
_SCALES = {"vinf": 1.0, "plane": 0.3, "height": 0.3, "boost": 1.0}


@dataclass(frozen=True)
class Terminals:
    """What the n-body model must know of a tour's ends that the conic one need not."""

    departure_altitude_km: float | None = None
    arrival_altitude_km: float | None = None
    site_latitude_deg: float | None = None


@dataclass(frozen=True)
class Leg:
    """The names of a leg's burns in order, and how many of them come before the match."""

    burns: tuple[str, ...]
    forward: int


class Shooting:
    """`problem` is posed at the conic answer, and has the parameter `smoothing`. It needs this object kept alive.

    `watch_sun` offers min_sun_distance_au even if the goal has no use for it.
    """

    def __init__(
        self, itinerary: Itinerary, goal: Goal, conic: Trajectory, terminals: Terminals, watch_sun: bool = False
    ) -> None:
        self.itinerary, self.goal, self.terminals = itinerary, goal, terminals
        self.epoch, self.objective_factor = itinerary.stops[0].days[0], quantity_scale(goal.objective)
        self._watch_sun = watch_sun or "min_sun_distance_au" in goal.quantities
        self._builder = ProblemBuilder("MX")
        self._smoothing = self._builder.parameter("smoothing", 1e-3)
        self._cruise, self._nodes = Shot(self._watch_sun), list[Any]()
        self._costs, self._distances = list[Any](), list[Any]()

        conic = without_drifting(itinerary, conic)
        places = [index for index, event in enumerate(conic.events) if event.type != "maneuver"]
        self._met = [conic.events[index] for index in places]
        altitudes = [terminals.departure_altitude_km, *[terminals.arrival_altitude_km] * itinerary.legs]
        self.passages = list(map(passage_of, itinerary.stops, self._met, altitudes))
        self.elements: list[list[str]] = []  # the names of each passage's variables
        self._days, self._symbols, self._passed = zip(*(self._encounter(*each) for each in enumerate(self.passages)))
        self.legs = [
            self._leg(leg, [Burn(e.tdb_s / DAY, e.v_out_km_s - e.v_in_km_s) for e in conic.events[first + 1 : last]])
            for leg, (first, last) in enumerate(pairwise(places))
        ]
        if terminals.site_latitude_deg is not None:
            self._reach_from_site(terminals.site_latitude_deg)
        self.problem = self._builder.minimize(self._objective())

    def seconds(self, day: Any) -> Any:
        """TDB seconds past J2000 of a date variable."""
        return (self.epoch + day) * DAY

    def _kept(self, node: Any) -> Any:
        self._nodes.append(node)
        return node

    def _encounter(self, index: int, passage: Passage) -> tuple[Any, Any, dict[str, Any]]:
        builder, number, window = self._builder, index + 1, np.array(self.itinerary.stops[index].days) - self.epoch
        guess = np.clip(self._met[index].tdb_s / DAY - self.epoch, *window)
        day = builder.variable(
            f"date_{number}", guess, window[0], window[1], min(self.itinerary.period_days(index) / 60, 40.0)
        )
        builder.output(f"date_{number}_tdb_s", self.seconds(day))
        names, most = {"vinf": "vinf_in" if index else "vinf_out"}, 0.0 if passage.role == "start" else inf
        highest = passage.highest if "height" in passage.guess else 0.0
        bounds = {"vinf": (-most, most), "plane": (-inf, inf), "height": (0.0, highest), "boost": (0.0, inf)}
        self.elements.append([f"{names.get(element, element)}_{number}" for element in passage.guess])
        symbols = {
            element: builder.variable(name, value, *bounds[element], _SCALES[element])
            for name, (element, value) in zip(self.elements[-1], passage.guess.items())
        }
        elements = ca.vertcat(*symbols.values())
        passed = passage.function(elements=elements)
        if passage.role == "flyby":
            builder.output(f"vinf_out_{number}", passed["outgoing"])
        elif passage.attracts:
            # With no excess speed the hyperbola has no direction, so the search must stop short of that.
            slowest = round(drifting_speed(self._met[index], self.itinerary.stops[index]) / 2, 2)
            builder.constrain(f"excess_{number}", ca.norm_2(symbols["vinf"]), slowest)
        if "boost" in symbols:
            self._costs.append(ca.sum1(symbols["boost"]))
        if passage.body.name == "earth" and passage.attracts:
            for sense in {"departure": [1], "flyby": [-1, 1], "arrival": [-1]}[passage.role]:
                self._avoid_moon(index, sense, day, elements)
        return day, elements, passed

    def _avoid_moon(self, index: int, sense: int, day: Any, elements: Any) -> None:
        """Keep from the Moon where the hyperbola crosses its orbit.

        A close pass is worth up to a km/s, so a search that strays near is drawn into a flyby that nobody asked for,
        and on into the ground. A conic answer that is already near the Moon may stay so.
        """
        passage, when = self.passages[index], self._met[index].tdb_s
        guess, earth, moon = np.hstack(list(passage.guess.values())), passage.body, BUILT_IN["moon"]

        def lunar(seconds: Any) -> Any:
            return moon.state(when + float(seconds))[0] - earth.state(when + float(seconds))[0]

        radius = float(length(lunar(passage.reaching(_LUNAR_ORBIT_KM, sense)(guess)[1])))
        reaching = passage.reaching(radius, sense)
        position, seconds = reaching(guess)
        apart = float(length(position.full().ravel() - lunar(seconds)))
        least = round(float(np.clip(apart / 2, _NEAREST_MOON_KM, influence_radius(moon, when))), -3)
        position, seconds = reaching(elements)
        places = [self._kept(Place(body))(self.seconds(day) + seconds)[0] for body in (moon, earth)]
        name = f"moon_{'after' if sense > 0 else 'before'}_{index + 1}"
        self._builder.constrain(name, ca.norm_2(position - places[0] + places[1]), least, scale=1e5)

    def _leg(self, leg: int, conic_burns: list[Burn]) -> Leg:
        itinerary, builder, number = self.itinerary, self._builder, leg + 1
        stop, (first, last) = itinerary.stops[number], (event.tdb_s / DAY for event in self._met[leg : leg + 2])
        allowed = max(stop.maneuvers, len(conic_burns))
        burns = [burn for burn in conic_burns if burn.size >= VANISHED_KM_S]
        while len(burns) < allowed:
            # Off the middle, which on a resonant return is where a burn cannot change the plane.
            opens, closes = max(pairwise([first, *(burn.day for burn in burns), last]), key=np.ptp)
            burns = sorted([*burns, Burn(opens + 0.4 * (closes - opens), np.zeros(3))], key=lambda burn: burn.day)
        coasts = list(pairwise([first, *(burn.day for burn in burns), last]))
        forward = int(np.argmax(np.diff(coasts)))
        fraction = (sum(coasts[forward]) / 2 - first) / (last - first)

        names = tuple(f"burn_{number}_{index + 1}" for index in range(len(burns)))
        start, end = self._days[leg], self._days[number]
        scale = min((last - first) / 10, 0.5 / itinerary.leg_rate(leg) / DAY)
        kicks = [builder.variable(name, burn.dv) for name, burn in zip(names, burns)]
        days = [builder.variable(f"{name}_day", burn.day - self.epoch, scale=scale) for name, burn in zip(names, burns)]
        for name, kick, day in zip(names, kicks, days):
            builder.output(f"{name}_tdb_s", self.seconds(day))
            # Rounded from below, so that a tight limit on the total is never broken by the rounding alone.
            self._costs.append(smooth_norm(kick, self._smoothing) - self._smoothing)

        match = start + fraction * (end - start)
        ahead = self._half(leg, 1, [*days[:forward], match], kicks[:forward])
        behind = self._half(number, -1, [*days[forward:][::-1], match], kicks[forward:][::-1])
        scales = [*[min(1 / itinerary.leg_rate(leg), 1e7)] * 3, 1.0, 1.0, 1.0]
        builder.constrain(f"match_{number}", ahead - behind, 0.0, 0.0, scales)

        # A bound that the dates' own bounds imply would only make the active set degenerate.
        before, (shortest, longest) = itinerary.stops[leg].days, stop.flight_days
        low = shortest if shortest > stop.days[0] - before[1] + 1e-9 else -inf
        high = longest if longest < stop.days[1] - before[0] - 1e-9 else inf
        builder.constrain(f"leg_{number}_days", end - start, low, high, 10.0)
        if burns:
            margins = np.zeros(len(coasts))
            for side, index in ((0, leg), (-1, number)):
                clearance = self._clearance_days(index, last - first, spare=not burns[side].dv.any())
                margins[side] = min(clearance, max(np.diff(coasts[side])[0], 0.0))
            builder.constrain(f"coasts_{number}", ca.diff(ca.vertcat(start, *days, end)), margins, scale=10.0)
        return Leg(names, forward)

    def _clearance_days(self, index: int, leg_days: float, spare: bool) -> float:
        """How long a burn keeps from an encounter.

        Inside a planet's well a burn changes the excess speed by more than its own size. A deep-space burn let in there
        would take over the work of the departure or the capture, and undo the study's account of their costs.
        One that the conic answer left `spare` would be drawn there from far off, since it has no other use.
        """
        passage, days = self.passages[index], CLEARANCE_DAYS
        if passage.attracts and spare and passage.role != "flyby":
            days = inf
        elif passage.attracts:
            speed = max(float(length(passage.guess["vinf"])), 1e-3)
            days = max(days, 2 * influence_radius(passage.body, self._met[index].tdb_s) / speed / DAY)
        return 0.0 if passage.role == "start" else min(days, leg_days / 4)

    def _half(self, index: int, sense: int, days: list[Any], kicks: list[Any]) -> Any:
        """The state on the last of `days`, flown from an encounter with a kick on each of the others."""
        shot = self._kept(Shot(self._watch_sun, self.passages[index], "after" if sense > 0 else "before"))
        state, now = self._symbols[index], self._days[index]
        for day, kick in zip(days, [*kicks, np.zeros(3)]):
            end = shot(state, self.seconds(now), (day - now) * DAY)
            shot, state, now = self._cruise, ca.vertcat(end[:3], end[3:6] + sense * kick), day
            self._distances += [end[6]] if self._watch_sun else []
        return state

    def _reach_from_site(self, latitude_deg: float) -> None:
        """An eastward launch reaches the planes inclined between the site's latitude and 90 degrees."""
        north = self._kept(Place(self.passages[0].body))(self.seconds(self._days[0]))[1]
        momentum = ca.cross(self._passed[0]["after"][:3], self._passed[0]["after"][3:])
        cosine = ca.dot(momentum, north) / ca.norm_2(momentum)
        self._builder.constrain("site_reach", cosine, 0.0, cos(radians(latitude_deg)))

    def _objective(self) -> Any:
        itinerary, builder, goal = self.itinerary, self._builder, self.goal
        first, last = self.seconds(self._days[0]), self.seconds(self._days[-1])
        target, earth = (self._kept(Place(body))(last) for body in (itinerary.stops[-1].body, itinerary.earth))
        burns = itinerary.departure_burn, itinerary.arrival_burn
        excesses = self._symbols[0][:3], self._symbols[-1][:3]
        ends = Ends(first, last, *excesses, *target, earth[0], *burns, ca)  # type: ignore[call-arg]
        quantities = {name: getattr(ends, name) for name in END_QUANTITIES}
        quantities |= cost_quantities(ends, self._costs, self._smoothing)
        quantities["flight_days"] = self._days[-1] - self._days[0]
        distances = self._distances if self._watch_sun else []
        return impose(builder, goal, quantities, distances, self.epoch * DAY, _TIE_BREAK)
