"""Bodies a user defines: the [bodies.NAME] table, and `ts.body`."""

import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from math import radians
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from tradespace.errors import TradespaceError, blame
from tradespace.models.bodies.body import SUN, Body, built_in_body
from tradespace.models.bodies.ephemeris import KeplerOrbit, Satellite
from tradespace.models.conics.anomalies import mean_to_true
from tradespace.models.conics.elements import Elements
from tradespace.models.constants import AU
from tradespace.models.reference.dates import parse_date
from tradespace.models.reference.frames import Pole, from_ecliptic
from tradespace.study.schema.fields import AnyCase, DateText, NotNegative, Number, Positive, Section
from tradespace.study.schema.sections import only_one
from tradespace.study.schema.states import StateTable, as_table
from tradespace.study.schema.validation import validate

_log = logging.getLogger("tradespace")
_PHYSICAL = ("gm_km3_s2", "radius_km", "pole_ra_deg", "pole_dec_deg", "spin_deg_day", "prime_meridian_deg")
_WITH_A_FILE = ("file", "select", *_PHYSICAL)
_WITH_STATES = ("states", *_PHYSICAL)

FileName = Annotated[str, BeforeValidator(lambda path: os.fspath(path) if isinstance(path, os.PathLike) else path)]
_Designation = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


class BodyDefinition(Section):
    """A body in a file, or one on a fixed conic about the Sun or about `center`."""

    file: FileName | None = None
    select: _Designation | None = None
    states: StateTable | None = None
    center: str | None = None
    a_au: Number | None = None
    a_km: Number | None = None
    q_au: Positive | None = None
    e: NotNegative | None = None
    i_deg: Annotated[NotNegative, Field(le=180)] = 0.0
    raan_deg: Number = 0.0
    argp_deg: Number = 0.0
    epoch: DateText | None = None
    mean_anomaly_deg: Number | None = None
    true_anomaly_deg: Number | None = None
    perihelion_date: DateText | None = None
    frame: Annotated[Literal["ecliptic", "icrf"], AnyCase] = "ecliptic"
    gm_km3_s2: NotNegative | None = None
    radius_km: NotNegative | None = None
    pole_ra_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None
    pole_dec_deg: Annotated[Number, Field(ge=-90, le=90)] | None = None
    spin_deg_day: Annotated[Number, Field(ge=-1e7, le=1e7)] | None = None
    prime_meridian_deg: Annotated[Number, Field(ge=-360, le=360)] | None = None

    @model_validator(mode="after")
    def _whole_spin(self) -> Self:
        spin = (self.pole_ra_deg, self.pole_dec_deg, self.spin_deg_day)
        if None in spin and any(value is not None for value in (*spin, self.prime_meridian_deg)):
            raise ValueError("a body that spins needs all of pole_ra_deg, pole_dec_deg and spin_deg_day.")
        return self

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.states is not None:
            if extra := sorted(self.model_fields_set.difference(_WITH_STATES)):
                raise ValueError(f"{extra[0]} has no effect on a body from a table of states. Give one or the other.")
            return self
        if self.file is not None:
            if extra := sorted(self.model_fields_set.difference(_WITH_A_FILE)):
                raise ValueError(f"{extra[0]} has no effect on a body from a file. Give the file or the elements.")
            return self
        if self.select is not None:
            raise ValueError("select picks a body from a file, so it needs file.")
        if self.e is None:
            raise ValueError('the key "e" is missing. Give the orbit\'s elements, or a file.')
        only_one(self, "a_au", "a_km", "q_au")
        phase = only_one(self, "mean_anomaly_deg", "true_anomaly_deg", "perihelion_date")
        if phase != "perihelion_date" and self.epoch is None:
            raise ValueError(f"{phase} needs the epoch at which it holds.")
        if self._perihelion_km <= 0:
            raise ValueError("a must be positive for e < 1 and negative for e > 1; for a parabola give q_au.")
        return self

    @model_serializer(mode="wrap")
    def _keys_in_use(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        if self.states is not None:
            return {key: value for key, value in serialize(self).items() if key in _WITH_STATES}
        return {key: value for key, value in serialize(self).items() if self.file is None or key in _WITH_A_FILE}

    @property
    def _perihelion_km(self) -> float:
        return self.q_au * AU if self.q_au else (self.a_km or (self.a_au or 0.0) * AU) * (1 - (self.e or 0.0))

    def body(self, name: str, folder: Path) -> Body:
        body = self._moving(name, folder)
        if self.spin_deg_day is None:
            return body
        pole = Pole(self.pole_ra_deg or 0.0, self.pole_dec_deg or 0.0)
        return replace(body, pole=pole, meridian=(self.prime_meridian_deg or 0.0, self.spin_deg_day))

    def _moving(self, name: str, folder: Path) -> Body:
        if self.states is not None:
            with blame("states"):
                table, cautions = self.states.ephemeris()
            for caution in cautions:
                _log.warning(f"{name}: {caution}")
            return Body(name, table, self.gm_km3_s2 or 0.0, self.radius_km or 0.0)
        if self.file is None:
            with blame("center"):
                center = built_in_body(self.center or "sun")
            orbit, sizes = self._conic(center.gm_km3_s2), (self.gm_km3_s2 or 0.0, self.radius_km or 0.0)
            if center is SUN:
                return Body(name, orbit, *sizes)
            return Body(name, Satellite(center.ephemeris, orbit), *sizes, parent=center)
        from tradespace.formats.body_files import read_bodies
        from tradespace.formats.entries import pick

        with blame(self.file):
            entry = pick(read_bodies(folder / os.path.expanduser(self.file)), self.select or name)
            source = entry.read()
        for caution in source.cautions:
            _log.warning(f"{self.file}: {entry.label}: {caution}")
        gm = source.gm_km3_s2 if self.gm_km3_s2 is None else self.gm_km3_s2
        return Body(name, source.ephemeris, gm, source.radius_km if self.radius_km is None else self.radius_km)

    def _conic(self, mu: float) -> KeplerOrbit:
        e, true = self.e or 0.0, radians(self.true_anomaly_deg or 0.0)
        if self.mean_anomaly_deg is not None:
            true = float(mean_to_true(radians(self.mean_anomaly_deg), e))
        angles = np.radians([self.i_deg, self.raan_deg, self.argp_deg])
        elements = Elements(self._perihelion_km * (1 + e), e, angles[0], angles[1], angles[2], true)
        position, velocity = elements.state(mu)
        if self.frame == "ecliptic":
            position, velocity = from_ecliptic(position), from_ecliptic(velocity)
        return KeplerOrbit(parse_date(self.perihelion_date or self.epoch).tdb_s, position, velocity, mu)


@dataclass(frozen=True, repr=False)
class DefinedBody(Body):
    """A body of the user's own that remembers how it was defined, so that a study can hold it as data."""

    definition: Mapping[str, Any] = field(default_factory=dict, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Its [bodies.NAME] table."""
        return {**self.definition, "gm_km3_s2": self.gm_km3_s2, "radius_km": self.radius_km}

    def __repr__(self) -> str:
        return f"<Body {self.name}, from {self.ephemeris.name}>"


def body(
    name: str | int,
    *,
    ephemeris: str = "de440",
    elements: Mapping[str, Any] | None = None,
    file: str | os.PathLike[str] | None = None,
    states: Mapping[str, Any] | None = None,
    gm_km3_s2: float | None = None,
    radius_km: float | None = None,
) -> Body:
    """A built-in body on the ephemeris "de440" or "mean-elements", or one of your own.

    `elements` takes the keys of a study's `[bodies.NAME]` table. With `file` (Horizons, SBDB, MPC, OEM or SPK), `name`
    is the body's name, number or designation in that file.

    `states` is your own ephemeris, on ICRF axes, relative to its `"center"` or the Sun. It is a table,
    `{"dates": ..., "r_km": ..., "v_km_s": ...}`, or `{"function": f, "dates": (first, last)}`, where `f` takes TDB
    seconds past J2000 and gives a position and a velocity. A function is sampled here, once, to within 10 m.

    A body of your own is a massless point unless its file, or `gm_km3_s2` and `radius_km`, say otherwise.
    """
    name = str(name)
    given = {"file": file, "states": states, "gm_km3_s2": gm_km3_s2, "radius_km": radius_km}
    keys = {key: value for key, value in given.items() if value is not None}
    if not isinstance(ephemeris, str):
        raise TradespaceError('ephemeris is "de440" or "mean-elements". Give one of your own as states.')
    if elements is None and file is None and states is None:
        if keys:
            raise TradespaceError(f"{min(keys)} is for a body of your own, so it needs elements, file or states.")
        return built_in_body(name, ephemeris)
    if ephemeris != "de440":
        raise TradespaceError(
            "ephemeris chooses the source of a built-in body, so it cannot go with file or elements, or with states."
        )
    with blame(name):
        if states is not None:
            with blame("states"):
                keys["states"] = as_table(states)
        definition = validate(BodyDefinition, dict(elements or {}) | keys)
        made = definition.body(name, Path())
    table = definition.model_dump(mode="json", exclude_none=True)
    if definition.file is not None:
        # The working folder may have changed by the time a study reads the file again.
        table |= {"file": os.path.abspath(os.path.expanduser(definition.file)), "select": definition.select or name}
    return DefinedBody(**{each.name: getattr(made, each.name) for each in fields(made)}, definition=table)
