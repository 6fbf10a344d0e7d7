import json
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import tradespace as ts
from tradespace.models.conics.elements import Elements
from tradespace.models.conics.kepler import transition_matrix
from tradespace.models.reference.frames import dot, length

PUBLISHED = json.loads((Path(__file__).parents[2] / "data" / "lambert.json").read_text())["cases"]
COUNT = 2000
# Transfer angle as a base and a range of exponents added to it, the exponents of the flight time, and revolutions.
REGIMES = {
    "ordinary": (0, 1, (-1, 0.79), (-1, 2), 0),
    "tiny angle": (0, 1, (-11, -2), (-3, 2), 0),
    "under 180": (np.pi, -1, (-12, -2), (-1, 2), 0),
    "over 180": (np.pi, 1, (-12, -2), (-1, 2), 0),
    "near 360": (2 * np.pi, -1, (-11, -2), (0, 2), 0),
    "very fast": (0, 1, (-1, 0.45), (-9, -1), 0),
    "very fast the long way": (np.pi, 1, (-1, 0.45), (-3, -1), 0),
    "very slow": (0, 1, (-1, 0.79), (2, 6), 0),
    "one revolution and a tiny angle": (0, 1, (-8, -2), (1, 2), 1),
    "nearly two revolutions": (2 * np.pi, -1, (-8, -2), (1, 2), 1),
    "many revolutions": (0, 1, (-1, 0.79), (3, 4), 150),
}


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["name"])
def test_published_cases(case):
    normal, branch = [0, 0, 1 if case["prograde"] else -1], case["branch"] or "short_period"
    found = ts.lambert(case["r1"], case["r2"], case["tof"], case["mu"], case["revs"], branch, normal)
    assert found[0] == pytest.approx(case["v1"], abs=case["tolerance"])
    assert case["v2"] is None or found[1] == pytest.approx(case["v2"], abs=case["tolerance"])


def test_the_long_way_round():
    v1, _ = ts.lambert([10000, 0, 0], [8000, -5000, 0], 7200, 398600.4418)
    assert v1 == pytest.approx([0.365912866, 5.822881017, 0], abs=1e-9)


def test_a_short_heliocentric_arc():
    r1, r2 = [-7.52669489e7, -3.72205805e8, -9.17950811e6], [-6.15200041e6, -3.91985660e8, -5.06520860e5]
    v1, _ = ts.lambert(r1, r2, 3489390.108265222, 1.32712440018e11)
    assert v1 == pytest.approx([19.591173372, -7.224788620, 2.459517063], abs=1e-9)


def test_a_hohmann_transfer_takes_its_plane_from_the_normal_and_asks_for_one():
    hohmann = [1, 0, 0], [-1.5, 0, 0], np.pi * 1.25**1.5, 1
    assert ts.lambert(*hohmann, normal=[0, 0, 1])[0] == pytest.approx([0, 1.095445115, 0], abs=1e-9)
    assert ts.lambert(*hohmann, normal=[5, -2, 0])[0] == pytest.approx([0, 0, 1.095445115], abs=1e-9)
    with pytest.raises(ts.TradespaceError, match="Give a `normal`"):
        ts.lambert(*hohmann)


def test_a_polar_transfer_names_its_ambiguity():
    with pytest.raises(ts.TradespaceError, match="direction of travel is ambiguous"):
        ts.lambert([1, 0, 0], [0, 0, 1], 1, 1)


@pytest.mark.parametrize("branch", ["short_period", "long_period"])
@pytest.mark.parametrize("regime", REGIMES)
def test_every_arc_arrives_to_within_the_rounding_of_its_velocity(regime, branch):
    base, sign, angles, times, revolutions = REGIMES[regime]
    rng = np.random.default_rng(8)
    angle, tof = base + sign * 10 ** rng.uniform(*angles, COUNT), 10 ** rng.uniform(*times, COUNT)
    radius = np.where(np.arange(COUNT) % 2, 1.0, 10 ** rng.uniform(-1, 1, COUNT))
    r1, r2 = [1, 0, 0], radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    v1, v2 = ts.lambert(r1, r2, tof, 1, revolutions, branch, on_failure="nan" if revolutions else "raise")
    solved = np.isfinite(v1[:, 0])
    assert solved.mean() > 0.6
    r2, v1, v2, tof = r2[solved], v1[solved], v2[solved], tof[solved]
    r, v = ts.propagate(r1, v1, tof, 1)
    matrices = transition_matrix(r1, v1, tof, 1)
    for found, wanted, block in ((r, r2, matrices[:, :3, 3:]), (v, v2, matrices[:, 3:, 3:])):
        reach = np.linalg.norm(block, axis=(1, 2)) * length(v1) + length(wanted)
        assert (length(found - wanted) / reach).max() < 1e-12
    if revolutions:
        assert (tof * (2 - dot(v1, v1)) ** 1.5 // (2 * np.pi) == revolutions).all()


@pytest.mark.parametrize("e", [0.3, 0.99, 1 - 1e-5, 1 - 1e-10, 1.0, 1 + 1e-10, 1 + 1e-5, 3.0])
def test_a_known_orbit_is_recovered_in_any_plane_and_direction(spice, e):
    rng = np.random.default_rng(9)
    r1, v1 = Elements(1 + e, e, *rng.uniform([0, 0, 0, -1.8], [np.pi, 6, 6, 1], (60, 4)).T).state(1.0)
    tof = rng.uniform(0.2, 9, 60)
    end = np.array([spice.prop2b(1.0, state, time) for state, time in zip(np.hstack([r1, v1]), tof)])
    found = ts.lambert(r1, end[:, :3], tof, 1, normal=np.cross(r1, v1))
    assert np.abs(np.hstack(found) - np.hstack([v1, end[:, 3:]])).max() < 1e-11


def test_the_long_period_branch_has_the_larger_orbit():
    r2 = np.random.default_rng(10).normal(size=(300, 3))
    short, long = (ts.lambert([1, 0, 0], r2, 150, 1, 2, branch)[0] for branch in ("short_period", "long_period"))
    assert (length(long) > length(short)).all()


@pytest.mark.parametrize("revolutions", [1, 7])
def test_arcs_exist_down_to_the_least_time_of_lagranges_equation(revolutions):
    chord = np.sqrt(5)
    s = (3 + chord) / 2

    def time(alpha):
        a = s / 2 / np.sin(alpha / 2) ** 2
        beta = 2 * np.arcsin(np.sqrt((s - chord) / (2 * a)))
        return a**1.5 * (2 * np.pi * revolutions + alpha - np.sin(alpha) - beta + np.sin(beta))

    least = minimize_scalar(time, bounds=(1, 5), options={"xatol": 1e-10}).fun
    times = least * np.array([1 + 1e-10, 1 - 1e-10])
    v1, _ = ts.lambert([1, 0, 0], [0, 2, 0], times, 1, revolutions, on_failure="nan")
    assert ts.propagate([1, 0, 0], v1[0], times[0], 1)[0] == pytest.approx([0, 2, 0], abs=1e-10)
    assert np.isnan(v1[1]).all()
    with pytest.raises(ts.TradespaceError, match=r"No arc exists at index \[1\]"):
        ts.lambert([1, 0, 0], [0, 2, 0], times, 1, revolutions)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tof": 0}, "tof must be greater than zero"),
        ({"r2": [2, 0, 0]}, "one ray"),
        ({"r2": [np.nan, 1, 0]}, "r2 is NaN"),
        ({"revolutions": 0.5}, "whole number"),
        ({"branch": "left"}, "short_period"),
        ({"normal": [0, 0, 0]}, "normal is the zero vector"),
    ],
)
def test_bad_arguments_are_refused_by_name(change, cause):
    with pytest.raises(ts.TradespaceError, match=cause):
        ts.lambert(**{"r1": [1, 0, 0], "r2": [0, 1, 0], "tof": 1, "mu": 1} | change)
