"""The [spacecraft.electric] table: an electric engine, and the array that powers it."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from tradespace.errors import TradespaceError
from tradespace.models.vehicles.electric import INVERSE_SQUARE, ElectricEngine, SolarArray
from tradespace.models.vehicles.staging import ElectricStage
from tradespace.models.vehicles.thrusters import Thruster
from tradespace.study.schema.fields import Count, NotNegative, Number, Positive, Section
from tradespace.study.schema.launch_vehicle import Fraction

_FORMS = "Give thrust_n and isp_s; or power_kw, efficiency and isp_s; or power_kw and a thruster."
_OF_AN_ARRAY = ("bus_power_kw", "power_margin", "array_curve", "array_loss_per_year", "mass_per_kw_kg")
# The distances over which an array's curve must be usable, in au.
_CURVE_SPAN_AU = 0.7, 5.5

_Sized = Annotated[Positive, Field(ge=1e-9, le=1e7)]
_Part = Annotated[Positive, Field(ge=1e-3, le=1)]
_Days = Annotated[NotNegative, Field(le=36525)]


class ThrottleTable(Section):
    power_kw: list[_Sized]
    thrust_mn: list[_Sized]
    flow_mg_s: list[_Sized]


def _name_or_table(value: Any) -> Any:
    if not isinstance(value, str | Mapping | ThrottleTable):
        raise ValueError(f"must be a thruster's name, or a table of power_kw, thrust_mn and flow_mg_s; not {value!r}.")
    return value


_Thruster = Annotated[
    Annotated[str, Tag("[name]")] | Annotated[ThrottleTable, Tag("[table]")],
    Discriminator(lambda value: "[name]" if isinstance(value, str) else "[table]"),
    BeforeValidator(_name_or_table),
]


class Electric(Section):
    thrust_n: _Sized | None = None
    isp_s: Annotated[Positive, Field(ge=10, le=1e6)] | None = None
    power_kw: _Sized | None = None
    efficiency: _Part | None = None
    max_power_kw: _Sized | None = None
    thruster: _Thruster | None = None
    count: Annotated[Count, Field(ge=1, le=100)] = 1
    bus_power_kw: NotNegative = 0.0
    power_margin: Fraction = 0.0
    array_curve: tuple[Number, Number, Number, Number, Number] | None = None
    array_loss_per_year: Fraction = 0.0
    duty_cycle: _Part = 1.0
    coast_after_launch_days: _Days = 0.0
    coast_before_planet_days: _Days = 0.0
    tankage_fraction: Fraction = 0.0
    mass_per_kw_kg: NotNegative = 0.0

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        needed: tuple[str, ...]
        unused: tuple[str, ...]
        if self.thrust_n:
            form, needed = "an engine of constant thrust_n", ("isp_s",)
            unused = ("power_kw", "efficiency", "max_power_kw", "thruster", *_OF_AN_ARRAY)
        elif self.thruster is not None:
            form, needed, unused = "a thruster", ("power_kw",), ("isp_s", "efficiency", "max_power_kw")
        else:
            form, needed, unused = "an engine of one specific impulse", ("power_kw", "efficiency", "isp_s"), ()
        for key in needed:
            if getattr(self, key) is None:
                raise ValueError(f'the key "{key}" is missing. {_FORMS}')
        for key in unused:
            if getattr(self, key):
                raise ValueError(f"{key} does not apply to {form}. {_FORMS}")
        if self.count > 1 and self.thruster is None:
            raise ValueError("count is the number of a named or tabulated thruster. Without one, give the total.")
        if self.power_margin >= 1 or self.array_loss_per_year >= 1:
            raise ValueError("power_margin and array_loss_per_year are fractions, and at 1 leave no power.")
        self._check_curve()
        try:
            self._thruster()
        except TradespaceError as error:
            raise ValueError(f"thruster: {error}") from None
        return self

    def engine(self) -> ElectricEngine:
        array = None
        if self.power_kw:
            curve = self.array_curve or INVERSE_SQUARE
            array = SolarArray(self.power_kw, self.bus_power_kw, self.power_margin, curve, self.array_loss_per_year)
        coasts = self.coast_after_launch_days, self.coast_before_planet_days
        return ElectricEngine(self._thruster(), array, self.count, self.duty_cycle, *coasts)

    def stage(self) -> ElectricStage:
        return ElectricStage(self.engine(), self.tankage_fraction, self.mass_per_kw_kg * (self.power_kw or 0.0))

    def _thruster(self) -> Thruster:
        if isinstance(self.thruster, str):
            return Thruster.named(self.thruster)
        if self.thruster:
            return Thruster.tabulated(self.thruster.power_kw, self.thruster.thrust_mn, self.thruster.flow_mg_s)
        assert self.isp_s is not None
        if self.thrust_n:
            return Thruster.constant(self.thrust_n, self.isp_s)
        assert self.efficiency is not None
        return Thruster.at_one_impulse(self.efficiency, self.isp_s, self.max_power_kw)

    def _check_curve(self) -> None:
        if self.array_curve:
            g, r = self.array_curve, np.linspace(*_CURVE_SPAN_AU)
            if not ((g[0] + g[1] / r + g[2] / r**2 > 0) & (1 + g[3] * r + g[4] * r**2 > 0)).all():
                raise ValueError(
                    "array_curve: (g0 + g1/r + g2/r^2) and (1 + g3 r + g4 r^2) must both stay above zero from "
                    f"{_CURVE_SPAN_AU[0]} to {_CURVE_SPAN_AU[1]} au."
                )
