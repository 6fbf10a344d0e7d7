"""Which of the dispersions' quantities a study may optimise or bound."""

from collections.abc import Collection

from tradespace.errors import TradespaceError
from tradespace.problems.dispersions.statistics import QUANTITIES
from tradespace.study.core.base import FlightStudy
from tradespace.study.schema.dispersions import Dispersions

_REPORTED_ONLY = (
    "dv99_low_km_s",
    "dv99_high_km_s",
    "propellant99_kg",
    "impact_probability",
    "linear_dv99_error_km_s",
    "entry_angle_sigma_deg",
    "entry_downrange_sigma_km",
    "entry_crossrange_sigma_km",
    "entry_corridor_exit_probability",
)


def check_quantities(study: FlightStudy, table: Dispersions | None, usable: Collection[str] = ()) -> None:
    """Refuse an objective or limit on a quantity of the dispersions, unless it is `usable` in this study."""
    places = {"minimize": study.minimize, "maximize": study.maximize} | {
        f"limits.{name}": name for name in study.limits
    }
    for place, name in places.items():
        if name not in (*QUANTITIES, *_REPORTED_ONLY):
            continue
        if table is None:
            raise TradespaceError(f"{place}: {name} needs a [dispersions] table.")
        if name == "impact_probability":
            raise TradespaceError(f"{place}: bound {name} with max_impact_probability under [dispersions].")
        if name not in usable:
            other = f"Use one of {', '.join(usable)}" if usable else "Use total_dv_km_s, or compare tours in a trade"
            raise TradespaceError(f"{place}: {name} is worked out once the trajectory is chosen. {other}.")
        if place == "maximize":
            raise TradespaceError(f"maximize: {name} is a cost, with no greatest value. Minimize it instead.")
