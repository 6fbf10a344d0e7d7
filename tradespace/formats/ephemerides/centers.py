"""The centres that files give states about, and how tables of such states become ephemerides."""

import re
from dataclasses import dataclass

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN
from tradespace.models.bodies.tabulated import Tabulated

PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto")

_NAIF_IDS = (
    {"solarsystembarycenter": 0, "ssb": 0, "sun": 10, "moon": 301, "earthmoonbarycenter": 3, "emb": 3}
    | {name: 100 * number + 99 for number, name in enumerate(PLANETS, start=1)}
    | {f"{name}barycenter": number for number, name in enumerate(PLANETS, start=1)}
)
# How far its moons pull a planet from its system's barycentre, which is all that DE440 holds. For Mars it is 0.2 m.
_OFFSETS_KM = {599: 230, 699: 310, 799: 50, 899: 75, 999: 2130}
_COARSE_KM = 100.0


@dataclass(frozen=True)
class Center:
    """`naif_id` is the body of DE440 that stands for it, and `body` the built-in body with its GM and pole."""

    naif_id: int
    body: str
    cautions: tuple[str, ...] = ()

    @property
    def gm_km3_s2(self) -> float:
        return BUILT_IN[self.body].gm_km3_s2


def known_center(naif_id: int) -> Center | None:
    if naif_id in (0, 10, 301):
        return Center(naif_id, "moon" if naif_id == 301 else "sun")
    if naif_id not in _NAIF_IDS.values():
        return None
    system = naif_id if naif_id < 10 else naif_id // 100
    planet = PLANETS[system - 1]
    if naif_id not in _OFFSETS_KM:
        return Center(naif_id if system < 4 else system, planet)
    caution = (
        f"the states are relative to the centre of {planet.capitalize()}, which is taken as its system's barycentre, "
        f"up to {_OFFSETS_KM[naif_id]:,} km away."
    )
    return Center(system, planet, (caution,))


def named_center(name: str) -> Center:
    """By a name, or by a NAIF id alone or in brackets."""
    number = re.search(r"(?:^|\()(-?\d+)\)?$", name.strip())
    word = re.sub("[^a-z]", "", name.lower()).replace("centre", "center")
    center = known_center(int(number[1]) if number else _NAIF_IDS.get(word, -1))
    if center is None:
        raise TradespaceError(
            f'the states are relative to "{name}", whose own position is not known. Give them relative to the Sun, '
            "a planet, the Moon or a barycentre."
        )
    return center


def coarseness(table: Tabulated) -> tuple[str, ...]:
    """A caution if the rows are too far apart for the motion."""
    error = float(table.error_km().max())
    if error < _COARSE_KM:
        return ()
    return (f"the states are so far apart that positions between them may be {float(f'{error:.1g}'):,.0f} km out.",)
