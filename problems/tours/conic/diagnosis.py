"""Saying why no tour was found, from the attempt that came nearest."""

import re
from math import degrees

import numpy as np

from tradespace.models.encounters.flyby import half_turn
from tradespace.models.reference.frames import angle_between, length
from tradespace.outcomes import labels
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.flight import fly_design
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.polish import Polished
from tradespace.problems.tours.guesses.basin_hopping import GuessSearch
from tradespace.problems.tours.guesses.local_search import JOINED
from tradespace.problems.tours.itinerary import Itinerary

# A message names so many faults of flybys, of this size about the Sun, and limits missed by this part of their scale.
_MOST_FAULTS, _FAULT_KM_S, _MISSED_OF_SCALE = 2, 5e-3, 1e-3

# What each of ConicTour's numbered constraints asks, and what to add to its number to get the stop it is about.
_CONSTRAINT_WORDS = {
    "match": ("joining the leg to", 0),
    "timing": ("joining the leg to", 0),
    "leg": ("flight_days to", 0),
    "coast_from": ("the clearance of burns after", -1),
    "coast_to": ("the clearance of burns before", -1),
    "flyby": ("the flyby at", -1),
    "periapsis": ("the flyby at", -1),
    "lowest": ("min_altitude_km at", -1),
    "highest": ("max_altitude_km at", -1),
}


def explain(search: GuessSearch) -> str:
    itinerary, goal = search.itinerary, search.goal
    if not search.guesses:
        return _no_arcs(itinerary)
    guess = min(search.guesses, key=lambda guess: (max(guess.violation, JOINED), max(guess.overspend, 0.0), guess.dv))
    # With the coasts joined exactly, what is wrong shows at the flybys and in the limits.
    vector = guess.vector.copy()
    for leg in itinerary.flown_legs:
        if not itinerary.stops[leg + 1].maneuvers and not itinerary.is_return(leg):
            search.hopper.lay_arc(vector, leg)
    design = TourDesign.from_vector(itinerary, search.steering.similarity.to_system(vector))
    summary = fly_design(itinerary, goal, design).summary
    flybys = [index for index in range(len(itinerary.stops)) if itinerary.role(index) == "flyby"]
    faults = sorted((fault for index in flybys for fault in _flyby_faults(itinerary, design, index)), reverse=True)
    sentences = [sentence for size, sentence in faults[:_MOST_FAULTS] if size > itinerary.system.km_s(_FAULT_KM_S)]
    for name, limit in goal.limits.items():
        if limit.excess(summary[name]) > _MISSED_OF_SCALE * quantity_scale(name, itinerary.system):
            sentences.append(f"None meets {limit}: the nearest has {labels.text(name, summary[name])}.")
    if "total_dv_km_s" in goal.limits and any(design.burns):
        leg = int(np.argmax([sum(burn.size for burn in burns) for burns in design.burns]))
        sentences.append(
            f"Its largest burn, {design.burns[leg][0].size:.3f} km/s, is on the way to {itinerary.place(leg + 1)}."
        )
    return " ".join(["No trajectory was found that can be flown.", *(sentences or [_no_arcs(itinerary)])])


def explain_failure(problem: ConicTour, failure: Polished) -> str:
    """Why the back end could not finish a promising guess, with the problem's names put as the study has them."""
    solution = failure.solutions[-1]
    failed = "No guess led to a trajectory that can be flown."
    unmet = dict.fromkeys(_in_words(problem, limit.name) or str(limit) for limit in solution.violated)
    if not unmet:
        return f"{failed} From the best: {failure.problem}"
    listed = "; ".join(list(unmet)[:3])
    if solution.status == "infeasible":
        return f"{failed} Near the best, these cannot be met: {listed}."
    return f"{failed} From the best, {solution.solver} could not meet: {listed}. Another solver may do better."


def _in_words(problem: ConicTour, name: str) -> str | None:
    if limit := problem.goal.limits.get(name.removeprefix("limit_")):
        return str(limit)
    if name in ("approach", "inbound"):
        return "the hyperbola of the approach"
    parts = re.fullmatch(r"([a-z_]+?)_(\d+)(?:_days)?", name)
    if not parts or parts[1] not in _CONSTRAINT_WORDS:
        return None
    words, offset = _CONSTRAINT_WORDS[parts[1]]
    return f"{words} {problem.itinerary.place(min(int(parts[2]) + offset, problem.itinerary.legs))}"


def _flyby_faults(itinerary: Itinerary, design: TourDesign, index: int) -> list[tuple[float, str]]:
    """What the flyby is asked for and cannot give, each with its size in km/s."""
    stop, place = itinerary.stops[index], itinerary.place(index)
    incoming, outgoing = design.incoming[index], design.outgoing[index]
    speeds, turn = (float(length(incoming)), float(length(outgoing))), float(angle_between(incoming, outgoing))
    most = sum(half_turn(speed, stop.radii_km[0], stop.body.gm_km3_s2)[0] for speed in speeds) if stop.bends else 0.0
    bending = (
        f"At {place} the flyby cannot bend enough: it needs {degrees(turn):.1f} degrees, and "
        f"{stop.altitude_km[0]:g} km up gives {degrees(most):.1f}. Lower min_altitude_km, widen the dates, or allow a "
        "maneuver beside it."
    )
    matching = (
        f"At {place} the excess speeds do not match: {speeds[0]:.2f} km/s in and {speeds[1]:.2f} out. Widen the dates, "
        "make it powered, or allow a maneuver beside it."
    )
    speed_change = 0.0 if stop.powered else abs(speeds[1] - speeds[0])
    return [((turn - most) * speeds[0], bending), (speed_change, matching)]


def _no_arcs(itinerary: Itinerary) -> str:
    fixed = [itinerary.place(index) for index, stop in enumerate(itinerary.stops) if index and stop.revolutions]
    coasting = [itinerary.place(leg + 1) for leg in itinerary.flown_legs if not itinerary.stops[leg + 1].maneuvers]
    if fixed:
        return f"No arcs join within the dates. The revolutions asked for at {' and '.join(fixed)} may take longer."
    if coasting:
        return f"No arcs join within the dates and limits. Allow a maneuver on the way to {' or '.join(coasting)}."
    return "No arcs join within the dates and limits."
