"""What a study of an orbit asks for, besides the orbit itself."""

from dataclasses import dataclass

from tradespace.models.dynamics import events
from tradespace.models.dynamics.events import Crossing
from tradespace.problems.orbits.design import Design
from tradespace.problems.orbits.stepping import Step

# Unless told otherwise, a flight of more revolutions than this is followed in mean elements.
AVERAGED_BEYOND, MAX_REVOLUTIONS = 2000, 50_000
# An orbit has escaped at this many times its first apoapsis, unless the Hill sphere is nearer.
_ESCAPE_FACTOR = 10.0


@dataclass(frozen=True)
class Request:
    """`method` is "integrated", "averaged" or "auto". `is_mean` says which elements the history is in."""

    is_dated: bool
    is_mean: bool = True
    stationary: bool = False
    flight_s: float | None = None
    method: str = "auto"
    end_altitude_km: float | None = None
    escape_radius_km: float | None = None
    upkeep_years: float | None = None
    steps: tuple[Step, ...] = ()

    def is_integrated(self, design: Design) -> bool:
        if self.flight_s is None or self.method == "averaged":
            return False
        return self.method == "integrated" or self.flight_s <= AVERAGED_BEYOND * design.period_s

    def stops(self, design: Design) -> dict[str, Crossing]:
        setting = design.setting
        widest = max([design.a_km * (1 + float(design.mean.eccentricity)), *(step.radius_km for step in self.steps)])
        escape_km = self.escape_radius_km or min(_ESCAPE_FACTOR * widest, setting.hill_radius_km)
        stops = {
            "impact": events.surface(setting.forces, setting.center),
            "escape": Crossing(setting.center, "distance", escape_km, sense=1),
        }
        for body in setting.forces.bodies:
            if body.name != setting.center.name and body.name != "sun":
                stops[f"impact on {body.name}"] = events.impact(body)
        if self.end_altitude_km is not None:
            stops = {"end_altitude": events.impact(setting.center, self.end_altitude_km), **stops}
        return stops
