"""Saying why no tour was found, from the attempt that came nearest."""

import re
from math import degrees

import numpy as np

from tradespace.models.constants import Array
from tradespace.models.encounters.flyby import half_turn
from tradespace.models.reference.frames import angle_between, length
from tradespace.outcomes import labels
from tradespace.problems.tours.conic.design import TourDesign
from tradespace.problems.tours.conic.flight import fly_design
from tradespace.problems.tours.conic.nlp import ConicTour
from tradespace.problems.tours.conic.polish import Polished
from tradespace.problems.tours.guesses.basin_hopping import Guess, GuessSearch
from tradespace.problems.tours.guesses.mga_dsm import DATE, FRACTION, V_IN, V_OUT
from tradespace.problems.tours.itinerary import Itinerary

# km/s. The compiled model's penalties leave less than this where its rows can all hold.
JOINED = 0.02

# What each of ConicTour's numbered constraints asks, and what to add to its number to get the stop it is about.
_CONSTRAINT_WORDS = {
    "match": ("joining the leg to", 0),
    "timing": ("joining the leg to", 0),
    "leg": ("flight_days to", 0),
    "coast_from": ("a day's coast after", -1),
    "coast_to": ("a day's coast before", -1),
    "flyby": ("the flyby at", -1),
    "periapsis": ("the flyby at", -1),
    "lowest": ("min_altitude_km at", -1),
    "highest": ("max_altitude_km at", -1),
}


def out_of_reach(search: GuessSearch, guess: Guess, leniency: float = 1.0) -> bool:
    budget = search.packed.burn_budget - search.packed.burn_offset
    return guess.violation > leniency * JOINED or guess.burns > budget + leniency * 5e-3


def explain(search: GuessSearch) -> str:
    itinerary, goal = search.itinerary, search.goal
    if not search.guesses:
        return _no_arcs(itinerary)
    guess = min(search.guesses, key=lambda guess: (max(guess.violation, JOINED), guess.burns))
    sketch = guess.sketch.copy()
    for leg, stop in enumerate(itinerary.stops[1:]):
        if not stop.maneuvers and not itinerary.is_return(leg):
            search.hopper.lay_arc(sketch, leg)
    design = TourDesign.from_sketch(itinerary, sketch)
    summary = fly_design(itinerary, goal, design).summary
    faults = [fault for index in range(1, itinerary.legs) for fault in _flyby_faults(itinerary, sketch, index)]
    sentences = [sentence for size, sentence in sorted(faults, reverse=True)[:2] if size > JOINED / 4]
    for name, limit in goal.limits.items():
        if limit.excess(summary[name]) > 1e-3 * abs(summary[name]) * (not name.endswith(("_tdb_s", "_days"))) + 1e-4:
            sentences.append(f"None meets {limit}: the nearest has {labels.text(name, summary[name])}.")
    if "total_dv_km_s" in goal.limits and any(design.burns):
        leg = int(np.argmax([sum(burn.size for burn in burns) for burns in design.burns]))
        sentences.append(
            f"Its largest burn, {design.burns[leg][0].size:.3f} km/s, is on the way to {itinerary.place(leg + 1)}."
        )
    if not sentences:
        sentences.append(_no_arcs(itinerary))
    return " ".join(["No trajectory was found that can be flown.", *sentences])


def explain_failure(problem: ConicTour, failure: Polished) -> str:
    """Why the back end could not finish a promising guess, with the problem's names put as the study has them."""
    solution = failure.solutions[-1]
    opening = "No guess led to a trajectory that can be flown."
    unmet = dict.fromkeys(_in_words(problem, limit.name) or str(limit) for limit in solution.violated)
    if not unmet:
        return f"{opening} From the best: {failure.problem}"
    listed = "; ".join(list(unmet)[:3])
    if solution.status == "infeasible":
        return f"{opening} Near the best, these cannot be met: {listed}."
    return f"{opening} From the best, {solution.solver} could not meet: {listed}. Another solver may do better."


def _in_words(problem: ConicTour, name: str) -> str | None:
    if limit := problem.goal.limits.get(name.removeprefix("limit_")):
        return str(limit)
    parts = re.fullmatch(r"([a-z_]+?)_(\d+)(?:_days)?", name)
    if not parts or parts[1] not in _CONSTRAINT_WORDS:
        return None
    words, offset = _CONSTRAINT_WORDS[parts[1]]
    return f"{words} {problem.itinerary.place(min(int(parts[2]) + offset, problem.itinerary.legs))}"


def _flyby_faults(itinerary: Itinerary, sketch: Array, index: int) -> list[tuple[float, str]]:
    """What the flyby is asked for and cannot give, each with its size in km/s."""
    stop, place = itinerary.stops[index], itinerary.place(index)
    incoming, outgoing = sketch[index, V_IN:DATE], sketch[index, V_OUT:FRACTION]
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
    return [((turn - most) * speeds[0], bending), (abs(speeds[1] - speeds[0]) * (not stop.powered), matching)]


def _no_arcs(itinerary: Itinerary) -> str:
    fixed = [itinerary.place(index) for index, stop in enumerate(itinerary.stops) if index and stop.revolutions]
    coasting = [itinerary.place(index) for index, stop in enumerate(itinerary.stops) if index and not stop.maneuvers]
    if fixed:
        return f"No arcs join within the dates. The revolutions asked for at {' and '.join(fixed)} may take longer."
    if coasting:
        return f"No arcs join within the dates and limits. Allow a maneuver on the way to {' or '.join(coasting)}."
    return "No arcs join within the dates and limits."
