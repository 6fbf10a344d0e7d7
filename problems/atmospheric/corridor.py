"""The corridor of entry angles: for coming down within limits, and for aerocapture to a given apoapsis."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import degrees, inf, radians
from typing import NamedTuple

import numpy as np

from tradespace import progress
from tradespace.problems.atmospheric.entry import HEAT_QUANTITIES, LOAD_QUANTITIES, PATH_QUANTITIES, Entry
from tradespace.problems.common.goal import Limit
from tradespace.problems.orbits.conditions import Impossible

QUANTITIES = ("steepest_angle_deg", "shallowest_angle_deg", "corridor_width_deg")
# The quantities that a steeper entry makes worse, and those that a shallower one does.
STEEP = ("peak_load_g", "peak_dynamic_pressure_pa", "peak_heat_rate_w_cm2")
SHALLOW = ("heat_load_j_cm2", "range_km", "duration_s")

_OF_THE_FLIGHT = (*PATH_QUANTITIES, *LOAD_QUANTITIES, *HEAT_QUANTITIES)
_STEEPEST, _SHALLOWEST = radians(-89.9), radians(-0.05)
_SCAN = -np.geomspace(-_STEEPEST, -_SHALLOWEST, 25)
# The peaks are least within a few degrees of skipping out, so the scan is finer there: this far inside that edge.
_NEAR_THE_EDGE = np.radians([0.0, 0.1, 0.2, 0.4, 0.7, 1.0, 1.5, 2.5])
_ANGLES_ACROSS = 40  # tried across a corridor, for the limits that may fail at either end of it
_EDGE_TOLERANCE, _AIM_TOLERANCE = 1e-6, 1e-9  # radians


class Corridor(NamedTuple):
    """Its edges in radians, and what sets each."""

    steepest: float
    shallowest: float
    reasons: tuple[str, str]

    def quantities(self) -> dict[str, float]:
        return dict(zip(QUANTITIES, map(degrees, (self.steepest, self.shallowest, self.shallowest - self.steepest))))


def edge(holds: Callable[[float], bool], inside: float, outside: float, tolerance: float = _EDGE_TOLERANCE) -> float:
    """By bisection, the value nearest to `outside` for which something still holds."""
    while abs(outside - inside) > tolerance:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside


def _broken(entry: Entry, limits: Sequence[Limit], names: Sequence[str]) -> str | None:
    """The first upper limit on these quantities that the flight passes."""
    mine = [limit for limit in limits if limit.name in names]
    found = entry.quantities() if mine else {}
    return next((str(limit) for limit in mine if found[limit.name] > limit.high), None)


def other_limits(limits: Sequence[Limit], names: Sequence[str]) -> list[Limit]:
    """The limits on the flight through the air that are more than an upper limit on one of these quantities."""
    return [limit for limit in limits if limit.name in _OF_THE_FLIGHT and (limit.name not in names or limit.low > -inf)]


def for_landing(entry: Entry, limits: Sequence[Limit]) -> Corridor:
    """The angles from which the vehicle comes down within every limit, at its own bank."""
    corridor = _within_upper_limits(entry, limits)
    others = other_limits(limits, (*STEEP, *SHALLOW))
    return _narrowed(corridor, entry, others) if others else corridor


def _narrowed(corridor: Corridor, entry: Entry, limits: Sequence[Limit]) -> Corridor:
    """The part of a corridor that meets these limits too. Of several parts, the one nearest to the entry's angle."""

    def broken(angle: float) -> str | None:
        found = entry.at_angle(angle).quantities()
        return next((str(limit) for limit in limits if limit.excess(found[limit.name]) > 0), None)

    steepest = max(corridor.steepest, _STEEPEST)
    own = float(np.clip(entry.angle(entry.is_relative), steepest, corridor.shallowest))
    angles = np.unique(np.r_[own, np.geomspace(steepest, corridor.shallowest, _ANGLES_ACROSS)]).tolist()
    reasons = {angle: broken(angle) for angle in angles}
    inside = min((angle for angle in angles if not reasons[angle]), key=lambda angle: abs(angle - own), default=None)
    if inside is None:
        raise Impossible(
            f"There is no corridor: none of the {len(angles)} angles tried from {degrees(steepest):.2f} to "
            f"{degrees(corridor.shallowest):.2f} degrees meets {' and '.join(map(str, limits))}."
        )

    def edge_along(outward: list[float], old_edge: float, old_reason: str) -> tuple[float, str]:
        for last_good, angle in pairwise(outward):
            if reason := reasons[angle]:
                return edge(lambda between: not broken(between), last_good, angle), reason
        return old_edge, old_reason

    steeper, shallower = [each for each in angles if each <= inside], [each for each in angles if each >= inside]
    steep, steep_reason = edge_along(steeper[::-1], corridor.steepest, corridor.reasons[0])
    shallow, shallow_reason = edge_along(shallower, corridor.shallowest, corridor.reasons[1])
    return Corridor(steep, shallow, (steep_reason, shallow_reason))


def _within_upper_limits(entry: Entry, limits: Sequence[Limit]) -> Corridor:
    """The peaks are least some way short of skipping out, so angles are scanned first."""

    def too_shallow(angle: float) -> str | None:
        tried = entry.at_angle(angle)
        return "skipping out" if tried.skips_out else _broken(tried, limits, SHALLOW)

    def too_steep(angle: float) -> str | None:
        return _broken(entry.at_angle(angle), limits, STEEP)

    with progress.task("Finding the corridor", 2) as advance:
        if reason := too_shallow(_STEEPEST):
            raise Impossible(f"There is no corridor: even a vertical entry fails on {reason}.")
        shallowest, shallow_reason = _SHALLOWEST, too_shallow(_SHALLOWEST)
        if shallow_reason:
            shallowest = edge(lambda angle: not too_shallow(angle), _STEEPEST, _SHALLOWEST)
            shallow_reason = too_shallow(shallowest + 2 * _EDGE_TOLERANCE) or shallow_reason
        advance()
        near = shallowest - _NEAR_THE_EDGE
        angles = np.sort(np.r_[near[near > _STEEPEST], _SCAN[near[-1] > _SCAN]])[::-1].tolist()
        inside = next((angle for angle in angles if not too_steep(angle)), None)
        if inside is None:
            raise Impossible(
                f"There is no corridor: angles shallower than {degrees(shallowest):.2f} degrees fail on "
                f"{shallow_reason or 'nothing'}, and all that are steeper on {too_steep(angles[0])}."
            )
        if inside < shallowest:
            shallowest, shallow_reason = (
                edge(lambda angle: not too_steep(angle), inside, shallowest),
                too_steep(shallowest),
            )
        steepest, steep_reason = radians(-90.0), too_steep(_STEEPEST)
        if steep_reason:
            steepest = edge(lambda angle: not too_steep(angle), inside, _STEEPEST)
            steep_reason = too_steep(steepest - 2 * _EDGE_TOLERANCE) or steep_reason
    return Corridor(steepest, shallowest, (steep_reason or "the vertical", shallow_reason or "the horizontal"))


def angle_for(entry: Entry, apoapsis_km: float, tolerance: float = _EDGE_TOLERANCE) -> float:
    """The steepest angle from which the vehicle climbs back to the apoapsis."""
    if entry.at_angle(_SHALLOWEST).apoapsis_km < apoapsis_km:
        raise Impossible(
            "Even the shallowest pass leaves the apoapsis too low: the arrival is too slow to need the air."
        )
    return edge(lambda angle: entry.at_angle(angle).apoapsis_km >= apoapsis_km, _SHALLOWEST, _STEEPEST, tolerance)


def for_aerocapture(entry: Entry, apoapsis_km: float, limits: Sequence[Limit]) -> Corridor:
    """The steep edge has all the lift upward, and the shallow edge all of it downward."""
    up = entry.banked(0.0)
    with progress.task("Finding the corridor", 2) as advance:
        steepest, reason = angle_for(up, apoapsis_km), "falling short, with the lift up"
        advance()
        shallowest = angle_for(entry.banked(180.0), apoapsis_km)
        if broken := _broken(up.at_angle(steepest), limits, STEEP):
            if _broken(up.at_angle(shallowest), limits, STEEP):
                raise Impossible(f"There is no corridor: every pass that is captured fails on {broken}.")
            steepest = edge(lambda angle: not _broken(up.at_angle(angle), limits, STEEP), shallowest, steepest)
            reason = broken
    return Corridor(steepest, shallowest, (reason, "overshooting, with the lift down"))


def captured(entry: Entry, apoapsis_km: float, corridor: Corridor, angle_is_given: bool) -> Entry:
    """The pass that reaches the apoapsis: at a constant bank, from the study's angle or the corridor's middle."""
    if not entry.air.lift_to_drag:
        if angle_is_given:
            raise Impossible(
                f"With no lift, only an angle of {degrees(corridor.steepest):.4f} degrees reaches that apoapsis. Give "
                "a lift_to_drag, or leave the angle out."
            )
        return entry.at_angle(angle_for(entry, apoapsis_km, _AIM_TOLERANCE))
    if not angle_is_given:
        entry = entry.at_angle((corridor.steepest + corridor.shallowest) / 2)
    if not corridor.steepest <= (angle := entry.angle(entry.is_relative)) <= corridor.shallowest:
        raise Impossible(
            f"The angle of {degrees(angle):.3f} degrees is outside the corridor for aerocapture, which is from "
            f"{degrees(corridor.steepest):.3f} to {degrees(corridor.shallowest):.3f}."
        )
    bank = edge(lambda bank: entry.banked(degrees(bank)).apoapsis_km >= apoapsis_km, 0.0, np.pi, _AIM_TOLERANCE)
    return entry.banked(degrees(bank))
