"""Calling a compiled function by its address, so that a kernel can use functions that were written after it.

This is how the integrator is compiled once, whatever forces it is later given.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tradespace.models.numerics.compiled import Cached

_NUMBERS = types.CPointer(types.float64)


@cache
def _compiled(function: Callable[..., None]) -> Any:
    signature = types.void(_NUMBERS, _NUMBERS, _NUMBERS)
    return Cached(partial(numba.cfunc, signature), function, {"error_model": "numpy"}).compiled


def address_of(function: Callable[..., None]) -> int:
    """Compile `function(parameters, arguments, out)`, whose three arguments are pointers to floats."""
    return int(_compiled(function).address)


@intrinsic
def _call(_: Any, address: Any, parameters: Any, first: Any, arguments: Any) -> Any:
    result = types.UniTuple(types.float64, 3)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = ir.DoubleType().as_pointer()
        function = builder.inttoptr(values[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        data = context.make_array(parameters)(context, builder, values[1]).data
        given = cgutils.alloca_once_value(builder, values[3])
        out = cgutils.alloca_once(builder, context.get_value_type(result))
        pointers = [builder.gep(data, [values[2]]), builder.bitcast(given, pointer), builder.bitcast(out, pointer)]
        builder.call(function, pointers)
        return builder.load(out)

    return result(address, parameters, first, arguments), generate


# In a kernel, `call(address, parameters, first, arguments)` runs the function at `address` on `parameters[first:]` and
# the tuple of floats `arguments`, and gives the three numbers that it writes.
call: Callable[..., tuple[float, float, float]] = _call
