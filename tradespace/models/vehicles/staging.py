"""The rocket equation over a spacecraft's stages: the propellant to load, and the mass that is delivered."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from tradespace.models.vehicles.electric import ElectricEngine

# In the order they are flown. The reserve belongs to no burn of the trajectory.
PHASES = ("departure", "cruise", "arrival", "reserve")
# The cruise as far as the first stay, with the burn that begins it. Unless a stage claims it, it is cruise.
OUTBOUND = "outbound"


class Burn(NamedTuple):
    """The delta-v of part of a phase, and the mass that is picked up after it, or if negative left behind."""

    phase: str
    dv_km_s: Any
    then_kg: float = 0.0


@dataclass(frozen=True)
class Stage:
    """An engine and its tanks, which leave the budget after the last of its `phases`."""

    phases: tuple[str, ...]
    exhaust_km_s: float
    tankage_fraction: float = 0.0
    dry_mass_kg: float = 0.0


@dataclass(frozen=True)
class ElectricStage:
    """An electric engine with its tanks and power system, which are carried to the end but are not payload."""

    engine: ElectricEngine
    tankage_fraction: float = 0.0
    dry_mass_kg: float = 0.0


@dataclass(frozen=True)
class Propulsion:
    """No phase has two stages. Both margins are fractions: of each burn, and of the propellant burnt.

    Beside an `electric` stage there is at most one other, which makes the burns at the ends.
    """

    stages: tuple[Stage, ...] = ()
    dv_margin: float = 0.0
    dv_reserve_km_s: float = 0.0
    propellant_margin: float = 0.0
    electric: ElectricStage | None = None

    @property
    def has_dead_mass(self) -> bool:
        stages: list[Stage | ElectricStage] = [*self.stages, *([self.electric] if self.electric else [])]
        return bool(self.propellant_margin) or any(stage.tankage_fraction or stage.dry_mass_kg for stage in stages)

    def after_burn(self, mass_kg: Any, dv_km_s: Any, math: Any = np) -> Any:
        """The mass after an impulse of the chemical engine that is carried beside an electric one, if any is."""
        return mass_kg * math.exp(-dv_km_s / self.stages[0].exhaust_km_s) if self.stages else mass_kg

    def electric_budget(self, start_kg: Any, end_kg: Any, electric_kg: Any) -> tuple[Any, Any]:
        """As `budget`, for a flight whose masses have been integrated. `electric_kg` went through that engine."""
        assert self.electric is not None
        burnt = start_kg - end_kg
        tanks = self.electric.tankage_fraction * electric_kg
        tanks += sum(stage.tankage_fraction for stage in self.stages) * (burnt - electric_kg)
        loaded = (1 + self.propellant_margin) * burnt
        return loaded, start_kg - loaded - (1 + self.propellant_margin) * tanks - self.electric.dry_mass_kg

    def budget(self, mass_kg: Any, burns: Sequence[Burn], math: Any = np) -> tuple[Any, Any]:
        """The propellant loaded, and what is left of `mass_kg` without it, its tanks and the stages' dry mass."""
        burns = [burn._replace(dv_km_s=(1 + self.dv_margin) * burn.dv_km_s) for burn in burns]
        burns.append(Burn("reserve", self.dv_reserve_km_s))
        stages = [self._stage_for(burn.phase) for burn in burns]
        burnt, loaded = dict.fromkeys(self.stages, 0.0), 0 * mass_kg
        for index, (burn, stage) in enumerate(zip(burns, stages)):
            if stage:
                # A mass that has run out must stay negative, however many more burns there are.
                used = -math.fmax(mass_kg, 0) * math.expm1(-burn.dv_km_s / stage.exhaust_km_s)
                mass_kg, burnt[stage] = mass_kg - used, burnt[stage] + used
            if stage and stage not in stages[index + 1 :]:
                load = (1 + self.propellant_margin) * burnt[stage]
                mass_kg = mass_kg - (load - burnt[stage]) - stage.tankage_fraction * load - stage.dry_mass_kg
                loaded = loaded + load
            mass_kg = mass_kg + burn.then_kg
        return loaded, mass_kg

    def masses_after(self, mass_kg: float, burns: Sequence[Burn]) -> list[float]:
        """The mass flown just after each burn, with no margins. A stage is gone once a later one has burnt."""
        masses, burnt, previous = [], 0.0, None
        for burn in burns:
            if burn.dv_km_s > 0 and (stage := self._stage_for(burn.phase)):
                if previous and previous is not stage:
                    mass_kg, burnt = mass_kg - previous.dry_mass_kg - previous.tankage_fraction * burnt, 0.0
                used = -mass_kg * float(np.expm1(-burn.dv_km_s / stage.exhaust_km_s))
                mass_kg, burnt, previous = mass_kg - used, burnt + used, stage
            masses.append(mass_kg)
            mass_kg += burn.then_kg
        return masses

    def _stage_for(self, phase: str) -> Stage | None:
        stage = next((stage for stage in self.stages if phase in stage.phases), None)
        return self._stage_for("cruise") if stage is None and phase == OUTBOUND else stage
