"""Itineraries and plans that the tests of the tour code share."""

from tradespace import body
from tradespace.models.constants import DAY
from tradespace.models.encounters.flyby import safe_altitude_km
from tradespace.models.reference.dates import parse_date
from tradespace.problems.tours.itinerary import Itinerary, Stop


def day(date):
    return parse_date(date).tdb_s / DAY


def stop(name, date, reach=10.0, **keys):
    keys.setdefault("altitude_km", (safe_altitude_km(body(name)), float("inf")))
    return Stop(body(name), (day(date) - reach, day(date) + reach), **keys)


def itinerary(*stops, **keys):
    return Itinerary(stops, **keys).tightened()
