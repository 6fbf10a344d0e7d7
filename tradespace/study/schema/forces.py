"""The [forces] table: the forces that can be added to the n-body model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, SerializerFunctionWrapHandler, model_serializer

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies import fitted
from tradespace.models.bodies.body import BUILT_IN, Body, built_in_body
from tradespace.models.constants import YEAR
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.force import Force
from tradespace.models.forces.relativity import Relativity
from tradespace.models.forces.solar_pressure import SolarPressure
from tradespace.models.forces.zonal import Zonal
from tradespace.study.schema.atmosphere import Atmosphere
from tradespace.study.schema.fields import Positive, Section
from tradespace.study.schema.gravity import GravityTable, ShapeTable, warn_of_divergence

# A body from outside DE440 attracts for this long either side of the date on which it is met.
_ATTRACTS_FOR_S = 12 * YEAR


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str | Mapping) else given


Names = Annotated[tuple[str, ...], BeforeValidator(_listed)]
_Fields = Annotated[
    tuple[GravityTable, ...], BeforeValidator(_listed, json_schema_input_type=GravityTable | list[GravityTable])
]


@dataclass(frozen=True)
class Surroundings:
    """What a study lends to its [forces]: the folder of its files, its bodies by name, and the point masses.

    `center` is the body meant by a table that names none, and unless told otherwise it casts a shadow.
    """

    folder: Path = field(default_factory=Path)
    body: Callable[[str], Body] = built_in_body
    point_masses: Forces = N_BODY
    center: Body | None = None
    takes_other_bodies: bool = True  # whether one from outside DE440 may attract

    def named(self, name: str) -> Body:
        return self.center if self.center and name.strip().lower() == self.center.name.lower() else self.body(name)


class SolarPressureTable(Section):
    area_m2: Positive
    reflectivity: Positive = 1.0
    shadows: Names | None = None


class DragTable(Atmosphere):
    body: str | None = None
    area_m2: Positive
    coefficient: Positive = 2.2

    @model_serializer(mode="wrap")
    def _with_rotation(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return serialize(self) | ({"rotation_rad_s": self.rotation_rad_s or 0.0} if self.is_exponential else {})

    def force(self, body: Body, mass_kg: float, folder: Path) -> Force:
        area = self.area_m2 / mass_kg
        if self.density_kg_m3 and self.scale_height_km and not self.flattening:
            air = self.density_kg_m3, self.altitude_km or 0.0, self.scale_height_km
            return Drag(body, area, *air, self.coefficient, self.rotation_rad_s or 0.0)
        return self.aerodynamics(body, 1 / (self.coefficient * area), folder)


class ExtraForces(Section):
    attracting: Names | None = None
    zonal: tuple[str, ...] = ()
    gravity: _Fields | None = None
    shape: ShapeTable | None = None
    solar_pressure: SolarPressureTable | None = None
    drag: DragTable | None = None
    relativity: bool = False

    def forces(
        self, mass_kg: float | None, met_tdb_s: Callable[[Body], float], around: Surroundings | None = None
    ) -> Forces:
        """`met_tdb_s` gives the date on which a body matters most, which is the date its pole is taken at."""
        around = around or Surroundings()
        with blame("forces.attracting"):
            masses = self._point_masses(around, met_tdb_s)

        def attracting(name: str | None, lacks: str = "exerts no force") -> Body:
            if name is None and around.center is None:
                raise TradespaceError('the key "body" is missing.')
            body = around.named(name) if name is not None else around.center
            if body is None or not (masses.attracts(body) or N_BODY.attracts(BUILT_IN.get(body.name, body))):
                raise TradespaceError(f"{name} {lacks}. Name a planet, or list it under forces.attracting.")
            return masses.named(body.name)

        added: list[Force] = [Relativity()] if self.relativity else []
        added += self._gravity(attracting, met_tdb_s, around)
        if (self.solar_pressure or self.drag) and mass_kg is None:
            raise TradespaceError("forces: solar_pressure and drag need mass_kg under [spacecraft].")
        if (light := self.solar_pressure) and mass_kg:
            with blame("forces.solar_pressure.shadows"):
                added.append(
                    SolarPressure(
                        light.area_m2 / mass_kg, light.reflectivity, _shadows(light, attracting, around.center)
                    )
                )
        if (air := self.drag) and mass_kg:
            with blame("forces.drag.body"):
                body = attracting(air.body, "has no atmosphere")
            with blame("forces.drag"):
                added.append(air.force(body, mass_kg, around.folder))
                added[-1].parameters()
        return masses.plus(*added)

    def as_given(self) -> dict[str, Any]:
        """For a study in which `zonal` left out does not mean none."""
        unset = {"zonal"} - self.model_fields_set
        return self.model_dump(mode="json", exclude_none=True, exclude=unset)

    def _point_masses(self, around: Surroundings, met_tdb_s: Callable[[Body], float]) -> Forces:
        if not self.attracting:
            return around.point_masses
        bodies = []
        for body in map(around.named, self.attracting):
            if not around.point_masses.attracts(body):
                if body.name not in BUILT_IN and not around.takes_other_bodies:
                    raise TradespaceError(
                        f"in a tour or a transfer {body.name} is met at its centre, so it cannot attract. Plan the "
                        'approach to it with kind = "maneuvers".'
                    )
                met = met_tdb_s(body)
                bodies.append(fitted.attracting(body, met - _ATTRACTS_FOR_S, met + _ATTRACTS_FOR_S))
        masses = around.point_masses.including(*bodies)
        masses.packed()
        return masses

    def _gravity(
        self, attracting: Callable[[str | None], Body], met_tdb_s: Callable[[Body], float], around: Surroundings
    ) -> list[Force]:
        added: list[Force] = []
        with blame("forces.zonal"):
            for body in {body.name: body for body in map(around.named, self.zonal)}.values():
                added.append(Zonal(BUILT_IN.get(body.name, body), met_tdb_s(body)))
                added[-1].parameters()
        with blame("forces.gravity"):
            for table in self.gravity or ():
                added.append(harmonics := table.force(attracting(table.body), around.folder))
                harmonics.parameters()
                if around.center is None:
                    warn_of_divergence(harmonics)
        if self.shape:
            with blame("forces.shape"):
                added.append(self.shape.force(attracting(self.shape.body), around.folder))
                added[-1].parameters()
        names = [force.about.name for force in added]
        if twice := [name for name in names if names.count(name) > 1]:
            raise TradespaceError(
                f"forces: the gravity of {twice[0]} is given twice. Keep one of zonal, gravity, shape."
            )
        return added


def _shadows(
    light: SolarPressureTable, attracting: Callable[[str | None], Body], center: Body | None
) -> tuple[Body, ...]:
    if light.shadows is None:
        return (center,) if center and center.name != "sun" else ()
    bodies = {body.name: body for body in map(attracting, light.shadows)}
    if "sun" in bodies:
        raise TradespaceError("the Sun casts no shadow. Name the bodies that can hide it.")
    return tuple(bodies.values())


def check_model(forces: ExtraForces | None, model: str) -> None:
    if forces and model != "nbody":
        raise ValueError('[forces] adds to the n-body model. Set model = "nbody", or remove it.')
