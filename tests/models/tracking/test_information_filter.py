"""The filter against batch least squares, a Kalman filter and Hamilton and Melbourne's analysis of one pass."""

import json
from pathlib import Path

import numpy as np
import pytest

from tradespace.models.tracking import partials
from tradespace.models.tracking.information_filter import InformationFilter, Ledger
from tradespace.models.tracking.light_time import barycentric
from tradespace.models.tracking.sighting import from_target
from tradespace.models.tracking.stations import deep_space_station
from tradespace.models.tracking.surface import EARTH_SPIN_RAD_S

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "navigation.json").read_text())


def test_the_worked_example_has_its_estimate_and_its_consider_covariance():
    expected, sigmas = REFERENCE["filter_example"]["recomputed"], np.array([10, 10, 0.05])
    estimator, ledger, estimate = InformationFilter(sigmas[:2]), Ledger(sigmas, ["prior", "prior", "c"]), np.zeros(2)
    for t, z in enumerate([1, 2.1, 2.9, 4.2]):
        rows = np.array([[1, t, t * t / 2]]) / 0.1
        kept, gain = estimator.measure(rows)
        ledger.measure(rows, kept, gain, ["noise"])
        estimate = kept @ estimate + gain @ [z / 0.1]
    assert estimate == pytest.approx(expected["x"], abs=1e-9)
    assert np.linalg.norm(np.linalg.inv(estimator.root), axis=1) == pytest.approx(expected["sig"], abs=1e-9)
    assert np.linalg.norm(ledger.errors[:2], axis=1) == pytest.approx(expected["sig_consider"], abs=1e-9)
    assert ledger.errors[:2, 2] / 0.05 == pytest.approx(expected["S"], abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_batch_least_squares_a_kalman_filter_and_the_square_root_filter_agree(seed):
    """With process noise, which the batch solves for as more unknowns, and for long enough that the ledger merges."""
    rng, size, steps = np.random.default_rng(seed), 4, 25
    sigmas = 10 ** rng.uniform(-1, 1, size)
    estimator, ledger, kalman = InformationFilter(sigmas), Ledger(sigmas, ["prior"] * size), np.diag(sigmas**2)
    by_unknowns, design = np.eye(size, size + 2 * steps) * sigmas[:, None], []
    for step in range(steps):
        transition = np.eye(size) + 0.15 * rng.normal(size=(size, size))
        effect, rows = 0.3 * rng.normal(size=(size, 2)), rng.normal(size=(3, size))
        for each in (estimator, ledger):
            each.propagate(transition)
        estimator.disturb(effect)
        ledger.disturb(effect, ["process"] * 2, {})
        ledger.measure(rows, *estimator.measure(rows), ["noise"] * 3)
        kalman = transition @ kalman @ transition.T + effect @ effect.T
        kalman -= kalman @ rows.T @ np.linalg.solve(rows @ kalman @ rows.T + np.eye(3), rows @ kalman)
        kalman = (kalman + kalman.T) / 2
        by_unknowns = transition @ by_unknowns
        by_unknowns[:, size + 2 * step : size + 2 * step + 2] = effect
        design.append(rows @ by_unknowns)
    normal = np.eye(size + 2 * steps) + np.vstack(design).T @ np.vstack(design)
    batch = by_unknowns @ np.linalg.solve(normal, by_unknowns.T)
    for covariance in (kalman, np.linalg.inv(estimator.root.T @ estimator.root), ledger.errors @ ledger.errors.T):
        assert covariance == pytest.approx(batch, abs=1e-8 * np.abs(batch).max())
    assert len(ledger.sources) < 5 * steps


def test_a_loose_prior_and_precise_data_lose_nothing():
    """Bierman's example of ill conditioning, on which the Kalman filter's covariance loses every digit."""
    tiny, sigmas = 1e-9, np.full(2, 1e9)
    estimator, ledger = InformationFilter(sigmas), Ledger(sigmas, ["prior"] * 2)
    for rows in (np.array([[1, tiny]]), np.array([[1.0, 1.0]])):
        ledger.measure(rows, *estimator.measure(rows), ["noise"])
    assert ledger.errors @ ledger.errors.T == pytest.approx(np.array([[1, -1], [-1, 2]]), rel=1e-5)


def one_pass(of, hour_angles, declination_deg=20):
    """Rows by the range, its rate, the declination and the right ascension of a far target that keeps its place."""
    station, distance, dec = deep_space_station("DSS-14", 0), 1e8, np.radians(declination_deg)
    transit = np.array([8e8])
    east, pole = station.horizon[0] @ (axes := station.at(transit).axes[0]), axes[2]
    toward = np.cos(dec) * np.cross(east, pole) + np.sin(dec) * pole
    received = transit + hour_angles / EARTH_SPIN_RAD_S
    r, v = barycentric(station.body, received)
    by_state, by_station = of(from_target(station, received - distance / 299792.458, r + distance * toward, v))
    by_angles = distance * by_state[:, :3] @ np.array([np.cross(toward, east), np.cos(dec) * east]).T
    return np.column_stack([by_state[:, :3] @ toward, by_state[:, 3:] @ toward, by_angles]), by_station, station


def sigmas_from(rows):
    estimator = InformationFilter(np.full(rows.shape[1], 1e6))
    estimator.measure(rows)
    return np.linalg.norm(np.linalg.inv(estimator.root), axis=1)


def test_one_pass_of_doppler_gives_the_angles_of_hamilton_and_melbourne():
    expected = REFERENCE["hm_pass"]["recomputed"]
    rows = one_pass(partials.of_range_rate, EARTH_SPIN_RAD_S * 60 * (np.arange(480) - 239.5))[0]
    found = 1e6 * sigmas_from(rows[:, 1:] / 1e-7)
    assert found == pytest.approx([expected["rdot_mm_s"], expected["dec_closed"], expected["ra_closed"]], rel=1e-3)


def test_three_points_of_range_give_the_angles_of_the_closed_form():
    expected, dec = REFERENCE["hm_range"]["recomputed"], np.radians(20)
    rows = one_pass(partials.of_range, np.radians([-90, 0, 90]))[0]
    found = 1e6 * sigmas_from(rows[:, [0, 2, 3]] / 1e-3)[1:] * [np.sin(dec), np.cos(dec)] * 5203.997 / 5000
    assert found == pytest.approx([expected["dec_x_sin"], expected["ra_x_cos"]], rel=1e-3)


def test_a_station_that_is_misplaced_turns_the_angles_as_the_closed_form_says():
    expected = REFERENCE["hm_station"]["recomputed"]
    rows, by_station, station = one_pass(partials.of_range_rate, np.radians(np.linspace(-60, 60, 50)))
    outward = np.cross(station.horizon[0], [0, 0, 1])
    shift = 1.5e-3 * station.horizon[0] + 1e-3 * outward
    _, dec, ra = 1e6 * np.linalg.lstsq(rows[:, 1:], by_station @ shift)[0] * 5203.997 / 5000
    assert np.abs([ra, dec * np.tan(np.radians(20))]) == pytest.approx(
        [expected["ra"], expected["dec_times_tan_dec"]], rel=1e-3
    )


def test_delta_dor_measures_the_angle_along_its_baseline():
    first, second = (deep_space_station(name, 0) for name in ("DSS-14", "DSS-63"))
    now, distance = np.array([8e8]), 1e8
    baseline = (second.at(now).r - first.at(now).r)[0]
    assert np.linalg.norm(baseline) == pytest.approx(REFERENCE["ddor"]["recomputed"]["baseline"]["DSS-63"])
    toward = np.cross(baseline, [0, 0, 1]) / np.linalg.norm(np.cross(baseline, [0, 0, 1]))
    r, v = barycentric(first.body, now)
    rays = (from_target(each, now - distance / 299792.458, r + distance * toward, v) for each in (first, second))
    assert distance * partials.of_baseline_angle(*rays)[0, :3] == pytest.approx(
        baseline / np.linalg.norm(baseline), abs=1e-3
    )
