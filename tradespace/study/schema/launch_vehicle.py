"""The [launch_vehicle] table: a built-in vehicle, or the user's own curve."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, model_validator

from tradespace.errors import blame
from tradespace.formats.launch_curves import read_launch_curve
from tradespace.models.numerics.curves import Curve
from tradespace.models.vehicles import launch_vehicles
from tradespace.models.vehicles.launch_vehicles import CURVE_SOURCE, PENALTY_SOURCE, LaunchVehicle
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import NotNegative, Number, Section


def _below_one(value: float) -> float:
    if value >= 1:
        raise ValueError(f"is a fraction below 1, not {value:g}. Write 5% as 0.05.")
    return value


Fraction = Annotated[NotNegative, AfterValidator(_below_one)]
_Column = Annotated[list[Number], BeforeValidator(lambda v: v.tolist() if isinstance(v, np.ndarray) else v)]


class Penalty(Section):
    dla_deg: _Column
    factor: _Column


class LaunchVehicleTable(Section):
    name: str | None = None
    file: FileName | None = None
    c3_km2_s2: _Column | None = None
    mass_kg: _Column | None = None
    declination_penalty: Penalty | None = None
    margin: Fraction = 0.0
    adapter_mass_kg: NotNegative = 0.0

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        inline = self.c3_km2_s2 is not None
        if inline != (self.mass_kg is not None):
            raise ValueError("c3_km2_s2 and mass_kg go together, as two lists of the same length.")
        if [self.name is not None, self.file is not None, inline].count(True) != 1:
            raise ValueError("give one, and only one, of name, file, or c3_km2_s2 with mass_kg.")
        return self

    def vehicle(self, folder: Path) -> LaunchVehicle:
        name, curve, source = self._curve(folder)
        penalty, penalty_source = launch_vehicles.public_penalty(), PENALTY_SOURCE
        if own := self.declination_penalty:
            with blame("declination_penalty"):
                penalty, penalty_source = (
                    launch_vehicles.declination_penalty(own.dla_deg, own.factor),
                    "the study's own",
                )
        sources = f"Launch mass: {source}. Declination penalty: {penalty_source}."
        return LaunchVehicle(name, curve, penalty, sources, self.margin, self.adapter_mass_kg)

    def _curve(self, folder: Path) -> tuple[str, Curve, str]:
        if self.name is not None:
            name, curve = launch_vehicles.public_curve(self.name)
            return name, curve, f"{name}, {CURVE_SOURCE}"
        if self.file is not None:
            with blame(f"file: {self.file}"):
                curve = launch_vehicles.tabulated_curve(*read_launch_curve(folder / os.path.expanduser(self.file)))
            return Path(self.file).name, curve, Path(self.file).name
        curve = launch_vehicles.tabulated_curve(self.c3_km2_s2 or (), self.mass_kg or ())
        return "the launch vehicle", curve, "the study's own curve"


def _as_table(value: Any) -> Any:
    if not isinstance(value, str | Mapping | LaunchVehicleTable):
        raise ValueError(f"must be one vehicle's name, or a table, not {repr(value)[:60]}. A trade compares several.")
    return {"name": value} if isinstance(value, str) else value


NameOrTable = Annotated[LaunchVehicleTable, BeforeValidator(_as_table)]
