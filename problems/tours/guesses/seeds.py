"""First guesses for one itinerary: a randomised pass of the lattice search."""

from dataclasses import replace
from math import ceil, inf, radians, sin

import numpy as np

from tradespace.models.constants import DAY, Array
from tradespace.models.encounters.end_burns import EndBurn
from tradespace.models.reference.frames import length
from tradespace.problems.common.goal import Goal
from tradespace.problems.tours.guesses.beam_join import ARRIVED, COST, LAUNCHED, TURNS, Gate
from tradespace.problems.tours.guesses.beam_samples import Leg
from tradespace.problems.tours.guesses.beam_search import MAX_REVOLUTIONS, Beam, Nodes, lambert_arcs, spread_out
from tradespace.problems.tours.guesses.mga_dsm import COUNT, FIRST, FRACTION, LINEAR, SPEED, V_OUT
from tradespace.problems.tours.guesses.mga_dsm_layout import Packed, burn_fractions
from tradespace.problems.tours.itinerary import Itinerary, Stop

_FEWEST_NODES, _MOST_NODES = 24, 700
_BEAM_WIDTH = 12_000
_RETURN_TRIALS, _BURN_TRIALS = 14_000, 6_000
# Mismatches (km/s) to allow at a flyby. The wider ones are for when the narrower lets nothing through.
_TOLERANCES = (2.5, 8.0, inf)


def node_step_days(period_days: float) -> float:
    return min(period_days / 70, 30.0)


def launch_gate(goal: Goal, burn: EndBurn, speeds: tuple[float, float], speed_price: float = 0.0) -> Gate:
    dla = goal.limits.get("dla_deg")
    low, high = (sin(radians(min(90.0, max(-90.0, end)))) for end in ((dla.low, dla.high) if dla else (-90, 90)))
    return Gate(
        True, False, 0.0, 0.0, *speeds, float(burn.counted), burn.escape_speed, speed_price, low, high, 1.0, inf
    )


def flyby_gate(stop: Stop) -> Gate:
    powered = stop.powered and stop.bends
    return Gate(False, powered, stop.body.gm_km3_s2, stop.radii_km[0], 0.0, inf, 0.0, 0.0, 0.0, -1.0, 1.0, 1.0, inf)


def arrival_costs(speed: Array, burn: EndBurn, speeds: tuple[float, float]) -> Array:
    """The arrival's burn, and for a speed outside its limits a burn to bring it inside."""
    return burn.dv(speed**2) + 0.7 * np.abs(speed - np.clip(speed, *speeds))


def seed_sketches(
    itinerary: Itinerary, goal: Goal, packed: Packed, part: tuple[float, float], rng: np.random.Generator
) -> Array:
    """Different sketches that launch in this `part` (from 0 to 1) of the window, the most promising first.

    Each call lays the lattice and prices it anew.
    """
    first, *later = itinerary.stops
    opens, closes = first.days[0] + np.ptp(first.days) * np.array(part)
    itinerary = replace(itinerary, stops=(replace(first, days=(opens, closes)), *later)).tightened()
    stops, price = itinerary.stops, 1.0 if packed.trades_burns else 10 ** rng.uniform(-1.5, 0.5)
    periods = np.array([itinerary.period_days(index) for index in range(len(stops))])
    nodes = [_nodes(stop, period, rng) for stop, period in zip(stops, periods)]
    launches = nodes[0].days
    beam = Beam.at_launch(nodes[0], launches, price * packed.day_weights[0] * (launches - launches[0]))
    beam.states[:, COST] += _undulation(launches, rng)
    for leg in range(itinerary.legs):
        if leg:
            gate = flyby_gate(stops[leg])
        else:
            speeds = (0.0, 0.0) if itinerary.from_state else packed.speeds[0]
            gate = launch_gate(goal, itinerary.departure_burn, speeds, price * speed_weight(packed, departing=True))
        beam = _extend(itinerary, packed, leg, beam, nodes[leg + 1], gate, periods[leg + 1], rng)
        if not len(beam.states):
            return np.empty((0, len(stops), FRACTION + 1))
        beam.states[:, COST] += _undulation(beam.states[:, ARRIVED], rng)

    speed, days = length(beam.excess), beam.states[:, ARRIVED]
    costs = beam.states[:, COST] + arrival_costs(speed, itinerary.arrival_burn, packed.speeds[1])
    costs += price * (speed_weight(packed, departing=False) * speed + packed.day_weights[1] * days)
    costs += np.maximum(0.0, packed.flight_days[0] - days + beam.states[:, LAUNCHED]) / 50
    spacing = np.minimum(np.minimum(periods / 6, 400.0), [max(np.ptp(stop.days) / 3, 1.0) for stop in stops])
    sketches = spread_out(beam.sketches(np.argsort(costs)[:6000]), spacing, 600)
    for leg, stop in enumerate(stops[1:]):
        fractions = np.clip(sketches[:, leg, FRACTION], *burn_fractions(itinerary, leg))
        sketches[:, leg, FRACTION] = fractions if stop.maneuvers else 0.5
    if itinerary.from_state:
        sketches[:, 0, V_OUT:FRACTION] = 0.0
        sketches[::2, 0, FRACTION] *= 0.1
    return sketches


def _nodes(stop: Stop, period_days: float, rng: np.random.Generator) -> Nodes:
    first, last = stop.days
    count = int(np.clip(ceil((last - first) / node_step_days(period_days)), _FEWEST_NODES, _MOST_NODES))
    count = min(count, ceil(4 * (last - first)) or 1)
    days = first + (np.arange(count) + rng.random()) * (last - first) / count
    return Nodes(days, *stop.body.state(days * DAY))


def _undulation(days: Array, rng: np.random.Generator) -> Array:
    """A random cost that varies slowly with the date, so that each pass favours different parts of the windows."""
    waves = rng.uniform(1, 12, (3, 1)) * (days - days.min()) / (np.ptp(days) + 1.0) + rng.uniform(0, 7, (3, 1))
    return rng.exponential(0.05) * np.sin(waves).sum(axis=0)


def speed_weight(packed: Packed, departing: bool) -> float:
    quantities = packed.model.quantities
    chosen = (packed.quantity_kinds == LINEAR) & (quantities[:, 0] == SPEED) & ((quantities[:, 1] == 0) == departing)
    return float(quantities[chosen, 3].sum())


def _extend(
    itinerary: Itinerary,
    packed: Packed,
    leg: int,
    beam: Beam,
    nodes: Nodes,
    gate: Gate,
    period_days: float,
    rng: np.random.Generator,
) -> Beam:
    stop, is_return = itinerary.stops[leg + 1], itinerary.is_return(leg)
    wanted = stop.revolutions
    revolutions = (0, MAX_REVOLUTIONS) if wanted is None else (wanted, wanted)
    still_to_fly = sum(later.flight_days[0] for later in itinerary.stops[leg + 2 :])
    for tolerance in _TOLERANCES:
        longest = packed.flight_days[1] - still_to_fly + 10 if tolerance < inf else inf
        gate = gate._replace(tolerance=tolerance, mismatch_price=rng.uniform(0.4, 1.4))
        fastest = (gate.fastest if gate.launch else length(beam.excess).max()) + tolerance * (3 if gate.powered else 1)
        arcs = lambert_arcs(
            beam.nodes,
            nodes,
            stop.flight_days,
            revolutions,
            itinerary.mu,
            (fastest, inf),
            is_return and tolerance < inf,
        )
        states = beam.by_arcs(gate, arcs, longest, inf, rng)
        if is_return or stop.maneuvers:
            places = packed.model.stops[leg : leg + 2, [FIRST, COUNT]].astype(int)
            origin, target = (packed.model.table[first : first + count] for first, count in places)
            burns = stop.maneuvers > 0, stop.burn_in_last_orbit
            shape = Leg(itinerary.mu, is_return, period_days, *stop.flight_days, *stop.days, *burns)
            drawn = beam.by_sampling(gate, shape, (origin, target), _RETURN_TRIALS if is_return else _BURN_TRIALS, rng)
            fitting = drawn[:, ARRIVED] - drawn[:, LAUNCHED] <= longest
            if wanted is not None:
                fitting &= np.abs(drawn[:, TURNS] - wanted - 0.5) < 0.7
            states = np.vstack([states, drawn[fitting]])
        if len(states):
            break
    return beam.followed_by(nodes, states, _BEAM_WIDTH)
