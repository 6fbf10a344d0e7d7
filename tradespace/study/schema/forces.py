"""The [forces] table: the forces that can be added to the n-body model."""

from collections.abc import Callable

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import Body, built_in_body
from tradespace.models.dynamics.force_model import N_BODY, Forces
from tradespace.models.forces.drag import Drag
from tradespace.models.forces.force import Force
from tradespace.models.forces.relativity import Relativity
from tradespace.models.forces.solar_pressure import SolarPressure
from tradespace.models.forces.zonal import Zonal
from tradespace.study.schema.fields import NotNegative, Number, Positive, Section


class SolarPressureTable(Section):
    area_m2: Positive
    reflectivity: Positive = 1.0


class DragTable(Section):
    body: str
    area_m2: Positive
    density_kg_m3: Positive
    altitude_km: NotNegative
    scale_height_km: Positive
    coefficient: Positive = 2.2
    rotation_rad_s: Number = 0.0


class ExtraForces(Section):
    zonal: tuple[str, ...] = ()
    solar_pressure: SolarPressureTable | None = None
    drag: DragTable | None = None
    relativity: bool = False

    def forces(self, mass_kg: float | None, met_tdb_s: Callable[[Body], float]) -> Forces:
        """`met_tdb_s` gives the date on which a body matters most, which is the date its pole is taken at."""
        added: list[Force] = [Relativity()] if self.relativity else []
        with blame("forces.zonal"):
            for body in {body.name: body for body in map(built_in_body, self.zonal)}.values():
                added.append(Zonal(body, met_tdb_s(body)))
                added[-1].parameters()
        if (self.solar_pressure or self.drag) and mass_kg is None:
            raise TradespaceError("forces: solar_pressure and drag need mass_kg under [spacecraft].")
        if (light := self.solar_pressure) and mass_kg:
            added.append(SolarPressure(light.area_m2 / mass_kg, light.reflectivity))
        if (air := self.drag) and mass_kg:
            with blame("forces.drag.body"):
                atmosphere = air.density_kg_m3, air.altitude_km, air.scale_height_km
                body, area = built_in_body(air.body), air.area_m2 / mass_kg
                if not N_BODY.attracts(body):
                    raise TradespaceError(f"{body.name} has no atmosphere. Name a planet.")
                added.append(Drag(body, area, *atmosphere, air.coefficient, air.rotation_rad_s))
                added[-1].parameters()
        return N_BODY.plus(*added)


def check_model(forces: ExtraForces | None, model: str) -> None:
    if forces and model != "nbody":
        raise ValueError('[forces] adds to the n-body model. Set model = "nbody", or remove it.')
