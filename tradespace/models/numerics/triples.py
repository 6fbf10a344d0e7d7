"""Three-vectors whose components may be numbers, arrays or CasADi symbols."""

from typing import Any

Components = Any  # anything that gives x, y and z when indexed with 0, 1 and 2
Triple = tuple[Any, Any, Any]


def dot(a: Components, b: Components) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def norm(a: Components) -> Any:
    return dot(a, a) ** 0.5


def cross(a: Components, b: Components) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def scaled(factor: Any, a: Components) -> Triple:
    return factor * a[0], factor * a[1], factor * a[2]


def unit(a: Components) -> Triple:
    return scaled(1 / norm(a), a)


def combine(p: Any, a: Components, q: Any, b: Components) -> Triple:
    """p a + q b."""
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]
