"""How a quantity's name and value read to a person. The name's ending gives its unit."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from tradespace.models.reference.time import utc_minute

# Ending, unit, decimals. The first match wins.
_UNITS = (
    ("_tdb_s", "UTC", 0),
    ("_deg_day", "deg/day", 4),
    ("_w_cm2", "W/cm²", 3),
    ("_j_cm2", "J/cm²", 0),
    ("_pa", "Pa", 3),
    ("_g", "g", 2),
    ("_km2_s2", "km²/s²", 3),
    ("_km_s", "km/s", 4),
    ("_m_s", "m/s", 2),
    ("_mm_s", "mm/s", 2),
    ("_m", "m", 0),
    ("_km", "km", 0),
    ("_au", "au", 3),
    ("_deg", "deg", 2),
    ("_days", "days", 2),
    ("_hours", "h", 3),
    ("_kg", "kg", 1),
    ("_s", "s", 1),
)
# Errors of navigation run from metres to thousands of km, so small ones keep three figures.
_ERRORS = ("semi_major_km", "semi_minor_km", "arrival_time_s", "knowledge_time_s")
_WORDS = {
    "c3": "C3",
    "dla": "DLA",
    "rla": "RLA",
    "raan": "RAAN",
    "dv": "Δv",
    "dv99": "Δv99",
    "vinf": "v∞",
    "sun": "Sun",
    "earth": "Earth",
}
_PHRASES = {"sun_earth_probe": "Sun-Earth-probe", "b_dot_t": "B·T", "b_dot_r": "B·R", "flight": "Flight time"}
# An orbit's elements, and distances at a small body, are read to three decimals or more.
_FINE = ("mean_semi", "mean_inc", "osculating_", "terminator_", "repeat_error", "least_radius", "greatest_radius")
_NUMERALS = ((100, "C"), (90, "XC"), (50, "L"), (40, "XL"), (10, "X"), (9, "IX"), (5, "V"), (4, "IV"), (1, "I"))


def _split(name: str) -> tuple[str, str, int | None]:
    if "." in name:
        # A study's key is shown as it is typed, its unit included.
        return name, "", None
    for ending, symbol, decimals in _UNITS:
        if name.endswith(ending):
            return name.removesuffix(ending), symbol, max(decimals, 3) if name.startswith(_FINE) else decimals
    return name, "", None


def label(name: str) -> str:
    """The name in words: `arrival_vinf_km_s` is "Arrival v∞". A dotted key stays as it is."""
    if "." in name:
        return name
    stem = _split(name)[0]
    first, *rest = stem.split("_")
    return _PHRASES.get(stem) or " ".join([_WORDS.get(first, first.capitalize()), *(_WORDS.get(w, w) for w in rest)])


def unit(name: str) -> str:
    return _split(name)[1]


def heading(name: str) -> str:
    return f"{label(name)} ({unit(name)})" if unit(name) else label(name)


def text(name: str, value: Any) -> str:
    """`value` rounded for reading, without its unit. A missing value is blank."""
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, Real) or value in (np.inf, -np.inf):
        return str(value)
    if name.endswith("_tdb_s"):
        return utc_minute(float(value))
    if name == "type":
        return roman(int(float(value)))
    decimals = _split(name)[2]
    if decimals is None:
        return str(value) if isinstance(value, Integral) else f"{value:.6g}"
    if name.endswith(_ERRORS) and 0 < (size := abs(float(value))) < 100:
        decimals = min(2 - int(np.floor(np.log10(size))), 4)
    return f"{value:z.{decimals}f}"


def roman(number: int) -> str:
    numeral = ""
    for size, letters in _NUMERALS:
        count, number = divmod(number, size)
        numeral += letters * count
    return numeral


def body_label(name: str) -> str:
    """A built-in body's name with its capitals; a user's name as they wrote it."""
    if name == "earth-moon-barycenter":
        return "Earth-Moon barycentre"
    return name.capitalize() if name.isalpha() and name.islower() else name
