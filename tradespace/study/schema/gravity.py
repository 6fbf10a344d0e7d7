"""The tables of [forces] that give a body's gravity: spherical harmonics, or a shape."""

import logging
import os
from math import pi
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body
from tradespace.models.forces.gravity_field import MAX_DEGREE, GravityField, built_in_field
from tradespace.models.forces.harmonics import Harmonics
from tradespace.models.forces.polyhedron import Polyhedron
from tradespace.models.reference.frames import length
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import AnyCase, Count, Number, Positive, Section

_G_KM3_KG_S2 = 6.6743e-20
# No natural body lies outside these densities, in kg/m3. A wrong unit of length changes one by a factor of 1e9.
_DENSITIES = (10.0, 1e5)
# Parts of the mean radius: by which a shape's centroid may miss its origin, and a field's radius exceed the body's.
_OFF_CENTER, _RADII_DIFFER = 0.02, 0.02

_log = logging.getLogger("tradespace")
_Degree = Annotated[Count, Field(le=MAX_DEGREE)]


class GravityTable(Section):
    """The field in `file`, or that of `coefficients`, or else the body's built-in one."""

    body: str | None = None
    file: FileName | None = None
    coefficients: tuple[tuple[_Degree, _Degree, Number, Number], ...] | None = None
    radius_km: Positive | None = None
    degree: Annotated[_Degree, Field(ge=1)] | None = None
    order: _Degree | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file is not None and self.coefficients is not None:
            raise ValueError("give only one of file or coefficients.")
        if (self.coefficients is None) != (self.radius_km is None):
            raise ValueError("coefficients and radius_km, their reference radius, go together.")
        return self

    def force(self, body: Body, folder: Path) -> Harmonics:
        if self.file is not None:
            from tradespace.formats.environment.gravity_fields import read_field

            with blame(self.file):
                field = read_field(folder / os.path.expanduser(self.file), body, self.degree)
        elif self.coefficients is not None:
            with blame("coefficients"):
                field = GravityField.from_rows(body.gm_km3_s2, self.radius_km or 0.0, self.coefficients)
        else:
            field = built_in_field(body.name)
        if field.radius_km > 10 * body.radius_km > 0:
            raise TradespaceError(f"its reference radius, {field.radius_km:g} km, is far beyond {body.name}'s surface.")
        return Harmonics(body, field.truncated(self.degree, self.order))


def warn_of_divergence(force: Harmonics) -> None:
    """For a study that checks a path only against the body's surface."""
    if (radius := force.field.radius_km) > (1 + _RADII_DIFFER) * force.body.radius_km:
        _log.warning(
            f"The field of {force.body.name} does not hold within {radius:g} km of its centre, which is above its "
            "surface. For a path that comes so near, use a shape."
        )


class ShapeTable(Section):
    body: str | None = None
    file: FileName
    unit: Annotated[Literal["km", "m"], AnyCase] = "km"

    def force(self, body: Body, folder: Path) -> Polyhedron:
        from tradespace.formats.environment.shapes import read_shape

        with blame(self.file):
            shape = read_shape(folder / os.path.expanduser(self.file), 1.0 if self.unit == "km" else 1e-3)
            density = body.gm_km3_s2 / _G_KM3_KG_S2 / (1e9 * 4 / 3 * pi * shape.mean_radius_km**3)
            if not _DENSITIES[0] < density < _DENSITIES[1]:
                raise TradespaceError(
                    f"with a mean radius of {shape.mean_radius_km:.4g} km, {body.name} would have a density of "
                    f'{density:.3g} kg/m3. Check its gm_km3_s2, and the file\'s unit, which is "km" or "m".'
                )
        if (offset := length(shape.centroid_km)) > _OFF_CENTER * shape.mean_radius_km:
            _log.warning(
                f"{self.file}: its centre of mass is {offset:.3g} km from its origin, which the orbit is about."
            )
        return Polyhedron(body, shape)
