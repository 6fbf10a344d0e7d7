"""The frames that files name, and turning states on them into states on ICRF."""

import re
from functools import partial

from tradespace.errors import TradespaceError
from tradespace.formats.ephemerides.centers import PLANETS
from tradespace.formats.spice import inertial_axes
from tradespace.models.bodies import rotation
from tradespace.models.constants import Array
from tradespace.models.reference.frames import ECLIPTIC

# EME2000 is taken as ICRF, as SPICE takes J2000. Strictly they differ by 0.02 arcseconds. GMAT's own names for its
# frames may begin with their origin, as in EarthMJ2000Eq.
_ICRF = re.compile(r"[IG]CR[FS]\d?|EME2000|J2000|[A-Z]*MJ2000EQ")
_ECLIPTIC = re.compile(r"ECLIPJ2000|J2000_ECLIPTIC|[A-Z]*MJ2000EC")
_EARTH_FIXED = re.compile(r"ITRF[-\d]*|GRC|TDR|EFG|GTOD")
_EARTH_OF_DATE = {
    "MOD": rotation.mean_of_date,
    "TOD": rotation.true_of_date,
    "TEME": rotation.true_equator_mean_equinox,
}
_BODY_FIXED = {f"IAU_{body.upper()}": body for body in ("sun", *PLANETS, "moon")}
_SPICE_NAMES = {"MCI": "MARSIAU", "EME1950": "B1950", "EME50": "B1950"}


def on_icrf(
    frame: str, center: str, tdb_s: Array, position: Array, velocity: Array, frame_tdb_s: Array | None = None
) -> tuple[Array, Array]:
    """`center` names the body that the states are about. A frame of date is frozen at `frame_tdb_s`, if given."""
    name = frame.upper() if frame.upper() in _BODY_FIXED else frame.upper().removesuffix("_EARTH")
    if _ICRF.fullmatch(name):
        return position, velocity
    if (owner := _owner(name)) not in (None, center):
        raise TradespaceError(
            f"the frame {frame} belongs to {str(owner).title()}, but the states are about {center.title()}, so it is "
            "not clear what is meant. Give them in ICRF or EME2000."
        )
    if _EARTH_FIXED.fullmatch(name):
        return rotation.to_icrf(rotation.earth_fixed, tdb_s, position, velocity)
    if name in _BODY_FIXED:
        return rotation.to_icrf(partial(rotation.body_fixed, center), tdb_s, position, velocity)
    axes: Array | None
    if name in _EARTH_OF_DATE:
        if frame_tdb_s is None:
            return rotation.to_icrf(_EARTH_OF_DATE[name], tdb_s, position, velocity)
        axes = _EARTH_OF_DATE[name](frame_tdb_s)
    elif _ECLIPTIC.fullmatch(name):
        axes = ECLIPTIC
    else:
        axes = inertial_axes(_SPICE_NAMES.get(name, name)) if name.isascii() and name.isprintable() else None
    if axes is None:
        raise TradespaceError(
            f"the frame {frame} is not known. Use ICRF, GCRF, EME2000, ECLIPJ2000, MCI, MOD, TOD, TEME or an ITRF."
        )
    return rotation.turned(axes, position), rotation.turned(axes, velocity)


def _owner(name: str) -> str | None:
    """The body whose frame this is. About another, "TOD" may mean that body's equator, and "MCI" the Moon's."""
    if name in _EARTH_OF_DATE or _EARTH_FIXED.fullmatch(name):
        return "earth"
    return "mars" if name == "MCI" else _BODY_FIXED.get(name)
