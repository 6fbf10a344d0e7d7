"""A periodic orbit carried onto DE440, as a path with no burns.

Revolutions of the orbit are laid end to end on the real bodies' axes, and cut into arcs. Newton's method closes the
gaps g between the arcs by the least change in their starts, dx = -J' (J J')^-1 g (Pavlak, 2013). Each gap depends on
two starts, so J J' is banded, and the work is in proportion to the number of revolutions.
"""

from dataclasses import dataclass
from math import ceil, log

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.models.dynamics.force_model import Forces
from tradespace.models.dynamics.integration import Arc, IntegrationError, integrate
from tradespace.models.reference.frames import length
from tradespace.models.three_body.orbit import PeriodicOrbit
from tradespace.models.three_body.pair import Pair
from tradespace.models.three_body.restricted import distances
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.outcomes.trajectory import Trajectory

# An odd number of arcs a revolution keeps their ends from the periapsis, half a period from the start.
_LEAST_ARCS = 3
_GROWTH_PER_ARC, _TIME_PER_ARC = 3.0, 0.8  # the most by which an error grows along one, and the longest that it lasts
# The ends of a path are free, and drift from the orbit. Revolutions are added beyond each, and then dropped.
_SPARE_REVOLUTIONS = 2
# Gaps are in parts of the orbit's size.
_JOINED, _MOST_WIDENING = 2e-11, 5.0
# A refused step multiplies the damping by this. Under the least, steps no longer pull toward the orbit.
_STIFFENING, _MOST_DAMPING, _LEAST_PULLING_DAMPING = 9.0, 1e3, 1e-7
_STRAYED = 0.6  # a path this far from the orbit is another one
_MOST_STEPS, _TOLERANCE = 5000, 1e-6  # the integrator's: half the steps of its default, and as good to a millimetre


@dataclass(frozen=True)
class _Schedule:
    """Each step goes the part `pull` of the way back to the first guess, and divides the damping by `fading`."""

    pull: float
    first_damping: float
    fading: float
    iterations: int


# Tried in turn. The slow ones are for periods near a resonance with the month, where the real orbit's eccentricity
# pumps the path and the quick one slides off it. They were tuned on L2 halos of 8.5 to 11.5 days, and on butterflies.
_SCHEDULES = (
    _Schedule(pull=0.0, first_damping=1e-2, fading=3.0, iterations=60),
    _Schedule(pull=0.5, first_damping=0.1, fading=1.3, iterations=150),
    _Schedule(pull=0.1, first_damping=0.1, fading=1.4, iterations=150),
    _Schedule(pull=0.25, first_damping=0.1, fading=1.15, iterations=250),
)


class NoPath(TradespaceError):
    """The orbit has no counterpart in the n-body model that could be found."""


@dataclass(frozen=True, eq=False)
class EphemerisPath:
    """The states about the pair's centre at which arcs meet, and the transition matrix of each arc."""

    dynamics: Dynamics
    tdb_s: Array
    states: Array
    transitions: Array
    arcs_per_revolution: int

    def trajectory(self, name: str) -> Trajectory:
        first, last = self.states[0], self.states[-1]
        events = (
            Event("start", float(self.tdb_s[0]), first[:3], first[3:], first[3:], 0.0),
            Event("arrival", float(self.tdb_s[-1]), last[:3], last[3:], last[3:], 0.0, name),
        )
        spans = zip(self.tdb_s[:-1].tolist(), self.tdb_s[1:].tolist(), self.states)
        segments = tuple(Segment("coast", begins, ends, x[:3], x[3:], self.dynamics) for begins, ends, x in spans)
        return Trajectory("nbody", self.dynamics.center.name, events, segments)

    def flown_from(self, index: int, tdb_s: float) -> Arc:
        """From where an arc starts to any time, with its transition matrix."""
        start, center = float(self.tdb_s[index]), self.dynamics.center
        return integrate(self.dynamics.forces, self.states[index], start, tdb_s - start, center=center, variations=True)


def arcs_per_revolution(orbit: PeriodicOrbit) -> int:
    needed = max(log(2 * orbit.stability_index) / log(_GROWTH_PER_ARC), orbit.period / _TIME_PER_ARC, _LEAST_ARCS)
    return ceil(needed) | 1


def dates_needed(pair: Pair, orbit: PeriodicOrbit, start_tdb_s: float, revolutions: int) -> Array:
    """The first and last on which the ephemeris is read."""
    turns = np.array([-_SPARE_REVOLUTIONS, revolutions + _SPARE_REVOLUTIONS])
    return start_tdb_s + turns * orbit.period * pair.time_s


def ephemeris_path(
    pair: Pair, orbit: PeriodicOrbit, forces: Forces, start_tdb_s: float, revolutions: int
) -> EphemerisPath:
    """The path that is near `orbit.state` on the given date."""
    per_turn = arcs_per_revolution(orbit)
    spare = _SPARE_REVOLUTIONS * per_turn
    phases = orbit.period / per_turn * np.arange(-spare, revolutions * per_turn + spare + 1, dtype=np.float64)
    times = start_tdb_s + phases * pair.time_s
    guess = pair.inertial(orbit.states(phases), times)
    size_km = pair.length_km * min(orbit.extent.apoapsis, float(distances(orbit.mu, orbit.state)[0]))
    scales = np.repeat([size_km, size_km / (min(orbit.period, 1.0) * pair.time_s)], 3)

    dynamics, kept, failures = Dynamics(pair.center, forces), slice(spare, -spare), []
    for schedule in _SCHEDULES:
        try:
            states, transitions = _joined(dynamics, times, guess, scales, schedule)
        except NoPath as failure:
            failures.append(failure)
            continue
        if (strayed := length((states - guess)[kept, :3]).max()) <= _STRAYED * size_km:
            return EphemerisPath(dynamics, times[kept], states[kept], transitions[kept], per_turn)
        failures.append(NoPath(f"The nearest path with no burns strays {strayed:,.0f} km from the orbit."))
    raise failures[0]


def _joined(dynamics: Dynamics, times: Array, guess: Array, scales: Array, schedule: _Schedule) -> tuple[Array, Array]:
    """Levenberg and Marquardt's damping is added to J J', and fades at each step.

    Whole steps from the first guess would wander along the family. Once near, the gaps may widen a little on the way to
    closing, so only a step that widens them greatly is refused.

    With a pull, a step first goes back by b = pull (guess - x), and then closes the gaps that would be left there:
    dx = b - J' (J J' + damping I)^-1 (g + J b).
    """
    states, damping = guess, schedule.first_damping
    gaps, transitions = _gaps(dynamics, times, states, scales)
    with progress.task("Joining the revolutions", schedule.iterations) as advance:
        for _ in range(schedule.iterations):
            if np.abs(gaps).max() < _JOINED:
                return states, transitions
            if damping > _MOST_DAMPING or not np.isfinite(gaps).all():
                break
            slopes = transitions * scales / scales[:, None]
            back = (guess - states) / scales * (schedule.pull if damping > _LEAST_PULLING_DAMPING else 0.0)
            gaps_back = gaps + np.einsum("kij,kj->ki", slopes, back[:-1]) - back[1:]
            trial = states + scales * (back + _least_change(slopes, gaps_back, damping))
            trial_gaps, trial_transitions = _gaps(dynamics, times, trial, scales)
            if np.linalg.norm(trial_gaps) < _MOST_WIDENING * np.linalg.norm(gaps):
                states, gaps, transitions, damping = trial, trial_gaps, trial_transitions, damping / schedule.fading
            else:
                damping *= _STIFFENING
            advance(note=f"{scales[0] * np.abs(gaps).max():.2g} km")
    raise NoPath(f"The revolutions do not join: gaps of {scales[0] * np.abs(gaps[:, :3]).max():.3g} km remain.")


def _gaps(dynamics: Dynamics, times: Array, states: Array, scales: Array) -> tuple[Array, Array]:
    ends, transitions = np.full((len(times) - 1, 6), np.inf), np.zeros((len(times) - 1, 6, 6))
    for index, (start, seconds) in enumerate(zip(times, np.diff(times))):
        try:
            arc = integrate(
                dynamics.forces,
                states[index],
                start,
                seconds,
                center=dynamics.center,
                variations=True,
                max_steps=_MOST_STEPS,
                tolerance=_TOLERANCE,
            )
        except IntegrationError:
            break
        ends[index], transitions[index] = arc.state, arc.transition
    return (ends - states[1:]) / scales, transitions


def _least_change(transitions: Array, gaps: Array, damping: float) -> Array:
    """Gap k moves by T_k dx_k - dx_(k+1). So J J' has T_k T_k' + I on its diagonal, and -T_(k+1) under it."""
    diagonal = transitions @ transitions.transpose(0, 2, 1) + (1 + damping) * np.eye(6)
    weights = gaps.copy()
    for k in range(1, len(gaps)):
        factor = np.linalg.solve(diagonal[k - 1], transitions[k].T).T
        diagonal[k] -= factor @ transitions[k].T
        weights[k] += factor @ weights[k - 1]
    change = np.zeros((len(gaps) + 1, 6))
    for k in reversed(range(len(gaps))):
        weights[k] = np.linalg.solve(diagonal[k], weights[k] - change[k + 1])
        change[k + 1] += weights[k]
        change[k] = -transitions[k].T @ weights[k]
    return change
