"""Starting points for one itinerary, from a beam search whose grid and weights are drawn anew for each pass."""

from dataclasses import replace
from math import ceil, inf

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.reference.frames import length, unit
from tradespace.problems.tours.guesses.beam_costs import BeamCosts, arrival_costs, departure_junction, flyby_junction
from tradespace.problems.tours.guesses.beam_join import ARRIVED, COST, LAUNCHED, POWERED_REACH, TURNS, Junction
from tradespace.problems.tours.guesses.beam_search import MAX_REVOLUTIONS, Beam, excess_of, spread_out
from tradespace.problems.tours.guesses.decision_vector import DSM_FRACTION, OUTGOING, WIDTH
from tradespace.problems.tours.guesses.lambert_arcs import Nodes, lambert_arcs, node_step_days
from tradespace.problems.tours.guesses.mga_dsm_layout import Layout, dsm_fractions
from tradespace.problems.tours.guesses.sampled_legs import LegLimits
from tradespace.problems.tours.guesses.steering import STAY_DV, TIME_SCALE_DAYS, Steering
from tradespace.problems.tours.itinerary import Stop

# The sizes of a pass. They were tuned on ESA's GTOP problems, where more passes did better than larger ones.
_FEWEST_NODES, _MOST_NODES, _MOST_NODES_A_DAY = 24, 450, 4
_BEAM_WIDTH = 12_000
_RETURN_TRIALS, _DSM_TRIALS = 14_000, 6_000
_PATHS_RANKED, _PATHS_KEPT = 6000, 600
# Mismatches (km/s) to allow at a flyby. The wider ones are for when the narrower lets nothing through.
_TOLERANCES = (2.5, 8.0, inf)
# What each pass draws: the weight of a mismatch, and the power of ten in that of an objective other than delta-v.
_MISMATCH_WEIGHTS, _OBJECTIVE_WEIGHT_POWERS = (0.4, 1.4), (-1.5, 0.5)
# The random cost that varies with the date: its mean height, and the radians that each of its waves runs through.
_RIPPLE_KM_S, _RIPPLE_WAVES, _RIPPLE_RAD = 0.05, 3, (1.0, 12.0)
# Seeds differ if a date does by this part of its body's year, this part of its window, or so many days.
_SPACING_OF_YEAR, _SPACING_OF_WINDOW, _MOST_SPACING_DAYS = 1 / 6, 1 / 3, 400.0
# Allowances for the grid's roughness: on the limit of flight time, and on a leg's revolutions.
FLIGHT_SLACK_DAYS = 10.0
_TURNS_SLACK = 0.2
# From a given state, half of the seeds have their first DSM this much sooner.
_EARLY_DSM = 0.1
# Directions of approach drawn for each date, and how far they spread from the body's plane, in radians.
_APPROACHES, _APPROACH_TILT = 40, 0.1


def beam_seeds(layout: Layout, steering: Steering, part: tuple[float, float], rng: np.random.Generator) -> Array:
    """Different decision vectors that launch in this `part` (from 0 to 1) of the window, the most promising first."""
    return _Pass(layout, steering, part, rng).seeds()


class _Pass:
    def __init__(self, layout: Layout, steering: Steering, part: tuple[float, float], rng: np.random.Generator) -> None:
        first, *later = layout.itinerary.stops
        opens, closes = first.days[0] + np.ptp(first.days) * np.array(part)
        self._itinerary = replace(layout.itinerary, stops=(replace(first, days=(opens, closes)), *later)).tightened()
        self._layout, self._steering, self._rng = layout, steering, rng
        weight = 1.0 if steering.minimises_dv else 10 ** rng.uniform(*_OBJECTIVE_WEIGHT_POWERS)
        self._costs = BeamCosts(self._itinerary, steering, steering.weights(weight))
        self._nodes = [_nodes(stop, year, rng) for stop, year in zip(self._itinerary.stops, layout.periods)]

    def seeds(self) -> Array:
        itinerary, last = self._itinerary, self._nodes[-1]
        beam = self._first_beam()
        for leg in range(itinerary.legs):
            beam.states[:, COST] += _ripple(beam.states[:, ARRIVED], self._rng)
            states = self._after_stay(leg, beam) if itinerary.is_stay(leg) else self._after_flight(leg, beam)
            if not len(states):
                return np.empty((0, len(itinerary.stops), WIDTH))
            if leg < itinerary.legs - 1:
                beam = beam.followed_by(self._nodes[leg + 1], states, _BEAM_WIDTH)
        states[:, COST] += self._costs.arrival(states) + self._costs.at_end(beam, last, states)
        states[:, COST] += _ripple(states[:, ARRIVED], self._rng)
        ended = beam.followed_by(last, states, _BEAM_WIDTH)
        best = np.argsort(ended.states[:, COST])[:_PATHS_RANKED]
        vectors = ended.decision_vectors(best)
        if itinerary.ends_with_flyby:
            vectors = vectors[
                np.argsort(ended.states[best, COST] + self._costs.through_last_flyby(last, vectors, self._rng))
            ]
        windows = np.array([np.ptp(stop.days) for stop in itinerary.stops])
        spacing = np.minimum(_SPACING_OF_YEAR * self._layout.periods, _SPACING_OF_WINDOW * windows)
        return self._within_bounds(spread_out(vectors, np.clip(spacing, 1.0, _MOST_SPACING_DAYS), _PATHS_KEPT))

    def _first_beam(self) -> Beam:
        nodes, approach = self._nodes[0], self._itinerary.approach_vinf_km_s
        if approach is None:
            return Beam.at_launch(nodes, nodes.days)
        # Inbound on a hyperbola about the centre, in any direction near the plane of the body's orbit.
        node = np.repeat(np.arange(len(nodes.days)), _APPROACHES)
        beam, outward, pole = Beam.at_launch(nodes, nodes.days[node]), nodes.outward[node], nodes.pole[node]
        dive, tilt = self._rng.uniform(0, np.pi, (len(node), 1)), self._rng.normal(0, _APPROACH_TILT, (len(node), 1))
        direction = unit(np.cos(dive) * np.cross(pole, outward) - np.sin(dive) * outward + tilt * pole)
        speed = np.sqrt(approach**2 + 2 * self._itinerary.mu / length(nodes.position[node]))
        excess_of(beam.states)[:] = speed[:, None] * direction - nodes.velocity[node]
        return beam

    def _junction(self, index: int) -> Junction:
        if self._itinerary.role(index) == "flyby":
            return flyby_junction(self._itinerary.stops[index])
        return departure_junction(self._itinerary.end_burn(index)) if index else self._costs.launch

    def _after_stay(self, leg: int, beam: Beam) -> Array:
        weights = self._costs.weights
        burns = arrival_costs(length(excess_of(beam.states)), self._itinerary.end_burn(leg), (0.0, inf))
        a_day = weights.get("stay_days", 0.0) / TIME_SCALE_DAYS
        costs = beam.states[:, COST] + (1 + weights.get(STAY_DV, 0.0)) * burns - a_day * beam.states[:, ARRIVED]
        states = beam.by_staying(self._nodes[leg + 1], self._itinerary.stops[leg + 1].flight_days, costs)
        states[:, COST] += a_day * states[:, ARRIVED]
        return states

    def _after_flight(self, leg: int, beam: Beam) -> Array:
        itinerary, nodes, rng = self._itinerary, self._nodes[leg + 1], self._rng
        stop, is_return = itinerary.stops[leg + 1], itinerary.is_return(leg)
        revolutions = (0, MAX_REVOLUTIONS) if stop.revolutions is None else (stop.revolutions, stop.revolutions)
        still_to_fly = sum(later.flight_days[0] for later in itinerary.stops[leg + 2 :])
        allowed = self._steering.range_of("flight_days")[1] - still_to_fly + FLIGHT_SLACK_DAYS
        for tolerance in _TOLERANCES:
            junction = self._junction(leg)._replace(
                tolerance=tolerance, mismatch_weight=rng.uniform(*_MISMATCH_WEIGHTS)
            )
            fastest = junction.fastest if junction.is_launch else length(excess_of(beam.states)).max()
            fastest += tolerance * (POWERED_REACH if junction.powered else 1.0)
            # The last try takes anything, so that a diagnosis has something to go on.
            longest, leaves_body = (allowed, is_return) if tolerance < inf else (inf, False)
            arcs = lambert_arcs(
                beam.nodes, nodes, stop.flight_days, revolutions, itinerary.mu, (fastest, inf), leaves_body
            )
            states = beam.by_arcs(junction, arcs, longest, inf, rng)
            if is_return or stop.maneuvers:
                drawn = self._sampled(leg, beam, junction)
                states = np.vstack([states, drawn[drawn[:, ARRIVED] - drawn[:, LAUNCHED] <= longest]])
            if len(states):
                break
        self._costs.track_distance(beam, nodes, states, is_last=leg == itinerary.legs - 1)
        return states

    def _sampled(self, leg: int, beam: Beam, junction: Junction) -> Array:
        stop, is_return = self._itinerary.stops[leg + 1], self._itinerary.is_return(leg)
        limits = LegLimits(
            mu=self._itinerary.mu,
            is_return=is_return,
            year_days=float(self._layout.periods[leg + 1]),
            shortest=float(stop.flight_days[0]),
            longest=float(stop.flight_days[1]),
            opens=float(stop.days[0]),
            closes=float(stop.days[1]),
            has_dsm=stop.maneuvers > 0,
            dsm_in_last_orbit=stop.burn_in_last_orbit,
            floor_km=self._costs.floor_km,
        )
        tables = self._layout.state_table(leg), self._layout.state_table(leg + 1)
        drawn = beam.by_sampling(junction, limits, tables, _RETURN_TRIALS if is_return else _DSM_TRIALS, self._rng)
        if stop.revolutions is None:
            return drawn
        surplus = drawn[:, TURNS] - stop.revolutions
        return drawn[(surplus > -_TURNS_SLACK) & (surplus < 1 + _TURNS_SLACK)]

    def _within_bounds(self, vectors: Array) -> Array:
        for leg, stop in enumerate(self._itinerary.stops[1:]):
            fractions = vectors[:, leg, DSM_FRACTION]
            fractions[:] = np.clip(fractions, *dsm_fractions(self._itinerary, leg)) if stop.maneuvers else 0.5
        if self._itinerary.from_state:
            vectors[:, 0, OUTGOING] = 0.0
            vectors[::2, 0, DSM_FRACTION] *= _EARLY_DSM
        return vectors


def _nodes(stop: Stop, period_days: float, rng: np.random.Generator) -> Nodes:
    first, last = stop.days
    count = int(np.clip(ceil((last - first) / node_step_days(period_days)), _FEWEST_NODES, _MOST_NODES))
    count = min(count, ceil(_MOST_NODES_A_DAY * (last - first)) or 1)
    days = first + (np.arange(count) + rng.random()) * (last - first) / count
    return Nodes(days, *stop.body.state(days * DAY))


def _ripple(days: Array, rng: np.random.Generator) -> Array:
    """A random cost that varies slowly with the date, so that each pass favours different parts of the windows."""
    rates, phases = rng.uniform(*_RIPPLE_RAD, (_RIPPLE_WAVES, 1)), rng.uniform(0, 2 * np.pi, (_RIPPLE_WAVES, 1))
    through = ((days - days.min()) / (np.ptp(days) + 1.0)).astype(np.float32)
    return rng.exponential(_RIPPLE_KM_S) * np.sin(rates.astype(np.float32) * through + phases.astype(np.float32)).sum(
        axis=0
    )
