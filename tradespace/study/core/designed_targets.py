"""A designed orbit as an end of a transfer, or as the target of a plan of maneuvers.

Before such a study is checked, its `design` table is replaced by the elements that follow from it, and the upkeep is
added to the spacecraft's reserve. What is stored is then an ordinary study.
"""

from collections.abc import Mapping
from math import degrees
from pathlib import Path
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import built_in_body
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import YEAR
from tradespace.models.reference.dates import parse_date
from tradespace.study.schema.fields import lower_case
from tradespace.study.schema.validation import validate

Table = dict[str, Any]

_IN_A_PLAN = {"a_km": "semi_major_axis_km", "e": "eccentricity", "i_deg": "inclination_deg"}


def with_designs_solved(study: Table, kind: str, folder: Path) -> Table:
    table = _lowered(study)
    if kind == "transfer":
        for end in (end for end in ("from", "to") if "design" in _lowered(table.get(end))):
            with blame(f"{end}.design"):
                elements = _solved(table, _lowered(table[end]), table.get("center"), table.get("depart"), folder)
            table[end], study = elements | {"frame": "equator"}, table
    target = _lowered(table.get("target"))
    if kind == "maneuvers" and "design" in _lowered(target.get("orbit")):
        with blame("target.orbit.design"):
            aimed = "b_dot_t_km" in target or "b_dot_r_km" in target
            if lower_case(target.get("pole", None if aimed else "equator")) != "equator":
                raise TradespaceError('a designed orbit is on the equator of its body. Set target.pole = "equator".')
            date = target.get("near", target.get("periapsis_date", _lowered(table.get("start")).get("date")))
            elements = _solved(table, _lowered(target["orbit"]), target.get("body"), date, folder)
        orbit = {_IN_A_PLAN.get(key, key): value for key, value in elements.items()}
        study = table | {"target": target | {"orbit": orbit, "pole": "equator"}}
    return study


def _lowered(table: Any) -> Table:
    return {lower_case(key): value for key, value in table.items()} if isinstance(table, Mapping) else {}


def _solved(study: Table, end: Table, center_name: Any, dates: Any, folder: Path) -> Table:
    """The elements on the centre's equator, without the angles that the design leaves free. Adds to the reserve."""
    # Imported here, since most studies have no design and should not wait for these.
    from tradespace.problems.orbits import upkeep
    from tradespace.study.schema.designed_orbit import OrbitKeys, setting_about
    from tradespace.study.schema.forces import Surroundings
    from tradespace.study.schema.spacecraft import Spacecraft

    if len(end) > 1:
        raise TradespaceError(f"gives the whole orbit, so {min(map(str, end.keys() - {'design'}))} goes inside it.")
    if not isinstance(center_name, str):
        raise TradespaceError("needs the name of the body that the orbit is about.")
    keys, craft = validate(OrbitKeys, end["design"]), validate(Spacecraft, study.get("spacecraft") or {})
    if unusable := keys.given("terminator", "true_anomaly_deg", "mean_anomaly_deg", "elements"):
        raise TradespaceError(f'{unusable[0]} is for a study of kind "orbit".')
    if dates is None and (
        needy := keys.given("node_local_time") or keys.given("longitude_deg") * (not keys.stationary)
    ):
        raise TradespaceError(f"{needy[0]} needs the study to have a date.")
    first = dates[0] if isinstance(dates, list | tuple) and dates else dates
    epoch, years = 0.0 if first is None else parse_date(first).tdb_s, keys.upkeep_years or 0.0
    span = epoch, epoch + (years + 1) * YEAR
    setting = setting_about(built_in_body(center_name), keys.forces, span, craft.mass_kg, Surroundings(folder))
    if setting.center.pole is None:
        raise TradespaceError(f"the equator of {setting.center.name} is not known.")
    design, *others = keys.designs(setting)
    if others:
        raise TradespaceError(f'{len(others) + 1} orbits meet it. List them with kind = "orbit", and give one.')
    if years:
        if not (costs := upkeep.yearly_costs(design, keys.stationary, years)) or not craft.isp_s:
            raise TradespaceError("upkeep_years needs spacecraft.isp_s, and forces.drag or a stationary orbit.")
        reserve = craft.dv_reserve_km_s + years * upkeep.yearly_total_km_s(costs)
        study["spacecraft"] = _lowered(study["spacecraft"]) | {"dv_reserve_km_s": reserve}
    r, v = design.mean_states(np.zeros(1)).reshape(2, 3) @ setting.center.pole.equator(epoch).T
    turned, mean = Elements.from_state(r, v, setting.field.gm), design.mean
    elements = {"a_km": design.a_km, "e": float(mean.eccentricity), "i_deg": degrees(mean.inclination)}
    if keys.given("raan_deg", "node_local_time", "longitude_deg") and not keys.stationary:
        elements["raan_deg"] = degrees(turned.node)
    if keys.given("argp_deg", "frozen", "critically_inclined") and mean.eccentricity:
        elements["argp_deg"] = degrees(mean.periapsis_argument)
    return elements
