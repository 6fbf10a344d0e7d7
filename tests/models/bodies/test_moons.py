"""The built-in moons, against published states."""

import json
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.bodies.moons import MOONS
from tradespace.models.bodies.system import System

STATES = json.loads((Path(__file__).parents[2] / "data" / "moons.json").read_text())["states"]


@pytest.mark.parametrize("name", MOONS)
def test_a_moon_is_within_its_stated_error_and_moves_at_the_rate_of_its_position(name):
    moon, planet = ts.body(name), MOONS[name].planet
    (before, at, after), velocities = moon.state(np.array([-1.0, 0.0, 1.0]), center=planet)
    assert np.linalg.norm(at - STATES[name][:3]) < MOONS[name].error_km
    assert velocities[1] == pytest.approx((after - before) / 2, abs=1e-5)


@pytest.mark.parametrize("name", sorted(MOONS.keys() - {"triton"}))
def test_every_moon_but_triton_is_prograde_in_its_system(name):
    moon = ts.body(name)
    assert np.cross(*moon.state(0.0, moon.parent)) @ System(moon.parent, 1e6).pole(0.0) > 0
