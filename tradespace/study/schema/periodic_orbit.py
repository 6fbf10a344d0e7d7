"""The keys that name a periodic orbit: at the top of a periodic study, or in a table as one end of a transfer."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from tradespace.errors import TradespaceError
from tradespace.models.three_body.families import FAMILIES
from tradespace.models.three_body.pair import Pair
from tradespace.problems.common.goal import Limit
from tradespace.problems.periodic.request import Request, measures
from tradespace.study.schema.fields import AnyCase, Numbers, PositiveNumbers, Section, distinct_keys, lower_case
from tradespace.study.schema.sections import Bounds

PICKING_KEYS = ("period_days", "period", "jacobi", "amplitude_z_km", "periapsis_radius_km")
FamilyName = Annotated[Literal["lyapunov", "halo", "vertical", "axial", "dro", "butterfly"], AnyCase]


def _upper_case(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


class MemberKeys(Section):
    family: FamilyName | None = None
    point: Annotated[Literal["L1", "L2", "L3"], BeforeValidator(_upper_case)] | None = None
    branch: Annotated[Literal["north", "south"], AnyCase] | None = None
    period_days: PositiveNumbers | None = None
    period: PositiveNumbers | None = None
    jacobi: Numbers | None = None
    amplitude_z_km: PositiveNumbers | None = None
    periapsis_radius_km: PositiveNumbers | None = None

    def request(self, mu: float, pair: Pair | None, limits: Mapping[str, Limit]) -> Request:
        name = self.family
        assert name is not None
        points, has_branches = FAMILIES[name]
        point = self.point or (points[0] if len(points) == 1 else None)
        if points and point not in points:
            raise TradespaceError(f"point: a {name} orbit needs one of {', '.join(points)}.")
        if point and not points:
            raise TradespaceError(f"point: a {name} orbit goes round the smaller primary itself. Remove this key.")
        if has_branches and self.branch is None:
            raise TradespaceError(f'the key "branch" is missing: a {name} orbit is "north" or "south".')
        if self.branch and not has_branches:
            raise TradespaceError(f"branch: the {name} family has only one. Remove this key.")
        given = [key for key in PICKING_KEYS if getattr(self, key) is not None]
        if len(given) != 1:
            raise TradespaceError(
                f"give {'only ' * bool(given)}one of {', '.join(PICKING_KEYS[:-1])} or {PICKING_KEYS[-1]}."
            )
        key, wanted = given[0], getattr(self, given[0])
        if key not in measures(pair):
            raise TradespaceError(f"{key}: a bare mass_ratio has no days or km. Give period or jacobi, or name a body.")
        if key == "amplitude_z_km" and name in ("lyapunov", "dro"):
            raise TradespaceError(f"{key}: a {name} orbit lies in the plane. Pick it by another key.")
        if isinstance(wanted, tuple) and wanted[0] == wanted[1]:
            wanted = wanted[0]
        return Request(mu, pair, name, point, self.branch, key, wanted, limits)


class PeriodicOrbitTable(MemberKeys):
    """`limits` pick among several members, as those of a periodic study do."""

    body: str
    family: FamilyName
    limits: Annotated[dict[Annotated[str, AnyCase], Bounds], BeforeValidator(distinct_keys)] = Field(
        default_factory=dict
    )


def names_a_family(end: Any) -> bool:
    """Whether a transfer's end is a periodic orbit's table, checked or still as it was typed."""
    keys = {lower_case(key) for key in end} if isinstance(end, Mapping) else set()
    return isinstance(end, PeriodicOrbitTable) or bool(keys & {"family", "body"})
