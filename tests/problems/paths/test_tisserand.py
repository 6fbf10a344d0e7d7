import numpy as np
import pytest
import spiceypy

from tradespace.models.constants import AU
from tradespace.problems.paths.tisserand import apsides, contour

MU = 132712440041.279419


def test_apsides_match_spice_and_an_open_orbit_has_no_aphelion():
    state = spiceypy.conics([0.7 * AU, 0.4, 0.3, 1.0, 2.0, 2.5, 0.0, MU], 0.0)
    assert np.array(apsides(state[:3], state[3:])) / AU == pytest.approx([0.7, 0.7 * 1.4 / 0.6])
    assert apsides(state[:3], 3 * state[3:])[1] == np.inf


def test_a_circular_orbits_contour_keeps_tisserands_parameter():
    low, high = np.array(contour(AU, np.sqrt(MU / AU), 0.0, 6.0)) / AU
    parameter = 2 / (low + high) + 2 * np.sqrt(2 * low * high / (low + high))
    assert parameter == pytest.approx(3 - 36 * AU / MU)
