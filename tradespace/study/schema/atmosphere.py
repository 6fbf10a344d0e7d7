"""The keys that give an atmosphere: an exponential, a table, or NRLMSISE-00."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.bodies.spin import Spin
from tradespace.models.forces.aerodynamics import FLATTENING, Aerodynamics
from tradespace.models.forces.atmospheres import DensityTable, Msis
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import AnyCase, NotNegative, Number, Positive, Section

_EXPONENTIAL = ("density_kg_m3", "altitude_km", "scale_height_km")


class Atmosphere(Section):
    density_kg_m3: Positive | None = None
    altitude_km: NotNegative | None = None
    scale_height_km: Positive | None = None
    file: FileName | None = None
    profile: tuple[tuple[Number, Positive], ...] | None = None
    model: Annotated[Literal["nrlmsise-00"], AnyCase] | None = None
    f107: Annotated[Number, Field(ge=60, le=300)] | None = None
    ap: Annotated[Number, Field(ge=0, le=200)] | None = None
    rotation_rad_s: Number | None = None
    flattening: Annotated[NotNegative, Field(le=0.3)] | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in ("file", "profile", "model") if getattr(self, key) is not None]
        exponential = [key for key in _EXPONENTIAL if getattr(self, key) is not None]
        if len(given) + bool(exponential) != 1:
            raise ValueError(
                'give one atmosphere: model = "nrlmsise-00", a file, a profile, or density_kg_m3 with altitude_km and '
                "scale_height_km."
            )
        if exponential and (missing := [key for key in _EXPONENTIAL if key not in exponential]):
            raise ValueError(f'the key "{missing[0]}" is missing.')
        if self.model is None and (self.f107, self.ap) != (None, None):
            raise ValueError('f107 and ap are for model = "nrlmsise-00".')
        return self

    @property
    def is_exponential(self) -> bool:
        return self.scale_height_km is not None

    def aerodynamics(self, body: Body, ballistic_coefficient_kg_m2: float, folder: Path) -> Aerodynamics:
        """Unless the table says otherwise, an exponential is still and spherical, and any other follows the body."""
        spin, rotation, flattening = Spin.of(body), self.rotation_rad_s, self.flattening
        if rotation is None:
            rotation = 0.0 if self.is_exponential else spin.rate_rad_s
        if flattening is None:
            flattening = 0.0 if self.is_exponential else FLATTENING.get(body.name, 0.0)
        if not body.radius_km:
            raise TradespaceError(f"{body.name} has no radius_km, so nothing has an altitude above it.")
        return Aerodynamics(body, self._densities(body, folder), ballistic_coefficient_kg_m2, rotation, flattening)

    def _densities(self, body: Body, folder: Path) -> DensityTable | Msis:
        if self.model:
            if body.name != "earth":
                raise TradespaceError(f"NRLMSISE-00 is the Earth's atmosphere. For {body.name}, give a table.")
            return Msis(self.f107 or Msis.f107, Msis.ap if self.ap is None else self.ap)
        if self.file is not None:
            from tradespace.formats.environment.atmospheres import read_atmosphere

            with blame(self.file):
                return read_atmosphere(folder / os.path.expanduser(self.file))
        if self.profile is not None:
            with blame("profile"):
                return DensityTable.checked(*np.reshape(self.profile, (-1, 2)).T)
        return DensityTable.exponential(self.density_kg_m3 or 0.0, self.altitude_km or 0.0, self.scale_height_km or 0.0)
