"""An engine's thrust, constant in size, along a direction that is fixed or steered with the orbit."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from tradespace.models.bodies.body import SUN, Body
from tradespace.models.constants import Array
from tradespace.models.forces.force import MASS_FRACTION, POSITION, VELOCITY, Force, read, write
from tradespace.models.numerics.vector import add, combine, cross, norm, scaled

_VECTOR, _IS_STEERED = 0, 3


@dataclass(frozen=True, eq=False)
class Thrust(Force):
    """At the start of the arc it gives `initial` km/s2, and burns `depletion` of the mass a second.

    The vector is on ICRF axes, or on the velocity, normal and binormal axes about the body `steered_about`.
    """

    key = "thrust"
    initial: Array
    depletion: float = 0.0
    steered_about: Body | None = None

    @property
    def about(self) -> Body:
        return self.steered_about or SUN

    def parameters(self) -> ArrayLike:
        return [*self.initial, self.steered_about is not None]

    def varied(self) -> dict[int, float]:
        # The acceleration is linear in the vector, so any step is exact.
        return {_VECTOR + axis: 1.0 for axis in range(3)}

    @staticmethod
    def acceleration(parameters: Array, situation: Array, out: Array) -> None:
        push = read(parameters, _VECTOR)
        if parameters[_IS_STEERED]:
            r, v = read(situation, POSITION), read(situation, VELOCITY)
            momentum = cross(r, v)
            along, normal = scaled(1 / norm(v), v), scaled(1 / norm(momentum), momentum)
            push = add(combine(push[0], along, push[1], normal), scaled(push[2], cross(along, normal)))
        write(out, scaled(1 / situation[MASS_FRACTION], push))
