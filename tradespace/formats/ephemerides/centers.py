"""The centres that files give states about."""

import re
from dataclasses import dataclass

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN

PLANETS = ("mercury", "venus", "earth", "mars", "jupiter", "saturn", "uranus", "neptune", "pluto")

_NAIF_IDS = (
    {"solarsystembarycenter": 0, "ssb": 0, "sun": 10, "moon": 301, "luna": 301}
    | dict.fromkeys(("earthmoonbarycenter", "earthmoon", "emb"), 3)
    | {name: 100 * number + 99 for number, name in enumerate(PLANETS, start=1)}
    | {f"{name}barycenter": number for number, name in enumerate(PLANETS, start=1)}
)
# How far its moons pull a planet from its system's barycentre, which is all that DE440 holds. For Mars it is 0.2 m.
_OFFSETS_KM = {599: 230, 699: 310, 799: 50, 899: 75, 999: 2130}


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
    """By a whole name, by a NAIF id, or by a name with its id in brackets, where the two must agree."""
    bracketed = re.search(r"\((-?[0-9]{1,12})\)\s*$", name)
    named = name[: bracketed.start()] if bracketed else name
    word = re.sub(r"[\W_]", "", named.lower()).replace("centre", "center")
    if re.fullmatch("-?[0-9]{1,12}", named.strip()):
        center = known_center(int(named))
    else:
        center = known_center(_NAIF_IDS.get(word, -1))
    if bracketed:
        by_id = known_center(int(bracketed[1]))
        agree = by_id is not None and (not word or (center is not None and center.body == by_id.body))
        center = by_id if agree else None
    if center is None:
        raise TradespaceError(
            f'the states are relative to "{name}", whose own position is not known. Give them relative to the Sun, '
            "a planet, the Moon or a barycentre."
        )
    return center
