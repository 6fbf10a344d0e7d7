"""Dispersions at an entry interface: what the corrections hold, the footprint, and the chance of leaving a corridor.

The error of a plan that enters has six parts (`Target.delivered`): B.R, B.T, Kizner's time and the excess velocity.
The last cannot be left out. The angle follows from B vinf = r v cos(angle), so at Mars an excess speed that is 3 m/s
off moves it as much as 5 km of B does.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tradespace.models.conics.bplane import nudged, slopes
from tradespace.models.conics.impact import impact_probability
from tradespace.models.constants import Array
from tradespace.models.reference.frames import unit
from tradespace.outcomes.findings import Findings, Table
from tradespace.problems.common.goal import Limit
from tradespace.problems.dispersions.linear import LinearModel
from tradespace.problems.dispersions.statistics import Statistics
from tradespace.problems.maneuvers.entry import ANGLE, HEADING, LATITUDE, LONGITUDE, RELATIVE_ANGLE, Interface
from tradespace.problems.maneuvers.nominal import Nominal

# The angles at which a corridor's edges are interpolated.
_ANGLES_DEG = np.linspace(-89.9, -0.1, 4491)
# The chance is one less a probability near one, which is good to these decimals.
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class EntryErrors:
    """A plan's entry, linearised."""

    nominal: Nominal

    @property
    def interface(self) -> Interface:
        assert self.nominal.plan.target.entry is not None
        return self.nominal.plan.target.entry

    @cached_property
    def slopes(self) -> dict[str, Array]:
        """The derivative of each quantity of the approach by the six errors."""
        target, approach = self.nominal.plan.target, self.nominal.approach
        # The approach's seven numbers have six freedoms, since B is square to the excess velocity.
        square = np.r_[approach[3:6], approach[0:3], 0.0]
        by_error = np.linalg.inv(np.vstack([slopes(target.delivered(nudged(approach))), square]))[:, :6]
        return {name: row @ by_error for name, row in target.slopes(approach).items()}

    def rule(self, limits: Mapping[str, Limit]) -> Array:
        """The rows, in km, that a correction nulls: the angle; where round the body it enters; and maybe when.

        The second is the latitude or the heading if one is targeted, and else the direction of B. The third is the
        longitude or a fixed time, if there is either.
        """
        (b_dot_r, b_dot_t, _), timed = self.nominal.aim, limits.get("periapsis_tdb_s", Limit(""))
        around = [self.slopes[name] for name in (LATITUDE, HEADING) if name in limits]
        rows = [self.slopes[RELATIVE_ANGLE if RELATIVE_ANGLE in limits else ANGLE]]
        rows.append(around[0] if around else np.array([b_dot_t, -b_dot_r, 0.0, 0.0, 0.0, 0.0]))
        if LONGITUDE in limits or timed.low == timed.high:
            rows.append(self.slopes[LONGITUDE if LONGITUDE in limits else "periapsis_tdb_s"])
        # The same conditions, made orthonormal in B and in the time as a distance.
        triangle = np.linalg.qr((np.array(rows)[:, :3] / [1.0, 1.0, self.nominal.hyperbola.vinf]).T)[1]
        return np.linalg.pinv(triangle.T) @ rows

    def sigmas(self, covariance: Array) -> dict[str, float]:
        """One sigma at the crossing. Downrange is along the heading relative to the air, on the turning body."""
        quantities, radius = self.nominal.quantities, self.interface.radius_km
        heading, latitude = np.radians([quantities["entry_relative_heading_deg"], quantities[LATITUDE]])
        north = radius * np.radians(self.slopes[LATITUDE])
        east = radius * np.cos(latitude) * np.radians(self.slopes[LONGITUDE])
        rows = {
            "angle_sigma_deg": self.slopes[ANGLE],
            "relative_angle_sigma_deg": self.slopes[RELATIVE_ANGLE],
            "downrange_sigma_km": np.cos(heading) * north + np.sin(heading) * east,
            "crossrange_sigma_km": np.cos(heading) * east - np.sin(heading) * north,
            "speed_sigma_m_s": 1e3 * self.slopes["entry_speed_km_s"],
            "time_sigma_s": self.slopes["entry_tdb_s"],
        }
        return {name: float(np.sqrt(max(row @ covariance @ row, 0.0))) for name, row in rows.items()}

    def chance_outside(self, corridor: Limit, covariance: Array) -> float:
        """Of entering outside the corridor, or not at all.

        With B stretched by its error in vinf / v, the corridor is a ring in the B-plane. The ellipse is integrated over
        that, so the answer holds for one too large for the angle to be linear across it.
        """
        aim, hyperbola = self.nominal.aim[:2], self.nominal.hyperbola
        vinf = hyperbola.vinf
        stretch = (1 / vinf - vinf / self.interface.speed(vinf**2) ** 2) * unit(np.array(hyperbola.excess_velocity))
        to_plane = np.hstack([np.eye(2, 3), np.outer(aim, stretch)])
        steep, shallow = (impact_probability(aim, to_plane @ covariance @ to_plane.T, b) for b in self._ring(corridor))
        return round(1 - shallow + steep, _DECIMALS)

    def _ring(self, corridor: Limit) -> Array:
        """The lengths of B at the corridor's edges, on the side of the body that is aimed at."""
        target, hyperbola = self.nominal.plan.target, self.nominal.hyperbola
        lengths = self.interface.impact_parameter(hyperbola.vinf, _ANGLES_DEG)
        angles = target.quantities(replace(hyperbola, b=np.outer(unit(np.array(hyperbola.b)), lengths)))[corridor.name]
        # Relative to the air, the steepest path is not the one aimed at the centre.
        steepest = angles.argmin()
        return np.interp([corridor.low, corridor.high], angles[steepest:], lengths[steepest:])


def with_entry(
    findings: Findings, nominal: Nominal, model: LinearModel, statistics: Statistics, corridor: Limit | None
) -> Findings:
    """With the errors at the interface after each step, from the last planned burn on: before it the aim is another."""
    errors, rows = EntryErrors(nominal), list[dict[str, Any]]()
    aimed_from = max((index for index in model.corrections if np.any(model.steps[index].planned)), default=0)
    for index in (index for index in model.mappings if index >= aimed_from):
        covariance = statistics.covariances[index]
        chance = {"corridor_exit_probability": errors.chance_outside(corridor, covariance)} if corridor else {}
        rows.append({"after": model.steps[index].name, **errors.sigmas(covariance), **chance})
    headline = ("angle_sigma_deg", "downrange_sigma_km", "crossrange_sigma_km", "corridor_exit_probability")
    is_relative = corridor is not None and corridor.name == RELATIVE_ANGLE
    spread = {
        "spread_of": "relative to the air" if is_relative else "inertial",
        "spread_about_deg": nominal.quantities[RELATIVE_ANGLE if is_relative else ANGLE],
        "sigma_deg": rows[-1]["relative_angle_sigma_deg" if is_relative else "angle_sigma_deg"],
    }
    if corridor:
        spread |= {"corridor_deg": [corridor.low, corridor.high], "outside": rows[-1]["corridor_exit_probability"]}
    summary = {name: value for name, value in findings.summary.items() if name != "impact_probability"}
    return replace(
        findings,
        summary=summary | {f"entry_{name}": rows[-1][name] for name in headline if name in rows[-1]},
        tables={**findings.tables, "entry_delivery": Table("Delivery to the interface", rows, ("after", *headline))},
        plots={**findings.plots, "entry": {**findings.plots["entry"], **spread}},
    )
