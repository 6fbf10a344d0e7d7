"""An integrated tour about the Sun that flies by the Moon next to one of its Earth encounters."""

from dataclasses import replace
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.outcomes.findings import Findings
from tradespace.problems.tours.conic.findings import route, tour_findings
from tradespace.problems.tours.conic.optimise import optimise
from tradespace.problems.tours.itinerary import Itinerary, Stop
from tradespace.problems.tours.nbody.lunar_flyby import best_patch, pinned, set_aside, with_the_moon
from tradespace.study.core.base import Job

_NOTE = "The Moon is left out of this stage, and is patched into the Earth's hyperbola afterwards."


def lunar_flyby_job(study: Any, stops: list[Stop], from_state: bool) -> Job | None:
    """`study` is a TourStudy. It is None if no flyby of the Moon is next to the Earth."""
    kept, flybys = set_aside(stops)
    if not flybys:
        return None
    if study.dispersions is not None or study.navigation is not None or study.is_electric:
        raise TradespaceError(
            "a tour with a flyby of the Moon can have no [dispersions], [navigation] or electric engine."
        )
    solve, itinerary = study.back_end(), study.itinerary_of(kept, from_state)
    goal = study.tour_goal(itinerary)
    study.in_model(itinerary, goal)

    def conic_answer(posed: Itinerary) -> Findings:
        return tour_findings(posed, optimise(posed, goal, solve, study.budget(), ()), study.own_limits())

    def job() -> Findings:
        # The tour is solved once to learn its asymptotes, and again on the dates when the Moon is in their way.
        conic = conic_answer(itinerary)
        if conic.trajectory is not None:
            posed = pinned(itinerary, flybys, [best_patch(itinerary, conic.trajectory, each) for each in flybys])
            conic = conic_answer(posed)
        if conic.trajectory is None:
            return study.in_model(itinerary, goal)(conic)
        patches = [best_patch(posed, conic.trajectory, each) for each in flybys]
        whole, guess = with_the_moon(itinerary, conic.trajectory, flybys, patches)
        return study.in_model(whole, goal)(
            replace(conic, title=route(whole), trajectory=guess, notes=(*conic.notes, _NOTE))
        )

    return job
