"""An engine of constant thrust. Masses are in kg and speeds in km/s, as numbers or CasADi symbols."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Engine:
    thrust_n: float
    exhaust_km_s: float

    @property
    def flow_kg_s(self) -> float:
        return 1e-3 * self.thrust_n / self.exhaust_km_s

    def acceleration(self, mass_kg: Any) -> Any:
        return 1e-3 * self.thrust_n / mass_kg

    def mass_after(self, mass_kg: Any, dv_km_s: Any, math: Any = np) -> Any:
        """The rocket equation."""
        return mass_kg * math.exp(-dv_km_s / self.exhaust_km_s)

    def seconds(self, mass_kg: Any, dv_km_s: Any, math: Any = np) -> Any:
        """How long a burn of that size lasts."""
        return -mass_kg / self.flow_kg_s * math.expm1(-dv_km_s / self.exhaust_km_s)
