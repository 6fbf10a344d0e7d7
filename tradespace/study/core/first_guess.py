"""Starting a study from an earlier result: `run(..., guess=result)`."""

from itertools import pairwise
from typing import Any

from tradespace.errors import TradespaceError
from tradespace.outcomes.findings import Candidate, Findings
from tradespace.outcomes.trajectory import Trajectory
from tradespace.study.core.base import Study

_WHY_NOT = {
    "porkchop": "a porkchop tries every cell of its grid",
    "catalogue": "a catalogue surveys every body",
    "search": "a search tries every sequence. To go on from one of its routes, run that candidate's tour",
    "transfer": "a transfer between orbits searches all its open elements and times",
    "maneuvers": "a plan of maneuvers starts from the coast of its own [start]",
    "trade": "each case of a trade makes its own. A traced front passes them between neighbours",
}


def started_from_guess(study: Study, guess: Any) -> Study:
    """The study with the guess's trajectory among its starting points. A guess that it could not use is refused."""
    wanted = _bodies_to_meet(study)
    trajectory = _trajectory_of(guess)
    if trajectory.model != "conic":
        raise TradespaceError(
            'it is integrated, and every tour is first solved with conics. Give the result of model = "conic", '
            "which also serves an integrated study."
        )
    if getattr(study, "model", None) == "nbody" and "moon" in wanted:
        raise TradespaceError("an integrated flight to or past the Moon makes its own, and takes none.")
    if (met := _bodies_met(trajectory)) != wanted:
        raise TradespaceError(f"it meets {_route(met)}, and this study {_route(wanted)}. They must be the same.")
    return study.warm_started(trajectory)  # type: ignore[attr-defined]


def _trajectory_of(guess: Any) -> Trajectory:
    trajectory = guess.trajectory if isinstance(guess, Findings | Candidate) else guess
    if trajectory is None:
        raise TradespaceError("that result has no trajectory to start from.")
    if not isinstance(trajectory, Trajectory):
        raise TradespaceError(
            f"must be a result, a search's candidate or a trajectory; this is a {type(guess).__name__}. "
            "ts.load opens a saved result."
        )
    return trajectory


def _bodies_to_meet(study: Any) -> list[str | None]:
    """Their names in order, with None for a start from a state."""
    if getattr(study, "spacecraft", None) and study.spacecraft.electric:
        raise TradespaceError("a study with an electric engine makes its own, and takes none.")
    if study.kind == "tour":
        return [*([None] if study.start else []), *(study.body(each.body).name for each in study.encounter)]
    if study.kind == "transfer" and isinstance(study.origin, str) and isinstance(study.target, str):
        return [study.body(name).name for name in (study.origin, study.target)]
    reason = _WHY_NOT.get(study.kind, f"a {study.kind} study makes its own")
    raise TradespaceError(f"only a tour or a transfer between bodies takes one: {reason}.")


def _bodies_met(trajectory: Trajectory) -> list[str | None]:
    """An arrival and the departure that follows it are one encounter."""
    events = [event for event in trajectory.events if event.type != "maneuver"]
    later = [event.body for previous, event in pairwise(events) if previous.type != "arrival"]
    return [event.body for event in events[:1]] + later


def _route(names: list[str | None]) -> str:
    return ", ".join(name or "a given state" for name in names) or "no body"
