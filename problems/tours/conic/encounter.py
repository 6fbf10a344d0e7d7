"""Meeting a body on patched conics: the legs end at its centre, and a flyby turns the excess velocity at once."""

from dataclasses import dataclass
from math import inf
from typing import Any

import casadi as ca
import numpy as np

from tradespace.models.constants import Array
from tradespace.models.encounters.flyby import angle, periapsis_radius, periapsis_speed
from tradespace.models.reference.frames import length
from tradespace.problems.legs.leg import Boundary, FlightProblem
from tradespace.problems.symbolic.conics import smooth_norm
from tradespace.problems.symbolic.local_ephemeris import TERMS, series_state
from tradespace.problems.tours.itinerary import Itinerary, Stop
from tradespace.problems.tours.nlp import Passing

# Changes that matter: in a powered flyby's closeness and turn (radians), and in the squared chord of an unpowered one.
_CLOSENESS_SCALE, _TURN_SCALE, _CHORD_SCALE = 0.2, 0.1, 0.5
_LEAST_CLOSENESS = 1e-6
# Keeps a length differentiable at zero, and is too small to matter anywhere else.
_TINY = 1e-9
_WITH_INCOMING = ("flyby", "arrival")


@dataclass(eq=False)
class PatchedEncounter:
    """The body's motion is the parameters `body_N_series` and `body_N_span`, a `local_ephemeris.Series`."""

    itinerary: Itinerary
    index: int
    with_earth: bool = False
    _position: Any = None

    def add_to(self, problem: FlightProblem, day: Any) -> Passing:
        itinerary, builder, number, scale = self.itinerary, problem.builder, self.index + 1, problem.system.km_s(1.0)
        incoming = outgoing = arriving = leaving = None
        self._position, velocity = _on_series(problem, f"body_{number}", day)
        role = itinerary.role(self.index)
        if role in _WITH_INCOMING:
            incoming = builder.variable(f"vinf_in_{number}", np.ones(3), scale=scale)
            arriving = Boundary(day, ca.vertcat(self._position, velocity + incoming))
        if role != "arrival":
            most = 0.0 if role == "start" else inf
            outgoing = builder.variable(f"vinf_out_{number}", np.zeros(3), -most, most, scale)
            leaving = Boundary(day, ca.vertcat(self._position, velocity + outgoing))

        stop, burns = itinerary.stops[self.index], []
        if arriving and leaving:
            if not stop.bends:
                builder.constrain(f"flyby_{number}", outgoing - incoming, 0.0, 0.0, scale)  # type: ignore[operator]
            elif stop.powered:
                burns.append(_powered_flyby(problem, stop, number, incoming, outgoing))
            else:
                _unpowered_flyby(problem, stop, number, incoming, outgoing)
        if self.index == 0 and arriving:
            _on_approach(problem, arriving.state, itinerary.approach_vinf_km_s)
        return Passing(arriving, leaving, incoming, outgoing, burns, ca.vertcat(self._position, velocity))

    def surroundings(self, problem: FlightProblem, day: Any) -> tuple[Any, Any, Any | None]:
        earth = _on_series(problem, "earth", day)[0] if self.with_earth else None
        return self._position, problem.builder.parameter("north", np.ones(3)), earth

    def guess(self, incoming: Array, outgoing: Array) -> dict[str, Any]:
        """Values for its variables, from the excess velocities."""
        stop, number, guess = self.itinerary.stops[self.index], self.index + 1, dict[str, Any]()
        role = self.itinerary.role(self.index)
        if role in _WITH_INCOMING:
            guess[f"vinf_in_{number}"] = incoming
        if role != "arrival":
            guess[f"vinf_out_{number}"] = outgoing
        if role == "flyby" and stop.powered and stop.bends:
            radius = max(flyby_radius(stop, incoming, outgoing), stop.radii_km[0])
            before, after = (
                periapsis_speed(float(length(v)), radius, stop.body.gm_km3_s2) for v in (incoming, outgoing)
            )
            guess[f"closeness_{number}"] = stop.radii_km[0] / radius
            guess[f"boost_{number}"] = np.maximum([after - before, before - after], 0.0)
        return guess


def flyby_radius(stop: Stop, incoming: Array, outgoing: Array) -> float:
    """The periapsis radius that the excess velocities imply."""
    speed_in, speed_out = (max(float(length(excess)), _TINY) for excess in (incoming, outgoing))
    turn = angle(tuple(incoming), tuple(outgoing))
    return max(periapsis_radius(speed_in, speed_out, turn, stop.body.gm_km3_s2), _TINY)


def _on_series(problem: FlightProblem, name: str, day: Any) -> tuple[Any, Any]:
    coefficients = problem.builder.parameter(f"{name}_series", np.zeros((6, TERMS)))
    return series_state(coefficients, problem.builder.parameter(f"{name}_span", [0.0, 1.0]), day)


def _on_approach(problem: FlightProblem, state: Any, vinf_km_s: Any) -> None:
    """Hold a state to the inbound half of a hyperbola about the centre, v^2 - 2 GM / r = vinf^2, from any direction."""
    r, v, system = state[:3], state[3:], problem.system
    energy = ca.sumsqr(v) - 2 * system.mu / ca.norm_2(r)
    problem.builder.constrain("approach", energy, vinf_km_s**2, vinf_km_s**2, system.speed_km_s * system.km_s(1.0))
    problem.builder.constrain("inbound", ca.dot(r, v) / ca.norm_2(r), upper=0.0, scale=system.speed_km_s)


def _powered_flyby(problem: FlightProblem, stop: Stop, number: int, incoming: Any, outgoing: Any) -> Any:
    """Two half-hyperbolas that share a periapsis, each turning by asin(1 / e). Gives the burn that joins them.

    The variable is the closeness, the lowest radius allowed over the radius flown, which stays finite far away.
    """
    builder, mu, (nearest, farthest) = problem.builder, stop.body.gm_km3_s2, stop.radii_km
    squares, scale = (ca.sumsqr(incoming), ca.sumsqr(outgoing)), problem.system.km_s(1.0)
    least = max(nearest / farthest, _LEAST_CLOSENESS)
    closeness = builder.variable(f"closeness_{number}", 1.0, least, 1.0, _CLOSENESS_SCALE)
    turn = ca.atan2(smooth_norm(ca.cross(incoming, outgoing), _TINY), ca.dot(incoming, outgoing))
    bend = sum(ca.asin(closeness / (closeness + nearest * square / mu)) for square in squares)
    builder.constrain(f"flyby_{number}", turn - bend, 0.0, 0.0, _TURN_SCALE)
    before, after = (ca.sqrt(square + 2 * mu * closeness / nearest) for square in squares)
    # The burn is along the path, so a forward and a backward part give its size with no kink.
    boost = builder.variable(f"boost_{number}", np.zeros(2), 0.0, scale=scale)
    builder.constrain(f"periapsis_{number}", after - before - boost[0] + boost[1], 0.0, 0.0, scale)
    return boost[0] + boost[1]


def _unpowered_flyby(problem: FlightProblem, stop: Stop, number: int, incoming: Any, outgoing: Any) -> None:
    """The excess speed v is kept, and the chord between the two velocities is 2 v / e, with e = 1 + radius v^2 / GM."""
    builder, (nearest, farthest) = problem.builder, stop.radii_km
    gain = smooth_norm(outgoing, _TINY) - smooth_norm(incoming, _TINY)
    builder.constrain(f"flyby_{number}", gain, 0.0, 0.0, problem.system.km_s(1.0))
    square = (ca.sumsqr(incoming) + ca.sumsqr(outgoing)) / 2

    def excess_chord(radius: float) -> Any:
        """The squared chord over that of a pass at this radius, less one."""
        eccentricity = 1 + radius * square / stop.body.gm_km3_s2
        return ca.sumsqr(outgoing - incoming) * eccentricity**2 / (4 * square + _TINY**2) - 1

    builder.constrain(
        f"lowest_{number}", excess_chord(nearest), 0.0 if nearest == farthest else -inf, 0.0, _CHORD_SCALE
    )
    if nearest < farthest < inf:
        builder.constrain(f"highest_{number}", excess_chord(farthest), 0.0, inf, _CHORD_SCALE)
