"""From a catalogue's heliocentric ecliptic elements to a body's orbit."""

from collections.abc import Iterable
from math import radians

from tradespace.errors import TradespaceError
from tradespace.formats.spreadsheet import last_place
from tradespace.models.bodies.ephemeris import SUN_GM, KeplerOrbit
from tradespace.models.bodies.osculating import Osculating
from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import AU
from tradespace.models.reference.frames import from_ecliptic

# The small-body database's default export gives angles to 2 decimals. The MPC's give 4 or 5.
_ROUNDED_DEG = 1e-3


def rounding(angles: Iterable[str]) -> tuple[str, ...]:
    """A caution if even the finest of these angles, as they are written in degrees, is coarse."""
    step = min(1.0, *(last_place(angle) for angle in angles if angle))
    if step < _ROUNDED_DEG / 2:
        return ()
    km = float(f"{AU * radians(step):.1g}")
    return (
        f"the elements are rounded, which can misplace a body by {km:,.0f} km at their epoch and by far more away "
        'from it. Export them with "full precision".',
    )


def catalogued_orbit(
    label: str,
    q_au: float,
    e: float,
    angles_deg: tuple[float, float, float],
    mean_anomaly_deg: float,
    at_tdb_s: float,
    epoch_tdb_s: float | None = None,
) -> Osculating:
    """The angles are inclination, node and argument of perihelion. The mean anomaly holds at `at_tdb_s`."""
    if e < 0:
        raise TradespaceError(f"the eccentricity, {e:g}, is negative.")
    if not 0 < q_au < 1e6:
        raise TradespaceError(f"the elements give a perihelion of {q_au:g} au. Give a in au, and negative if e > 1.")
    if not 0 <= angles_deg[0] <= 180:
        raise TradespaceError(f"the inclination, {angles_deg[0]:g}, is not from 0 to 180 degrees.")
    inclination, node, argument = map(radians, angles_deg)
    true = float(mean_to_true(radians(mean_anomaly_deg), e))
    position, velocity = Elements(q_au * AU * (1 + e), e, inclination, node, argument, true).state(SUN_GM)
    conic = KeplerOrbit(at_tdb_s, from_ecliptic(position), from_ecliptic(velocity))
    return Osculating(label, conic, at_tdb_s if epoch_tdb_s is None else epoch_tdb_s)
