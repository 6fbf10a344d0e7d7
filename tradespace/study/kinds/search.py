"""The study of kind "search"."""

from dataclasses import replace
from itertools import product
from math import inf
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body
from tradespace.models.bodies.influence import check_leg
from tradespace.models.constants import DAY
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.models.reference.time import utc_text
from tradespace.outcomes.findings import Findings
from tradespace.problems.sequences.electric import electric_search
from tradespace.problems.sequences.findings import route_findings
from tradespace.problems.sequences.optimise import DIRECT_LIMITS, Found, search_routes
from tradespace.problems.sequences.request import SHORTEST_LEG_DAYS, TARGET, Request
from tradespace.problems.tours.itinerary import Stop
from tradespace.study.core.base import Job
from tradespace.study.kinds.searched import MAX_WINDOW_YEARS, SearchedStudy, day_range
from tradespace.study.schema.fields import Count, Dates, NotNegative
from tradespace.study.workers.executors import in_parallel

MAX_SEQUENCES = 6000
# Routes among moons are long and slow to optimise, and differ little but in the order of their resonances.
_CANDIDATES_AMONG_MOONS = 4
_SEARCH_KEYS = {
    "kind",
    "title",
    "from",
    "to",
    "depart",
    "via",
    "include",
    "max_flybys",
    "min_altitude_km",
    "max_candidates",
}


class SearchStudy(SearchedStudy):
    origin: str = Field(alias="from")
    target: str = Field(alias="to")
    depart: Dates
    via: Annotated[list[str], Field(max_length=12)]
    include: Annotated[list[str], Field(max_length=8)] | None = None
    max_flybys: Annotated[Count, Field(le=8)] = 3
    min_altitude_km: NotNegative | None = None
    max_candidates: Annotated[Count, Field(ge=1, le=200)] = 16

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"max_candidates": self._most_candidates}

    @property
    def _most_candidates(self) -> int:
        is_usual = "max_candidates" in self.model_fields_set or self.central_body() is SUN
        return self.max_candidates if is_usual else _CANDIDATES_AMONG_MOONS

    def prepare(self) -> Job:
        solve, request = self.back_end(), self._request()
        search = electric_search(request) if self.is_electric else search_routes

        def job() -> Findings:
            routes = search(request, solve, self.budget(), self._most_candidates)
            return route_findings(request, routes, self._tour)

        return in_parallel(job)

    def _request(self) -> Request:
        if self.model != "conic":
            raise TradespaceError('model: a search is always "conic". Set "nbody" in the tour study of a candidate.')
        with blame("from"):
            origin = self.body(self.origin)
        with blame("to"):
            target = self.body(self.target)
        with blame("include"):
            include = [self.body(name) for name in self.include or ()]
            if len(include) > self.max_flybys:
                raise TradespaceError(f"names {len(include)} flybys, and max_flybys is {self.max_flybys}. Raise that.")
        with blame("via"):
            via = self._flybys(include)
        days = day_range(self.depart)
        with blame("depart"):
            origin.check_covers(np.array(days) * DAY)
            if days[1] - days[0] > MAX_WINDOW_YEARS * 365.25:
                raise TradespaceError(f"may span at most {MAX_WINDOW_YEARS} years.")
        lowest = safe_altitude_km(target) if self.min_altitude_km is None else self.min_altitude_km
        direct = self.untightened([Stop(origin, days), Stop(target, altitude_km=(lowest, inf))])
        with blame("via"):
            via = tuple(replace(stop, body=self.orbiting(stop.body, (days[0] * DAY, days[1] * DAY))) for stop in via)
        request = Request(
            direct, via, self.max_flybys if via else 0, self.tour_goal(direct), tuple(body.name for body in include)
        )
        if not request.lists_direct and (
            all(stop.body.name == origin.name for stop in via) or request.flybys_lacking(()) > request.max_flybys
        ):
            raise TradespaceError(
                f"via: the cheapest way from {origin.name} back to itself is to stay there. Name another body to fly "
                "by, and leave room for it in max_flybys."
            )
        shortest = request.days(2 * SHORTEST_LEG_DAYS)
        if not shortest <= request.longest_days <= MAX_WINDOW_YEARS * 365.25:
            raise TradespaceError(
                f"limits.flight_days: its max must be from {shortest:.3g} days to {MAX_WINDOW_YEARS} years."
            )
        with blame("to"):
            # The target's ephemeris may begin after the launch, so long as some arrival falls within it.
            soonest, latest = days[0] + shortest, days[1] + request.longest_days
            arrival = np.clip(request.covered_days(TARGET)[0], soonest, latest)
            for body in (target, direct.earth):
                body.check_covers(np.array([arrival]) * DAY)
        span = days[0] * DAY, (days[1] + request.longest_days) * DAY
        with blame("to"):
            check_leg(direct.system, origin, (days[0] * DAY, days[1] * DAY), target, span)
        with blame("via"):
            for flyby, other in product(via, request.stops):
                check_leg(direct.system, flyby.body, span, other.body, span)
        return request

    def _flybys(self, include: list[Body]) -> tuple[Stop, ...]:
        """A body to include may be one that gives no assist, since it is wanted for its own sake."""
        bodies = list({body.name: body for body in (*map(self.body, self.via), *include)}.values())
        for body in bodies:
            if body.gm_km3_s2 <= 0 and body.name not in [each.name for each in include]:
                raise TradespaceError(f"{body.name} has no gm_km3_s2, so a flyby of it gives no assist.")
        if (count := sum(len(bodies) ** flybys for flybys in range(self.max_flybys + 1))) > MAX_SEQUENCES:
            raise TradespaceError(
                f"{len(bodies)} bodies and {self.max_flybys} flybys make {count:,} sequences; the limit is "
                f"{MAX_SEQUENCES:,}. Name fewer, or lower max_flybys."
            )
        given = self.min_altitude_km
        return tuple(Stop(b, altitude_km=(safe_altitude_km(b) if given is None else given, inf)) for b in bodies)

    def _tour(self, found: Found) -> dict[str, Any]:
        """The tour study of one route, with all that it shares with this one."""
        shared = {key: value for key, value in self.to_dict().items() if key not in _SEARCH_KEYS and value != {}}
        shared.pop("time_limit_s", None)
        if found.limits_eased:
            limits = {name: limit for name, limit in shared.get("limits", {}).items() if name in DIRECT_LIMITS}
            shared.pop("maximize", None)
            shared |= {"minimize": "total_dv_km_s", "limits": limits}
        itinerary, encounters = found.itinerary, list[dict[str, Any]]()
        for index, stop in enumerate(itinerary.stops):
            dates = [utc_text(day * DAY).removesuffix(".000").removesuffix("T00:00:00") for day in stop.days]
            encounters.append({"body": stop.body.name, "date": dates})
            if itinerary.role(index) == "flyby":
                encounters[-1]["min_altitude_km"] = stop.altitude_km[0]
        return {"kind": "tour", **_with_whole_paths(shared, self._folder), "encounter": encounters}


def _with_whole_paths(table: dict[str, Any], folder: Path) -> dict[str, Any]:
    """The table with every `file` made absolute, since the tour study is saved in another folder."""
    return {
        key: str((folder / Path(value).expanduser()).resolve())
        if key == "file" and isinstance(value, str)
        else _with_whole_paths(value, folder)
        if isinstance(value, dict)
        else value
        for key, value in table.items()
    }
