import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tradespace.models.bodies.body import BUILT_IN, SUN
from tradespace.models.constants import AU, DAY
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.dynamics.integration import integrate
from tradespace.models.forces.thrust import Thrust
from tradespace.models.vehicles.electric import ElectricEngine, SolarArray
from tradespace.models.vehicles.thrusters import Thruster
from tradespace.outcomes.events import Event
from tradespace.outcomes.segments import Dynamics, Segment
from tradespace.outcomes.trajectory import Trajectory
from tradespace.problems.paths.check import fault

EARTH = BUILT_IN["earth"]
THREE_NSTARS = ElectricEngine(Thruster.named("nstar"), SolarArray(9.0, 0.4, 0.1, loss_per_year=0.03), 3, 0.9)
START = np.array([AU, 0, 0, 0, 33.0, 4.0])
DIRECTION = np.array([0.36, 0.8, -0.48])


def thrusting(dynamics, state, days, axes, mass_kg=900.0, day=0.0):
    return Segment(
        "thrust", day * DAY, (day + days) * DAY, state[:3], state[3:], dynamics, mass_kg, 0.8, DIRECTION, axes
    )


def trajectory_of(count, days):
    dynamics, state, mass, segments = Dynamics(SUN, Forces.about(SUN), THREE_NSTARS), START, 900.0, []
    for index in range(count):
        segments.append(thrusting(dynamics, state, days, "rtn", mass, index * days))
        state, mass = segments[-1].powered.state, segments[-1].end_mass_kg
    ends = ("start", 0.0, START, 900.0), ("arrival", count * days * DAY, state, mass)
    events = [Event(kind, t, x[:3], x[3:], x[3:], 0.0, details={"mass_kg": kg}) for kind, t, x, kg in ends]
    return Trajectory("conic", "sun", tuple(events), tuple(segments))


@pytest.mark.parametrize("axes", ["icrf", "rtn"])
def test_a_solar_arc_through_changes_of_thruster_count_agrees_with_scipy(axes):
    def rates(t, y):
        r, v = y[:3], y[3:6]
        newtons, flow = 0.8 * np.array(THREE_NSTARS.full_throttle(np.linalg.norm(r), t))
        radial, normal = r / np.linalg.norm(r), np.cross(r, v) / np.linalg.norm(np.cross(r, v))
        along = DIRECTION @ [radial, np.cross(normal, radial), normal] if axes == "rtn" else DIRECTION
        push = 1e-3 * newtons / y[6]
        return [*v, *(push * along - SUN.gm_km3_s2 * radial / (r @ r)), -flow, push]

    wanted = solve_ivp(rates, (0, 300 * DAY), [*START, 900, 0], "DOP853", rtol=1e-13, atol=1e-12).y[:, -1]
    arc = thrusting(Dynamics(SUN, Forces.about(SUN), THREE_NSTARS), START, 300, axes).powered
    assert THREE_NSTARS.power_kw(np.linalg.norm(wanted[:3]))[1] < 3
    assert arc.state[:3] == pytest.approx(wanted[:3], abs=0.1)
    assert arc.state[3:] == pytest.approx(wanted[3:6], abs=1e-8)
    assert (arc.end_mass_kg, arc.dv_km_s) == pytest.approx(wanted[6:], abs=1e-6)


@pytest.mark.parametrize("forces", [N_BODY, Forces.about(EARTH, SUN, BUILT_IN["moon"])])
def test_constant_thrust_among_the_planets_agrees_with_the_integrator_of_coasts(forces):
    engine, state = ElectricEngine(Thruster.constant(0.5, 2000)), np.array([2e4, 0, 0, 0, 3.5, 1.0])
    arc = thrusting(Dynamics(EARTH, forces, engine), state, 1, "icrf").powered
    push = 0.8 * 0.5e-3 / 900
    wanted = integrate(forces, state, 0.0, DAY, center=EARTH, thrust=Thrust(push * DIRECTION, push / 19.6133))
    assert arc.state == pytest.approx(wanted.state, abs=1e-4)
    assert arc.least_distance_km() == pytest.approx(wanted.least_distance_km(), abs=1e-4)


def test_an_electric_trajectory_passes_the_check_and_reopens_the_same():
    trajectory = trajectory_of(12, 25.0)
    reopened = Trajectory.from_dict(json.loads(json.dumps(trajectory.to_dict())))
    assert fault(reopened) is None
    assert reopened.dynamics.engine == THREE_NSTARS
    whole = thrusting(trajectory.dynamics, START, 300, "rtn").powered
    assert reopened.thrust_dv_km_s == pytest.approx(whole.dv_km_s, abs=1e-8)
    assert reopened.mass_kg(111 * DAY) == pytest.approx(whole.masses_kg(111 * DAY), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "words"), [({"mass_kg": 890.0}, "kg are not"), ({"throttle": 1.2}, "does not|throttle")]
)
def test_the_check_finds_mass_or_thrust_from_nowhere(change, words):
    trajectory = trajectory_of(2, 25.0)
    segments = trajectory.segments[0], replace(trajectory.segments[1], **change)
    assert any(each in fault(replace(trajectory, _segments=segments)) for each in words.split("|"))
