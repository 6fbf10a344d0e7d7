"""How a study's goal steers a beam search, whether for one itinerary or over flyby sequences."""

from dataclasses import dataclass
from functools import cached_property
from math import inf, radians, sin

import numpy as np

from tradespace.models.constants import AU, DAY, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.encounters.ends import Ends
from tradespace.models.reference.frames import dot, length, unit
from tradespace.problems.common.goal import quantity_scale
from tradespace.problems.tours.guesses.beam_join import ARRIVED, BIAS, LAUNCHED, NEAREST_KM, PARENT, TURNS, Junction
from tradespace.problems.tours.guesses.beam_search import Beam, excess_of, left_with
from tradespace.problems.tours.guesses.decision_vector import DATE, INCOMING, OUTGOING
from tradespace.problems.tours.guesses.lambert_arcs import Nodes
from tradespace.problems.tours.guesses.quantities import END_TERMS, KM_S_PER_LOG, final_measures
from tradespace.problems.tours.guesses.steering import (
    ARRIVAL_SPEED,
    LAUNCH_SPEED,
    LIFT,
    NEAREST,
    TIME_SCALE_DAYS,
    Steering,
    Weights,
)
from tradespace.problems.tours.itinerary import Itinerary, Stop

# The DSM taken to mend a violation that weighs like 1 km/s: of a bound at the end, and of one on time.
_MENDING, _TIME_MENDING = 0.7, 2.0
# Before the last leg, a periapsis that is still too high may yet be lowered for nothing, so it counts for less.
_STILL_TO_LOWER = 0.3
# A resonance of a whole revolution may fall this far short of one.
_WHOLE_TURN = 0.95
_DIRECTIONS = (
    "rla_deg",
    "arrival_declination_deg",
    "sun_phase_deg",
    "earth_range_au",
    "sun_earth_probe_deg",
    "dla_deg",
)
# How many ways out of a last flyby are tried for each way in.
_LAST_FLYBY_TRIES = 12


def flyby_junction(stop: Stop) -> Junction:
    return Junction(
        False, powered=stop.powered and stop.bends, gm=float(stop.body.gm_km3_s2), lowest_km=stop.radii_km[0]
    )


def departure_junction(burn: EndBurn) -> Junction:
    """From a stay, which the goal does not bound."""
    return Junction(True, counted=burn.counted, escape_speed=burn.escape_speed)


def arrival_costs(speed: Array, burn: EndBurn, speeds: tuple[float, float]) -> Array:
    """The arrival's burn, and for a speed outside its limits a burn to bring it inside."""
    return burn.dv(speed**2) + _MENDING * np.abs(speed - np.clip(speed, *speeds))


@dataclass(frozen=True)
class BeamCosts:
    """`itinerary`, in solar units, gives the two ends. `weights` are those of the terms beside the delta-v."""

    itinerary: Itinerary
    steering: Steering
    weights: Weights

    @property
    def floor_km(self) -> float:
        return AU * self.steering.floor_au(self.itinerary.system.center.radius_km / AU)

    @cached_property
    def launch(self) -> Junction:
        steering = self.steering
        if self.itinerary.from_state:
            return Junction(True, fastest=0.0)
        slowest, fastest = steering.launch_speeds
        south, north = (
            float(np.clip(end * quantity_scale("dla_deg"), -90, 90)) for end in steering.range_of("dla_deg")
        )
        c3_weight = 0.0
        if self.weights.get(LIFT) and fastest > slowest:
            # The log of the lift is close to linear in C3. The chord is taken over the more useful half of the speeds.
            speeds = np.array([slowest, (slowest + fastest) / 2])
            c3_weight = self.weights[LIFT] * float(np.diff(steering.lift_measure(speeds, 0.0))[0] / np.ptp(speeds**2))
        return departure_junction(self.itinerary.departure_burn)._replace(
            slowest=float(slowest),
            fastest=float(fastest),
            lowest_sine=sin(radians(south)),
            highest_sine=sin(radians(north)),
            speed_weight=float(self.weights.get(LAUNCH_SPEED, 0.0)),
            c3_weight=c3_weight,
        )

    def launch_charge(self, speed: Array) -> Array:
        """The part of a path's cost that is no burn."""
        speed = np.clip(speed, self.launch.slowest, self.launch.fastest)
        return self.launch.speed_weight * speed + self.launch.c3_weight * speed**2

    def arrival(self, states: Array) -> Array:
        speeds = self.steering.speeds(ARRIVAL_SPEED)
        return arrival_costs(length(excess_of(states)), self.itinerary.arrival_burn, speeds)

    def track_distance(self, beam: Beam, nodes: Nodes, states: Array, is_last: bool) -> None:
        """Fill in NEAREST_KM and BIAS of the states reached from `beam`, from the orbit that each arrives on."""
        if not self.steering.involves(NEAREST):
            return
        here, there = (
            beam.nodes.nearest(beam.states[states[:, PARENT].astype(int), ARRIVED]),
            nodes.nearest(states[:, ARRIVED]),
        )
        r0, v0 = beam.nodes.position[here], beam.nodes.velocity[here] + left_with(states)
        r, v, mu = nodes.position[there], nodes.velocity[there] + excess_of(states), self.itinerary.mu
        start_km, end_km, radial = length(r0), length(r), dot(r, v)
        p = (end_km**2 * dot(v, v) - radial**2) / mu
        periapsis = p / (1 + np.sqrt(np.maximum(0.0, 1 - p * (2 / end_km - dot(v, v) / mu))))
        left_falling, arrives_rising = dot(r0, v0) < 0, radial > 0
        # With both ends on one side of the orbit, it has passed both apsides if it is no further along that side.
        passes = np.where(left_falling == arrives_rising, left_falling, arrives_rising == (end_km < start_km))
        nearest = np.where(passes | (states[:, TURNS] > _WHOLE_TURN), periapsis, np.minimum(start_km, end_km))
        states[:, NEAREST_KM] = np.minimum(states[:, NEAREST_KM], np.maximum(nearest, 1.0))
        measure, (low, high) = KM_S_PER_LOG * np.log(states[:, NEAREST_KM] / AU), self.steering.range_of(NEAREST)
        too_high = np.maximum(0.0, measure - high) * (_MENDING if is_last else _STILL_TO_LOWER)
        states[:, BIAS] = (
            _MENDING * np.maximum(0.0, low - measure) + too_high + self.weights.get(NEAREST, 0.0) * measure
        )

    def at_end(self, beam: Beam, nodes: Nodes, states: Array) -> Array:
        """What the goal adds for whole paths, reached from `beam`, beyond their cost and their arrival's."""
        launched, arrived, weights = states[:, LAUNCHED], states[:, ARRIVED], self.weights
        costs = states[:, BIAS] + weights.get(ARRIVAL_SPEED, 0.0) * length(excess_of(states))
        for name, days in (("flight_days", arrived - launched), ("depart_tdb_s", launched), ("arrive_tdb_s", arrived)):
            outside = np.abs(days - np.clip(days, *self.steering.range_of(name)))
            costs += (weights.get(name, 0.0) * days + _TIME_MENDING * outside) / TIME_SCALE_DAYS
        if names := [name for name in _DIRECTIONS if self.steering.involves(name)]:
            ends = self._ends(beam, nodes, states)
            for name in names:
                costs += self._cost_of(name, np.asarray(END_TERMS[name].measure(getattr(ends, name))))
        return costs

    def _cost_of(self, term: str, measure: Array) -> Array:
        outside = np.abs(measure - np.clip(measure, *self.steering.range_of(term)))
        return self.weights.get(term, 0.0) * measure + _MENDING * outside

    def _ends(self, beam: Beam, nodes: Nodes, states: Array) -> Ends:
        itinerary, node = self.itinerary, nodes.nearest(states[:, ARRIVED])
        earth = itinerary.earth.state(np.clip(nodes.days * DAY, *itinerary.earth.ephemeris.span))[0]
        return Ends(
            depart_tdb_s=states[:, LAUNCHED] * DAY,
            arrive_tdb_s=states[:, ARRIVED] * DAY,
            departure_excess=beam.launch_excess(states).T,
            arrival_excess=excess_of(states).T,
            target_position=nodes.position[node].T,
            target_north=self.steering.target_north,
            earth_position=earth[node].T,
            departure_burn=itinerary.departure_burn,
            arrival_burn=itinerary.arrival_burn,
        )

    def through_last_flyby(self, nodes: Nodes, vectors: Array, rng: np.random.Generator) -> Array:
        """Give each decision vector the best of some random ways out of its last flyby, and return their costs."""
        stop, incoming = self.itinerary.stops[-1], vectors[:, -1, INCOMING]
        node, speed = nodes.nearest(vectors[:, -1, DATE]), length(incoming)[:, None]
        # This is `beam_join.greatest_turn` for a whole array: that kernel takes one speed at a time.
        most = 2 * np.arcsin(1 / (1 + stop.radii_km[0] * speed**2 / stop.body.gm_km3_s2))
        least = np.full(len(vectors), inf)
        for _ in range(_LAST_FLYBY_TRIES):
            across, turn = (
                unit(np.cross(incoming, rng.standard_normal(incoming.shape))),
                most * np.sqrt(rng.random(speed.shape)),
            )
            outgoing = np.cos(turn) * incoming + np.sin(turn) * speed * across
            measures = final_measures(nodes.position[node], nodes.velocity[node] + outgoing, self.steering.system_pole)
            costs = np.sum([self._cost_of(name, measure) for name, measure in measures.items()], axis=0)
            better = costs < least
            least[better], vectors[better, -1, OUTGOING] = costs[better], outgoing[better]
        return least
