"""The decision vector of MGA-1DSM: multiple gravity assists, with one deep-space maneuver (DSM) on each leg.

It is an array indexed [encounter, column], which kernels take flattened. The columns are the incoming excess velocity,
the date (TDB days from J2000), the outgoing excess velocity, and the fraction of the next leg's time at which its DSM
falls. In that order a flyby depends on seven consecutive variables and a leg on nine, so the Hessian is a narrow band.
"""

from tradespace.models.constants import Array
from tradespace.models.numerics.compiled import borrowing
from tradespace.models.numerics.vector import Vector

V_IN, DATE, V_OUT, DSM_FRACTION, WIDTH = 0, 3, 4, 7, 8
INCOMING, OUTGOING = slice(V_IN, V_IN + 3), slice(V_OUT, V_OUT + 3)

# A leg's variables, counted from the date of the encounter that it leaves.
LEG_START, LEG_V_OUT, LEG_FRACTION = 0, V_OUT - DATE, DSM_FRACTION - DATE
LEG_V_IN, LEG_END = WIDTH + V_IN - DATE, WIDTH
LEG_VARIABLES = LEG_END + 1
ENCOUNTER_VARIABLES = V_OUT + 3


@borrowing
def vector_at(values: Array, first: int) -> Vector:
    return values[first], values[first + 1], values[first + 2]
