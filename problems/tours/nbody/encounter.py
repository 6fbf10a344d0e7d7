"""Meeting a body that pulls on the spacecraft: the legs end at periapsis, whose hyperbola's elements are variables."""

from dataclasses import dataclass
from functools import partial
from math import cos, inf, radians
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.constants import Array
from tradespace.models.reference.frames import length
from tradespace.outcomes.events import Event
from tradespace.problems.legs.leg import Boundary, FlightProblem
from tradespace.problems.symbolic.callbacks import Differentiable, Linearized
from tradespace.problems.symbolic.shot import Place
from tradespace.problems.tours.itinerary import Itinerary
from tradespace.problems.tours.nbody.guesses import drifting_speed
from tradespace.problems.tours.nbody.hyperbola import BodyHyperbola
from tradespace.problems.tours.nlp import Passing

_LUNAR_ORBIT_KM, _NEAREST_MOON_KM, _MOON_SCALE_KM = 384_400.0, 8_000.0, 1e5
_TIME_STEP_S = 600.0  # for differences of a body's velocity
# A change that matters in each element.
_SCALES = {"vinf": 1.0, "plane": 0.3, "height": 0.3, "boost": 1.0}
# The senses of time in which the hyperbola of each role crosses the Moon's orbit.
_CROSSINGS = {"departure": [1], "flyby": [-1, 1], "arrival": [-1]}


@dataclass(frozen=True, eq=False)
class PeriapsisEncounter:
    """Posed at `conic`, the event of the conic answer. A departure may be held to the planes that a site reaches."""

    itinerary: Itinerary
    index: int
    conic: Event
    hyperbola: BodyHyperbola
    site_latitude_deg: float | None = None

    @property
    def names(self) -> list[str]:
        """Of the variables that are its hyperbola's elements, in their order."""
        excess = "vinf_in" if self.hyperbola.role in ("flyby", "arrival") else "vinf_out"
        return [f"{excess if element == 'vinf' else element}_{self.index + 1}" for element in self.hyperbola.guess]

    def add_to(self, problem: FlightProblem, day: Any) -> Passing:
        builder, hyperbola, number = problem.builder, self.hyperbola, self.index + 1
        fastest = 0.0 if hyperbola.role == "start" else inf
        highest = hyperbola.highest if "height" in hyperbola.guess else 0.0
        bounds = {"vinf": (-fastest, fastest), "plane": (-inf, inf), "height": (0.0, highest), "boost": (0.0, inf)}
        symbols = {
            element: builder.variable(name, value, *bounds[element], _SCALES[element])
            for name, (element, value) in zip(self.names, hyperbola.guess.items())
        }
        elements = ca.vertcat(*symbols.values())
        passed = hyperbola.function(elements=elements)

        if hyperbola.role == "flyby":
            builder.output(f"vinf_out_{number}", passed["outgoing"])
        elif hyperbola.attracts:
            # With no excess speed the hyperbola has no direction, so the search must stop short of that.
            slowest = round(drifting_speed(self.conic, self.itinerary.stops[self.index]) / 2, 2)
            builder.constrain(f"excess_{number}", ca.norm_2(symbols["vinf"]), slowest)
        if hyperbola.body.name == "earth" and hyperbola.attracts:
            for sense in _CROSSINGS[hyperbola.role]:
                beside = self.itinerary.stops[max(self.index + sense, 0) :][:1]
                if all(stop.body.name != "moon" for stop in beside):
                    self._avoid_moon(problem, sense, day, elements)
        if self.site_latitude_deg is not None:
            self._reach_from_site(problem, day, passed["after"], self.site_latitude_deg)

        arriving, leaving = (Boundary(day, elements, chart=hyperbola.chart(side)) for side in ("before", "after"))
        burns = [ca.sum1(symbols["boost"])] if "boost" in symbols else []
        outgoing = passed["outgoing"] if hyperbola.role == "flyby" else symbols["vinf"]
        body_state = None
        if self.itinerary.ends_with_flyby and self.index in (0, self.itinerary.legs):
            body_state = problem.keep(Differentiable(partial(_body_state, hyperbola.body), 1, 6))(problem.tdb_s(day))
        return Passing(arriving, leaving, symbols["vinf"], outgoing, burns, body_state)

    def surroundings(self, problem: FlightProblem, day: Any) -> tuple[Any, Any, Any]:
        position, north = _place(problem, self.hyperbola.body, problem.tdb_s(day))
        return position, north, _place(problem, self.itinerary.earth, problem.tdb_s(day))[0]

    def _avoid_moon(self, problem: FlightProblem, sense: int, day: Any, elements: Any) -> None:
        """Keep from the Moon where the hyperbola crosses its orbit.

        A close pass is worth up to a km/s, so a search that strays near is drawn into a flyby that nobody asked for,
        and on into the ground. A conic answer that is already near the Moon may stay at half its distance.
        """
        hyperbola, when, earth, moon = self.hyperbola, self.conic.tdb_s, self.hyperbola.body, BUILT_IN["moon"]
        guess = np.hstack(list(hyperbola.guess.values()))
        roughly = float(hyperbola.reaching(_LUNAR_ORBIT_KM, sense)(guess)[1])
        reaching = hyperbola.reaching(float(length(moon.state(when + roughly, earth)[0])), sense)
        position, seconds = reaching(guess)
        apart = float(length(position.full().ravel() - moon.state(when + float(seconds), earth)[0]))
        least = round(float(np.clip(apart / 2, _NEAREST_MOON_KM, moon.influence_km(when))), -3)

        position, seconds = reaching(elements)
        lunar = problem.keep(Place(moon, earth))(problem.tdb_s(day) + seconds)[0]
        name = f"moon_{'after' if sense > 0 else 'before'}_{self.index + 1}"
        problem.builder.constrain(name, ca.norm_2(position - lunar), least, scale=_MOON_SCALE_KM)

    def _reach_from_site(self, problem: FlightProblem, day: Any, state: Any, latitude_deg: float) -> None:
        """An eastward launch reaches the planes inclined between the site's latitude and 90 degrees."""
        north = _place(problem, self.hyperbola.body, problem.tdb_s(day))[1]
        momentum = ca.cross(state[:3], state[3:])
        cosine = ca.dot(momentum, north) / ca.norm_2(momentum)
        problem.builder.constrain("site_reach", cosine, 0.0, cos(radians(latitude_deg)))


def _body_state(body: Body, tdb_s: Array) -> Linearized:
    """About the Sun, as a function of time."""
    times = np.clip(tdb_s[0] + _TIME_STEP_S * np.array([-1.0, 0.0, 1.0]), *body.ephemeris.span)
    (_, r, _), (before, v, after) = body.state(times)
    rate = np.r_[v, (after - before) / np.ptp(times)]
    return Linearized(np.r_[r, v], rate[:, None], np.array([_TIME_STEP_S]))


def _place(problem: FlightProblem, body: Body, tdb_s: Any) -> tuple[Any, Any]:
    return problem.keep(Place(body, problem.system.center))(tdb_s)
