"""What `[spacecraft.electric]` makes of a porkchop: a transfer in every cell."""

from math import floor
from typing import Any

import numpy as np

from tradespace.errors import TradespaceError
from tradespace.models.constants import Array
from tradespace.problems.tours.electric.survey import MAX_CELLS, study_survey
from tradespace.study.core.base import Job
from tradespace.study.kinds.electric import electric_request
from tradespace.study.kinds.searched import SitedDeparture, day_range
from tradespace.study.kinds.transfer import TransferStudy
from tradespace.study.schema.fields import number_range
from tradespace.study.workers.executors import in_parallel


def survey_job(study: Any) -> Job:
    """`study` is a porkchop study, whose module imports this one."""
    remedies = {
        "way_back": ("return", 'Use a "tour" with a stay.'),
        "launch_period_days": ("launch_period_days", "Read the period from cells.csv."),
        "max_revolutions": ("max_revolutions", "The revolutions are found."),
    }
    for field, (key, remedy) in remedies.items():
        if getattr(study, field):
            raise TradespaceError(f"{key}: is for a survey of coasts, not one under an electric engine. {remedy}")
    by_flight_time = study.flight_days is not None
    spans = day_range(study.depart), number_range(study.flight_days) if study.flight_days else day_range(study.arrive)
    # A leap second may leave a span of whole days a hair short.
    counts = [floor(min((last - first + 1e-4) / study.step_days, 1e9)) + 1 for first, last in spans]
    if (cells := counts[0] * counts[1]) > MAX_CELLS:
        raise TradespaceError(
            f"step_days: this makes {cells:,} cells, each an optimisation, and the limit is {MAX_CELLS:,}. "
            f"A step of {np.ceil(study.step_days * (cells / 2500) ** 0.5):g} days gives about 50 by 50."
        )
    departures, others = (_axis(span, count, study.step_days) for span, count in zip(spans, counts))
    arrivals = departures[:, None] + others if by_flight_time else np.tile(others, (len(departures), 1))
    transfer = _as_transfer(study)
    request, solve = electric_request(transfer, transfer._itinerary()), transfer.back_end()
    if request.goal.objective in ("flight_days", "depart_tdb_s", "arrive_tdb_s"):
        raise TradespaceError(f'each cell fixes {request.goal.objective}. To optimise it, use kind = "transfer".')
    return in_parallel(lambda: study_survey(request, departures, arrivals, by_flight_time, solve))


def _axis(span: tuple[float, float], count: int, step_days: float) -> Array:
    return np.minimum(span[0] + step_days * np.arange(count), span[1])


def _as_transfer(study: Any) -> TransferStudy:
    """Over all the survey's dates."""
    shared = {
        name: getattr(study, name) for name in TransferStudy.model_fields.keys() & type(study).model_fields.keys()
    }
    departure = SitedDeparture.model_construct(study.departure.model_fields_set, **dict(study.departure))
    shared["departure"] = departure
    transfer = TransferStudy.model_construct(None, **shared)
    transfer._folder, transfer._bodies_in_use = study._folder, study._bodies_in_use
    return transfer
