import pytest

from tradespace.models.numerics.fingerprint import fingerprint

SOURCE = """
import types, typing
import numpy as np
from tradespace.models.numerics.compiled import borrowing, kernel
settings = types.ModuleType("settings")
settings.POLE, settings.UNUSED = (0.0, 1.0), 5
TABLE = np.array([2.0, 3.0])
class Stage(typing.NamedTuple):
    dry: float; wet: float
@kernel
def inner(x, gain=4.0):
    return gain * x * TABLE[0] * settings.POLE[1]  # a remark
def outer(stage):
    return inner(stage.dry)
"""


def mark(source):
    scope = {"__name__": "example"}
    exec(source, scope)
    return fingerprint(scope["outer"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(0.0, 1.0)", "(0.0, 1.5)"),
        ("3.0]", "3.5]"),
        ("gain=4.0", "gain=4"),
        ("gain * x", "gain / x"),
        ("@kernel", "@borrowing"),
        ("dry: float; wet: float", "wet: float; dry: float"),
    ],
)
def test_whatever_is_built_into_a_function_changes_its_fingerprint(old, new):
    assert mark(SOURCE.replace(old, new)) != mark(SOURCE)


@pytest.mark.parametrize(("old", "new"), [("a remark", "another\n\n"), (", 5\n", ", 6\n")])
def test_an_edit_that_a_function_does_not_reach_leaves_its_fingerprint(old, new):
    assert old in SOURCE
    assert mark(SOURCE.replace(old, new)) == mark(SOURCE)
