"""The [spiral] table, and the table that stands for an escape or a capture as `to` or `from`."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from tradespace.study.schema.fields import NotNegative, Section, lower_case


class SpiralTable(Section):
    """`shadow` is whether the engine stops in eclipse. Left out, it is true of a solar engine."""

    oblateness: bool = False
    shadow: bool | None = None
    belt_radii_km: tuple[NotNegative, NotNegative] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.belt_radii_km and self.belt_radii_km[0] >= self.belt_radii_km[1]:
            raise ValueError("belt_radii_km must be the inner radius and then a larger outer one.")
        return self


class EscapeTable(Section):
    """Any open orbit of this energy."""

    c3_km2_s2: Annotated[NotNegative, Field(le=1e4)]

    @staticmethod
    def is_meant(value: Any) -> bool:
        keys = {lower_case(key) for key in value} if isinstance(value, Mapping) else set()
        return isinstance(value, EscapeTable) or "c3_km2_s2" in keys
