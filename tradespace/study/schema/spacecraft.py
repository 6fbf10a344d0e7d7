"""The [spacecraft] table, the same in every kind of study: its mass, engines and margins."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tradespace.errors import TradespaceError
from tradespace.models.constants import STANDARD_GRAVITY
from tradespace.models.vehicles.staging import PHASES, Propulsion, Stage
from tradespace.study.schema.electric import Electric
from tradespace.study.schema.fields import AnyCase, NotNegative, Positive, Section
from tradespace.study.schema.launch_vehicle import Fraction

_Phases = Annotated[
    tuple[Annotated[Literal["departure", "outbound", "cruise", "arrival"], AnyCase], ...],
    BeforeValidator(lambda phases: [phases] if isinstance(phases, str) else phases),
]
_Impulse = Annotated[Positive, Field(ge=1, le=1e6)]


class StageTable(Section):
    burns: _Phases
    isp_s: _Impulse
    dry_mass_kg: NotNegative = 0.0
    tankage_fraction: Fraction = 0.0

    def stage(self) -> Stage:
        return Stage(self.burns, self.isp_s * STANDARD_GRAVITY, self.tankage_fraction, self.dry_mass_kg)


class Spacecraft(Section):
    mass_kg: Positive | None = None
    isp_s: _Impulse | None = None
    thrust_n: Positive | None = None
    tankage_fraction: Fraction = 0.0
    dv_margin: Fraction = 0.0
    dv_reserve_km_s: Annotated[NotNegative, Field(le=10)] = 0.0
    propellant_margin: Fraction = 0.0
    stage: tuple[StageTable, ...] = ()
    electric: Electric | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.electric:
            return self._beside_electric()
        if self.thrust_n and not self.isp_s:
            raise ValueError("thrust_n needs isp_s, which says how fast the mass falls during a burn.")
        for key in ("tankage_fraction", "dv_reserve_km_s", *([] if self.stage else ["dv_margin", "propellant_margin"])):
            if getattr(self, key) and not self.isp_s:
                raise ValueError(f"{key} needs isp_s, that of the spacecraft's own engine.")
        staged = [phase for stage in self.stage for phase in stage.burns]
        if len(set(staged)) < len(staged) or not all(stage.burns for stage in self.stage):
            raise ValueError("each stage needs burns of its own: one or more of departure, cruise and arrival.")
        return self

    def _beside_electric(self) -> Self:
        remedies = {
            "thrust_n": "The electric engine's thrust_n goes under [spacecraft.electric].",
            "stage": "Its mass is followed through the flight, with one chemical engine, isp_s, for the ends.",
            "dv_margin": "Use propellant_margin, or the engine's duty_cycle.",
            "dv_reserve_km_s": "Use propellant_margin.",
        }
        for key, remedy in remedies.items():
            if getattr(self, key):
                raise ValueError(f"{key} cannot be used with an electric engine. {remedy}")
        if self.tankage_fraction and not self.isp_s:
            raise ValueError(
                "tankage_fraction needs isp_s. The electric engine's own goes under [spacecraft.electric]."
            )
        return self

    def propulsion(self, phases: Collection[str]) -> Propulsion | None:
        """For a flight that can burn in these phases. None if one of them has no engine."""
        if self.electric:
            chemical = (Stage(PHASES, self.isp_s * STANDARD_GRAVITY, self.tankage_fraction),) if self.isp_s else ()
            return Propulsion(chemical, propellant_margin=self.propellant_margin, electric=self.electric.stage())
        stages = [table.stage() for table in self.stage]
        for number, stage in enumerate(stages, start=1):
            if idle := [phase for phase in stage.phases if phase not in phases]:
                left = f"It can have: {', '.join(phases)}." if phases else "Remove the stage."
                raise TradespaceError(f"spacecraft.stage {number}: burns: this study has no {idle[0]} burn. {left}")
        own = tuple(phase for phase in PHASES if not any(phase in stage.phases for stage in stages))
        if self.isp_s:
            stages.append(Stage(own, self.isp_s * STANDARD_GRAVITY, self.tankage_fraction))
        elif unflown := [phase for phase in own if phase in phases]:
            if stages:
                raise TradespaceError(f"spacecraft: no stage makes the {unflown[0]} burns. Give isp_s, or add a stage.")
            return None
        return Propulsion(tuple(stages), self.dv_margin, self.dv_reserve_km_s, self.propellant_margin)
