"""The study of kind "catalogue": the best transfer to each body in a file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from tradespace.errors import TradespaceError, blame
from tradespace.formats.body_files import read_bodies
from tradespace.formats.entries import Entry
from tradespace.models.bodies.body import Body
from tradespace.models.bodies.osculating import TRUSTED_YEARS, Osculating
from tradespace.models.encounters.end_burns import FREE
from tradespace.outcomes.grid import QUANTITIES
from tradespace.outcomes.labels import body_label
from tradespace.problems.windows.ranking import Target, rank
from tradespace.problems.windows.survey import Survey
from tradespace.study.core.base import Job
from tradespace.study.kinds.window import WindowStudy
from tradespace.study.schema.body import FileName
from tradespace.study.schema.fields import Positive

MAX_BODIES = 100_000

_FAR = f"the elements are used over {TRUSTED_YEARS} years from their epoch, so check the leaders with SPK files."


class CatalogueStudy(WindowStudy):
    origin: str = Field(default="earth", alias="from")
    file: FileName
    step_days: Positive = 5.0

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in super().to_dict().items() if key != "solver"}

    def prepare(self) -> Job:
        if self.model != "conic":
            raise TradespaceError('model: a catalogue is always "conic". Refine its leaders in "transfer" studies.')
        if "solver" in self.model_fields_set:
            raise TradespaceError("solver: a catalogue is ranked by surveys, which use no solver. Remove the key.")
        goal, template = self.goal(self._quantities()), self._template()
        with blame(f"file: {self.file}"):
            entries = read_bodies(self._folder / os.path.expanduser(self.file))
            if len(entries) > MAX_BODIES:
                raise TradespaceError(
                    f"it holds {len(entries):,} bodies; the limit is {MAX_BODIES:,}. Give a selection."
                )
            targets = [Target(entry.label, partial(self._window, template, entry)) for entry in entries]
            _check_any_usable(targets)
        return partial(
            rank, f"{body_label(template.origin.name)} to the bodies of {Path(self.file).name}", targets, goal
        )

    def _quantities(self) -> tuple[str, ...]:
        if self.arrival.mode == "entry":
            raise TradespaceError(
                'arrival.mode: the bodies of a catalogue have no atmosphere. Use "flyby" or "rendezvous".'
            )
        return QUANTITIES

    def _template(self) -> Survey:
        """The survey that every body gets, checked once with a stand-in for the body."""
        return self.survey_between(self.origin_body(), replace(self.body("earth"), name="the Earth"), FREE)

    def _window(self, template: Survey, entry: Entry) -> tuple[Survey, Sequence[str]]:
        source = entry.read()
        ephemeris, cautions = source.ephemeris, source.cautions
        if isinstance(ephemeris, Osculating):
            # One note for the whole catalogue takes the place of a warning from each body.
            cautions += (_FAR,) * ephemeris.is_far(_arrival_span(template))
            ephemeris = ephemeris.conic
        body = Body(entry.label, ephemeris, source.gm_km3_s2, source.radius_km)
        return replace(template, target=body, arrival_burn=self.arrival.burn(body)).checked(), cautions


def _arrival_span(survey: Survey) -> np.ndarray:
    if survey.arrive:
        return np.array([date.tdb_s for date in survey.arrive])
    return np.array([date.plus_days(np.array(days)) for date, days in zip(survey.depart, survey.flight_days or ())])


def _check_any_usable(targets: Sequence[Target]) -> None:
    reason = ""
    for target in targets:
        try:
            target.window()
            return
        except TradespaceError as error:
            reason = reason or f"{target.name}: {error}"
    raise TradespaceError(f"none of its bodies can be used. {reason}")
