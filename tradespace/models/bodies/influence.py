"""Spheres of influence, and refusing a leg that lies inside one other than its centre's."""

from collections.abc import Iterable

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.bodies.body import BUILT_IN, SUN, Body
from tradespace.models.bodies.system import System
from tradespace.models.constants import Array
from tradespace.models.reference.frames import dot, length

Span = tuple[float, float]  # the first and last TDB second on which a body may be met

_SAMPLES = 5
# Two ephemerides stand for one body if their GMs agree to this. Jupiter's differs from its system's by 0.02%, and the
# Earth's from that of the Earth and Moon by 1.2%.
_SAME_GM = 0.02


def check_leg(system: System, origin: Body, departures: Span, target: Body, arrivals: Span) -> None:
    """Refuse a pair of bodies between which, on these dates, an arc about the system's centre means nothing."""
    center = "the Sun" if system.is_solar else system.center.name
    if system.center.name in (origin.name, target.name):
        raise TradespaceError(
            f"{center[0].upper()}{center[1:]} is the centre of the transfer, so it cannot be one of its ends."
        )
    for host in _possible_hosts(system, origin, target):
        if origin.name == target.name and _stands_for(origin, host, departures):
            continue  # a leg out of the sphere and back to the body itself
        if _belongs_to(origin, host, departures) and _belongs_to(target, host, arrivals):
            raise TradespaceError(
                f"{origin.name} and {target.name} share the sphere of influence of {host.name}, where an arc about "
                f"{center} cannot be flown. {_remedy(host)}"
            )


def check_orbits(center: Body, body: Body, span: Span) -> None:
    """Refuse a body that is no satellite of `center` on these dates."""
    if body.name == center.name:
        return  # `check_leg` says what is wrong with that
    if body.parent and body.parent.name != center.name:
        raise TradespaceError(f'{body.name} is a moon of {body.parent.name}. Set center = "{body.parent.name}".')
    if not body.parent and (
        body.name in BUILT_IN or (_samples(span, body).size and not _belongs_to(body, center, span))
    ):
        raise TradespaceError(
            f"{body.name} does not orbit {center.name} on these dates. Name its moons, or remove center."
        )


def _remedy(host: Body) -> str:
    if host.name.startswith("earth"):
        return 'Between the Earth and the Moon, use a transfer with model = "nbody".'
    return f'To fly among its moons, set center = "{host.name}".'


def sphere_holding(bodies: Iterable[Body], center: Body, tdb_s: Array, positions: Array) -> Body | None:
    """The first of `bodies` whose sphere of influence holds every one of the positions, which are about `center`."""
    for body in bodies:
        first, last = body.ephemeris.span
        if body.gm_km3_s2 > 0 and first <= tdb_s.min() and tdb_s.max() <= last:
            distances = length(positions - body.state(tdb_s, center)[0])
            if distances.max() < body.influence_km(float(tdb_s.mean())):
                return body
    return None


def _possible_hosts(system: System, origin: Body, target: Body) -> list[Body]:
    """A built-in body knows which spheres it is in. Where one of the user's own is has to be looked at."""
    own = [body for body in (origin, target) if body.name not in BUILT_IN]
    heavy = [body for body in own if 0 < body.gm_km3_s2 < system.mu]
    if len(own) == 2:
        return [*system.attracting, *heavy]
    known = target if origin.name not in BUILT_IN else origin
    hosts = [known] if known.parent is None or known.parent.name == system.center.name else [known.parent, known]
    return [*hosts, *heavy]


def _stands_for(body: Body, host: Body, span: Span) -> bool:
    """Whether it is the host itself, on another ephemeris or as the barycentre of its system."""
    if body.name == host.name or abs(body.gm_km3_s2 - host.gm_km3_s2) < _SAME_GM * host.gm_km3_s2:
        return True
    times = _samples(span, body, host)
    return bool(times.size and length(body.state(times, host)[0]).max() < host.radius_km)


def _belongs_to(body: Body, host: Body, span: Span) -> bool:
    """Whether it is the host, or stays bound to it and inside its sphere of influence."""
    if body.name == host.name:
        return True
    if body.name in BUILT_IN and host.name in BUILT_IN:
        # No date need be looked at, and on mean elements the Earth and the barycentre are one point.
        primaries = [(each.parent or each).name.removesuffix("-moon-barycenter") for each in (body, host)]
        return primaries[0] == primaries[1] and host.parent is None
    times = _samples(span, body, host)
    if not times.size:
        return False
    r, v = body.state(times, host)
    if length(r).max() > host.influence_km(float(times[0])):
        return False
    return _stands_for(body, host, span) or bool((dot(v, v) * length(r) < 2 * host.gm_km3_s2).all())


def _samples(span: Span, *bodies: Body) -> Array:
    """Dates across as much of the span as all the bodies cover."""
    firsts, lasts = zip(span, SUN.ephemeris.span, *(body.ephemeris.span for body in bodies))
    return np.linspace(max(firsts), min(lasts), _SAMPLES) if max(firsts) <= min(lasts) else np.empty(0)
