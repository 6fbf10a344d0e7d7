"""The covariance of a study against orbits that are really fitted, and against closed forms."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import tradespace as ts
from tradespace.models.conics.bplane import Hyperbola
from tradespace.models.constants import DAY, LIGHT_SPEED_KM_S
from tradespace.models.dynamics.force_model import N_BODY
from tradespace.models.dynamics.integration import integrate
from tradespace.models.forces.solar_pressure import SolarPressure
from tradespace.models.reference.frames import ECLIPTIC_POLE
from tradespace.models.tracking.light_time import EARLIER, from_barycenter
from tradespace.models.tracking.sighting import from_station, from_target
from tradespace.models.tracking.stations import deep_space_station
from tradespace.problems.navigation import analysis

REFERENCE = json.loads((Path(__file__).parents[2] / "data" / "navigation.json").read_text())
MARS, SUN = ts.body("mars"), ts.body("sun")
APPROACH = {
    "kind": "maneuvers",
    "model": "nbody",
    "start": {"date": "2031-01-10", "center": "mars", "r_km": [-1260e3, 690e3, 330e3], "v_km_s": [2.31, -1.26, -0.62]},
    "target": {"body": "mars", "pole": "ecliptic"},
}
# A straight line, far from the Sun, to a body that does not attract.
AFAR = {
    "kind": "maneuvers",
    "bodies": {
        "rock": {
            "a_au": 40,
            "e": 0,
            "i_deg": 0,
            "raan_deg": 0,
            "argp_deg": 0,
            "mean_anomaly_deg": 0,
            "epoch": "2031-01-10",
        }
    },
    "start": {"date": "2031-01-10", "center": "rock", "r_km": [864e3, 0, 1000], "v_km_s": [-1, 0, 0]},
    "target": {"body": "rock", "near": "2031-01-20"},
}
KNOWN = {"doppler_sigma_mm_s": 1, "passes_per_week": 0, "prior_sigma_km": 1e-6, "prior_sigma_km_s": 1e-12}


def ellipse(result):
    return [result.summary[f"knowledge_{name}"] for name in ("semi_major_km", "semi_minor_km", "time_s")]


def ellipse_of(covariance):
    return np.sqrt([*np.linalg.eigvalsh(covariance[:2, :2])[::-1], covariance[2, 2]])


class Simulation:
    """Two-way range and Doppler of integrated flights. Its unknowns are in sigmas of their priors: the state, the
    pressure of sunlight, Mars's GM and a range bias; and last, the station's position.
    """

    STEP_S, NOISE = 1800.0, np.array([[2e-3], [2e-8]])
    SIGMAS = np.array([30, 30, 30, 1e-4, 1e-4, 1e-4, 2e-11, 1e-4, 5e-3, 2e-4, 2e-4, 2e-4])

    def __init__(self, trajectory, cutoff):
        self.start, self.end = trajectory.events[0].tdb_s, trajectory.events[-1].tdb_s
        self.state, self.station = np.concatenate(trajectory.state(self.start, SUN)), deep_space_station("DSS-43", 10)
        times = self.STEP_S * (np.arange(self.start // self.STEP_S + 1, cutoff // self.STEP_S) + 0.5)
        state = from_barycenter(times, *trajectory.state(times, SUN))
        down, up = (from_target(self.station, times, *state, sense) for sense in (1, -1))
        received = times + down.light_time_s
        self.received = received[(np.minimum(down.elevation_deg, up.elevation_deg) > 10) & (received < cutoff)]

    def flown(self, unknowns):
        """The data over their sigmas, and B.R, B.T and the time."""
        x = unknowns * self.SIGMAS
        mars = replace(MARS, gm_km3_s2=MARS.gm_km3_s2 * (1 + x[7]))
        forces = replace(N_BODY, bodies=tuple(mars if body is MARS else body for body in N_BODY.bodies))
        forces = forces.plus(SolarPressure(1.0, reflectivity=x[6] / (1e-3 * 1361 / 299792458)))
        arc = integrate(forces, self.state + x[:6], self.start, self.end - self.start, end_center=MARS)
        station = replace(self.station, fixed_km=self.station.fixed_km + x[9:])
        down = from_station(
            station,
            self.received,
            lambda t: from_barycenter(t, *np.hsplit(arc.states(np.maximum(t, self.start), SUN), 2)),
        )
        up = from_target(station, self.received - down.light_time_s, down.r, down.v, EARLIER)
        ranges = LIGHT_SPEED_KM_S * (up.light_time_s + down.light_time_s) / 2 + x[8]
        rates = (up.range_rate_km_s + down.range_rate_km_s) / 2
        hyperbola = Hyperbola.from_state(arc.state[:3], arc.state[3:], mars.gm_km3_s2)
        aim = np.array([*hyperbola.aim(ECLIPTIC_POLE)[::-1], hyperbola.linearized_time])
        return (np.array([ranges, rates]) / self.NOISE).ravel(), aim


def test_orbits_fitted_to_noisy_data_scatter_as_the_covariance_says():
    navigation = {
        "stations": ["DSS-43"],
        "doppler_sigma_mm_s": 0.02 * np.sqrt(30),
        "range_sigma_m": 2,
        **dict.fromkeys(["doppler_step_s", "range_step_s"], Simulation.STEP_S),
        "prior_sigma_km": 30,
        "prior_sigma_km_s": 1e-4,
        "solar_pressure_sigma_km_s2": 2e-11,
        "gm_sigma_fraction": 1e-4,
        "range_bias_sigma_m": 5,
        "station_sigma_m": 0.2,
        "treat": {"range_bias": "estimate"},
        "cutoff": "2031-01-15",
    }
    result = ts.run(APPROACH | {"navigation": navigation})
    simulation, runs = Simulation(result.trajectory, ts.tdb_s("2031-01-15")), 150
    assert [row["points"] for row in result.tables["tracking"].rows] == [len(simulation.received)] * 2
    steps = np.diag([1.0] * 6 + [10.0] * 3 + [1000.0] * 3)
    pairs = [(simulation.flown(step), simulation.flown(-step), 2 * step.sum()) for step in steps]
    design, by_unknowns = (np.array([(a[i] - b[i]) / span for a, b, span in pairs]).T for i in (0, 1))
    formal = np.linalg.inv(np.eye(9) + design[:, :9].T @ design[:, :9])
    leak = by_unknowns[:, :9] @ formal @ design[:, :9].T @ design[:, 9:]
    batch = by_unknowns[:, :9] @ formal @ by_unknowns[:, :9].T + leak @ leak.T
    assert ellipse(result) == pytest.approx(ellipse_of(batch), rel=0.02)
    [stations] = [row for row in result.tables["error_budget"].rows if row["source"] == "Station positions"]
    assert stations["arrival_time_s"] == pytest.approx(np.linalg.norm(leak[2]), rel=0.02)

    rng, misses = np.random.default_rng(7), []
    for _ in range(runs):
        data, aim = simulation.flown(rng.standard_normal(12))
        data, fit = data + rng.standard_normal(len(data)), np.zeros(12)
        for _ in range(3):
            fit[:9] += formal @ (design[:, :9].T @ (data - simulation.flown(fit)[0]) - fit[:9])
        misses.append(simulation.flown(fit)[1] - aim)
    # Three times the sampling error of a standard deviation.
    scatter = np.array(misses).T @ np.array(misses) / runs
    assert ellipse_of(scatter) == pytest.approx(ellipse(result), rel=3 / np.sqrt(2 * runs))


def test_batches_of_a_gauss_markov_acceleration_approach_the_closed_form_as_they_shorten(monkeypatch):
    expected = REFERENCE["gauss_markov"]["recomputed"]["pos_closed"]
    study = AFAR | {"navigation": KNOWN | {"acceleration_sigma_km_s2": 1e-12}}
    assert expected < ellipse(ts.run(study))[0] < 1.05 * expected
    monkeypatch.setattr(analysis, "LONGEST_BATCH_S", DAY / 10)
    assert ellipse(ts.run(study)) == pytest.approx([expected] * 3, rel=1e-3)


def test_a_constant_acceleration_and_an_ephemeris_error_add_as_squares():
    errors = {"acceleration_sigma_km_s2": 1e-11, "ephemeris_sigma_km": 5, "treat": {"acceleration": "consider"}}
    result = ts.run(AFAR | {"navigation": KNOWN | errors})
    drift, budget = 1e-11 * (10 * DAY) ** 2 / 2, {row["source"]: row for row in result.tables["error_budget"].rows}
    assert ellipse(result) == pytest.approx([np.hypot(drift, 5)] * 3, rel=1e-3)
    assert budget["Small accelerations"]["semi_major_km"] == pytest.approx(drift, rel=1e-3)


def test_pictures_find_a_target_whose_ephemeris_is_poor():
    """Each gives the B-plane to its sigma times the range."""
    optical = {
        "ephemeris_sigma_km": 300,
        "optical_sigma_urad": 10,
        "phase": [{"before_days": 5, "pictures_per_day": 4}],
    }
    start = AFAR["start"] | {"r_km": [-864e3, 0, 10], "v_km_s": [1, 0, 0]}
    result = ts.run(AFAR | {"start": start, "navigation": KNOWN | optical})
    end, cutoff = result.summary["periapsis_tdb_s"], result.summary["knowledge_cutoff_tdb_s"] - 40 * 499
    times = DAY / 4 * (np.arange(end // DAY * 4 - 40, end // DAY * 4 + 4) + 0.5)
    ranges = end - times[(times > end - 5 * DAY) & (times < cutoff)]
    assert ellipse(result)[0] == pytest.approx((np.sum((1e-5 * ranges) ** -2.0) + 300.0**-2) ** -0.5, rel=0.01)
    assert result.tables["tracking"].rows == [{"data": "Pictures", "source": "Rock", "points": 20}]


def test_a_planet_that_is_misplaced_moves_the_aim_by_as_much_however_it_bends_the_path():
    """Its pull is integrated to periapsis, where the B-plane of the state alone would be wrong by a large factor."""
    result = ts.run(APPROACH | {"navigation": KNOWN | {"ephemeris_sigma_km": 2}})
    assert ellipse(result)[:2] == pytest.approx([2, 2], rel=0.01)


def test_data_that_cannot_decide_and_a_station_that_sees_nothing_are_reported():
    south = {"name": "South", "latitude_deg": -90, "longitude_deg": 0, "min_elevation_deg": 60}
    table = {"stations": ["DSS-14", south], "doppler_sigma_mm_s": 1, "ddor_sigma_nrad": 5, "ddor_per_week": 7}
    notes = " ".join(ts.run(APPROACH | {"navigation": table | {"cutoff": "2031-01-11"}}).notes)
    assert "The station South never sees the spacecraft." in notes
    assert "Delta-DOR: none could be taken" in notes
    assert "The data do not determine the approach to Mars" in notes
    assert not ts.run(APPROACH | {"navigation": {"usual": True, "passes_per_week": 21, "ddor_per_week": 7}}).notes


def test_a_schedule_has_its_passes_a_week_and_a_phase_changes_it():
    def points(**keys):
        rows = (
            ts.run(APPROACH | {"navigation": {"doppler_sigma_mm_s": 1, "pass_hours": 2} | keys}).tables["tracking"].rows
        )
        return [row["points"] for row in rows]

    assert points(passes_per_week=7, cutoff="2031-01-16") == [240, 240, 240]
    silent = [{"dates": ["2031-01-13", "2031-02-01"], "passes_per_week": 0}]
    assert points(passes_per_week=7, phase=silent) == [120, 120, 120]


def test_a_phase_that_keeps_the_rates_neither_moves_a_pass_nor_loses_it():
    table = {"usual": True, "passes_per_week": 1, "ddor_per_week": 1, "doppler_step_s": 600}
    phases = [{"before_days": 3, "pictures_per_day": 0}, {"dates": ["2021-01-01", "2021-02-01"], "pass_hours": 1}]
    plain, phased = (ts.run(APPROACH | {"navigation": table | {"phase": each}}) for each in ([], phases))
    assert {row["data"] for row in plain.tables["tracking"].rows} == {"Doppler", "Range", "Delta-DOR"}
    assert phased.tables["tracking"].rows == plain.tables["tracking"].rows
    assert ellipse(phased) == pytest.approx(ellipse(plain))
    assert [note[:37] for note in phased.notes if "Phase" in note] == ["Phase 2 of the tracking has no effect"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "there are no data"),
        ({"doppler_sigma_mm_s": 0}, "navigation.doppler_sigma_mm_s"),
        ({"usual": True, "cutoff": "2030-01-01"}, "not after the start"),
        ({"doppler_sigma_mm_s": 1, "ddor_per_week": 1}, "needs ddor_sigma_nrad"),
        ({"doppler_sigma_mm_s": 1, "optical_sigma_urad": 1}, "no effect without pictures_per_day"),
        ({"usual": True, "treat": {"gm": "stochastic"}}, "not possible here"),
        ({"range_sigma_m": 1, "treat": {"gm": "consider"}}, "no effect without gm_sigma_fraction"),
        ({"usual": True, "phase": [{"passes_per_week": 1}]}, "give one of dates"),
        ({"usual": True, "stations": ["DSS-1"]}, "navigation: stations"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, words):
    with pytest.raises(ts.TradespaceError, match=words):
        ts.run(APPROACH | {"navigation": table})
