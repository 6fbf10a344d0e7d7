"""The key `center`, by which a study flies among a planet's moons in place of the Sun's planets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import BUILT_IN, PLANETS_MOONS, SUN, Body
from tradespace.models.bodies.influence import Span, check_orbits
from tradespace.models.bodies.moons import MOONS
from tradespace.models.bodies.system import SOLAR, System
from tradespace.outcomes.findings import Findings
from tradespace.outcomes.labels import body_label
from tradespace.study.core.base import FlightStudy, Job


class CentredStudy(FlightStudy):
    center: str | None = None

    def job(self) -> Job:
        work = super().job()
        return lambda: self._with_note_on_moons(work())

    def central_body(self) -> Body:
        with blame("center"):
            center = SUN if self.center is None else self.body(self.center)
            if center.name not in BUILT_IN or center.name == "earth-moon-barycenter":
                raise TradespaceError(f'must be the Sun, a planet, the Moon or Pluto, not "{self.center}".')
        return BUILT_IN[center.name]

    def orbiting(self, body: Body, span: Span) -> Body:
        """`body`, once it is known to orbit the study's centre on these dates."""
        center = self.central_body()
        if center is not SUN:
            check_orbits(center, body, span)
            return replace(body, parent=center)
        if body.parent and body.name != "moon":
            planet = body.parent.name
            raise TradespaceError(
                f'{body.name} is a moon of {planet}. Fly to "{planet}", or among its moons with center = "{planet}".'
            )
        return body

    def system_of(self, bodies: Sequence[Body], tdb_s: float) -> System:
        """About a planet the natural length is the geometric mean of the bodies' distances."""
        if (center := self.central_body()) is SUN:
            return SOLAR
        if self.model != "conic":
            raise TradespaceError(
                f'model: the moons of {center.name} exert no force in the model "nbody". Use "conic".'
            )
        distances = [
            float(np.linalg.norm(body.state(np.clip(tdb_s, *body.ephemeris.span), center)[0]))
            for body in {body.name: body for body in bodies if body.name != center.name}.values()
        ]
        return System(center, float(np.exp(np.log(distances or [center.radius_km]).mean())))

    def _with_note_on_moons(self, findings: Findings) -> Findings:
        own = {name.lower() for name in self.bodies}
        met = dict.fromkeys(event.body for event in findings.trajectory.events) if findings.trajectory else {}
        errors = [
            f"{body_label(name)} by {MOONS[name].error_km:,.0f} km"
            for name in met
            if name in PLANETS_MOONS.keys() - own
        ]
        if not errors:
            return findings
        note = (
            f"The moons are on mean elements, which may misplace {', '.join(errors)}. For better, give their SPK file."
        )
        return replace(findings, notes=(*findings.notes, note))
