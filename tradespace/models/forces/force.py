"""What a force is to the integrator: the body it refers to, its parameters, and a compiled acceleration."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from tradespace.models.bodies.body import BUILT_IN, Body
from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import kernel
from tradespace.models.numerics.vector import Vector

# A *situation* is what an acceleration is given besides its parameters: the position and velocity relative to the
# force's body, on ICRF axes; the mass, as a fraction of that at the start of the arc; and the time, as the TDB second
# at which the arc starts and the seconds since; where the Sun is from that body; and which of the force's parts it is.
POSITION, VELOCITY, MASS_FRACTION, EPOCH, ELAPSED, SUN_POSITION, PART, SITUATION_SIZE = 0, 3, 6, 7, 8, 9, 12, 13


class Force(ABC):
    """Subclass it as a frozen dataclass, whose fields are what a result stores, and list it in `force_model.FORCES`."""

    key: ClassVar[str]  # its name in a stored result
    uses_velocity: ClassVar[bool] = True  # if not, it need not be differenced by the velocity

    @property
    @abstractmethod
    def about(self) -> Body:
        """The body that the situation is relative to."""

    @property
    def parts(self) -> tuple[Body, ...]:
        """The force is the sum of its acceleration in the situation about each of these."""
        return (self.about,)

    @property
    def has_edges(self) -> bool:
        return False

    @abstractmethod
    def parameters(self) -> ArrayLike:
        """The numbers that `acceleration` reads, as many as it needs. Raises TradespaceError if they are unusable."""

    @staticmethod
    @abstractmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        """Write km/s2 on ICRF axes to `out`. It is compiled by numba, and its arguments are bare pointers.

        The integrator differences it for the partial derivatives by the state.
        """

    @staticmethod
    def edges(parameters: Array, situation: Array, out: Array) -> None:
        """If it `has_edges`, write three smooth numbers whose signs change where the acceleration is not smooth.

        The integrator ends a step at each such place.
        """
        write(out, (1.0, 1.0, 1.0))

    def varied(self) -> dict[int, float]:
        """The parameters by which an arc is also differentiated: for each one's index, the step to difference over."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]
        plain = {
            name: value.name if isinstance(value, Body) else np.array(value).tolist() for name, value in values.items()
        }
        return {"force": self.key, **plain}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any], bodies: Mapping[str, Body] = BUILT_IN) -> Self:
        values = {name: value for name, value in record.items() if name != "force"}
        if "body" in values:
            values["body"] = bodies[values["body"]]
        return cls(**values)


@kernel
def read(numbers: Array, first: int) -> Vector:
    return numbers[first], numbers[first + 1], numbers[first + 2]


@kernel
def write(out: Array, acceleration: Vector) -> None:
    out[0], out[1], out[2] = acceleration
