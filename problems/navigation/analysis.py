"""Running the filter along a flight, from a departure to the next stay or the end."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError
from tradespace.models.constants import DAY, Array
from tradespace.models.tracking.information_filter import InformationFilter, Ledger
from tradespace.outcomes.trajectory import Trajectory
from tradespace.parallel import one_blas_thread
from tradespace.problems.geometry import visibility
from tradespace.problems.geometry.path import Path
from tradespace.problems.navigation import batches, measurements
from tradespace.problems.navigation.batches import SAME_TIME_S, Batch
from tradespace.problems.navigation.forecasts import Forecast, Knowledge, Mapped, Stage
from tradespace.problems.navigation.measurements import Counts
from tradespace.problems.navigation.parameters import STATE, Parameters
from tradespace.problems.navigation.request import BURNS, Burn, Leg, Request
from tradespace.problems.navigation.schedule import Series, scheduled

# Past these an analysis would take many minutes, and is refused.
MAX_POINTS, MAX_BATCHES = 10_000_000, 50_000
LONGEST_BATCH_S = DAY


@dataclass(frozen=True, eq=False)
class Encounter:
    """The knowledge of B.R, B.T, the time and the excess velocity: at the cut-off, and as covariances against it."""

    leg: Leg
    cutoff_tdb_s: float
    knowledge: Knowledge
    history_tdb_s: Array
    history: Array


@dataclass(frozen=True, eq=False)
class Design:
    """What is known when a burn is designed: of the `state` at the burn, and of the `approach` that it corrects.

    The latter's draws are shared by all the designs of a flight. `by_state` is the approach's derivative at the burn.
    """

    burn: Burn
    leg: Leg
    cutoff_tdb_s: float
    state: Knowledge
    approach: Knowledge
    by_state: Array


@dataclass(frozen=True, eq=False)
class Analysis:
    """`burns` are those of this flight. The error of the burn of index i has the source `burn_source(i)`."""

    encounters: list[Encounter]
    designs: list[Design]
    burns: Sequence[Burn]
    passes: Mapping[str, Array]
    counts: Counts
    parameters: int


def burn_source(index: int) -> str:
    return f"{BURNS} {index}"


def analysed(request: Request, trajectory: Trajectory, legs: Sequence[Leg], burns: Sequence[Burn]) -> list[Analysis]:
    """One for each flight between stays. Legs that begin after the last cut-off are left out."""
    flights: list[list[Leg]] = []
    for leg in legs:
        if leg.start_tdb_s >= request.cutoff_tdb_s:
            break
        if not flights or leg.start_tdb_s > flights[-1][-1].end_tdb_s + SAME_TIME_S:
            flights.append([])
        flights[-1].append(leg)
    if not flights:
        raise TradespaceError("cutoff: it is not after the start, so there would be no data.")
    found = []
    for flight in flights:
        first, last = flight[0].start_tdb_s - SAME_TIME_S, flight[-1].end_tdb_s + SAME_TIME_S
        own = sorted((burn for burn in burns if first <= burn.tdb_s < last), key=lambda burn: burn.tdb_s)
        with one_blas_thread():
            found.append(_Flight(request, trajectory, flight, own, flight[-1] is legs[-1]).analysis())
    return found


@dataclass(frozen=True, eq=False)
class _Flight:
    """Times are the spacecraft's, so a cut-off is a light time before the date that it has on the ground."""

    request: Request
    trajectory: Trajectory
    legs: Sequence[Leg]
    burns: Sequence[Burn]
    is_last: bool
    counts: Counts = field(default_factory=Counts)

    @cached_property
    def path(self) -> Path:
        bodies = [*(leg.body for leg in self.legs), *(station.body for station in self.request.stations)]
        return Path(self.trajectory, tuple(bodies), (self.legs[0].start_tdb_s, self.legs[-1].end_tdb_s))

    @cached_property
    def parameters(self) -> Parameters:
        return Parameters.of(self.request, self.legs)

    def _light_time_s(self, tdb_s: Array) -> Array:
        return visibility.earth_light_time_s(tdb_s, self.path.state(tdb_s)[0])

    def _sent(self, received_tdb_s: float) -> float:
        sent = np.clip([received_tdb_s], *self.path.dates)
        for _ in range(2):
            sent = np.clip(received_tdb_s - self._light_time_s(sent), *self.path.dates)
        return float(sent[0])

    @cached_property
    def data_end(self) -> float:
        return self._sent(self.request.cutoff_tdb_s)

    @cached_property
    def burn_cutoffs(self) -> dict[int, float]:
        lead_s, numbered = self.request.lead_s, enumerate(self.burns)
        return {i: min(self._sent(burn.tdb_s - lead_s), self.data_end) for i, burn in numbered if burn.corrects}

    @cached_property
    def leg_cutoffs(self) -> list[float]:
        cutoffs = [max(self._sent(leg.end_tdb_s - self.request.lead_s), leg.start_tdb_s) for leg in self.legs]
        if np.isfinite(self.request.cutoff_tdb_s) and (self.is_last or self.data_end < self.legs[-1].end_tdb_s):
            cutoffs[-1] = self.data_end
        return [min(cutoff, self.data_end) for cutoff in cutoffs]

    @cached_property
    def times(self) -> Array:
        """The boundaries of the batches."""
        first, last = self.path.dates
        longest_s = min(self.request.correlation_s if self.parameters.stochastic.any() else np.inf, LONGEST_BATCH_S)
        if (last - first) / longest_s > MAX_BATCHES:
            raise TradespaceError(f"the flight needs more than {MAX_BATCHES:,} batches. Lengthen correlation_days.")
        events = [first, last, *(event.tdb_s for event in self.trajectory.events if first < event.tdb_s < last)]
        others = [*(burn.tdb_s for burn in self.burns), *self.burn_cutoffs.values(), *self.leg_cutoffs, self.data_end]
        if len(times := batches.boundaries(events, others, longest_s)) < 2:
            raise TradespaceError("the flight ends as it begins, with no time to track it.")
        return times

    def _index(self, tdb_s: float) -> int:
        return int(np.abs(self.times - tdb_s).argmin())

    @cached_property
    def batches(self) -> list[Batch]:
        found = []
        with progress.task("Linearising the flight", len(self.times) - 1) as advance:
            for first, last in pairwise(self.times.tolist()):
                found.append(batches.linearised(self.trajectory, self.legs, self.parameters, first, last))
                advance()
        return found

    @cached_property
    def stages(self) -> list[Stage]:
        parameters, stochastic = self.parameters, np.flatnonzero(self.parameters.stochastic)
        flybys = {self._index(leg.end_tdb_s): leg for leg in self.legs}
        middles = (self.times[1:] + self.times[:-1]) / 2
        memories, stages = np.exp(-np.diff(middles, prepend=middles[0]) / self.request.correlation_s), []
        for index, (batch, memory) in enumerate(zip(self.batches, memories)):
            jump = batches.through_flyby(flybys[index], parameters) if index in flybys else np.eye(len(parameters))
            jump[stochastic, stochastic] = memory
            noise = np.diag(parameters.sigmas)[:, stochastic] * np.sqrt(1 - memory**2)
            stages.append(Stage(jump, noise, batch.transition(parameters)))
        return stages

    def _burn_effect(self, burn: Burn) -> Array:
        effect = np.zeros((len(self.parameters), 3))
        turns = [leg.flyby for leg in self.legs if leg.flyby and abs(leg.end_tdb_s - burn.tdb_s) <= SAME_TIME_S]
        effect[STATE] = burn.sigma_km_s * (turns[0].by_burn if turns else np.eye(6)[:, 3:])
        return effect

    def _leg_of(self, burn: Burn) -> int:
        return sum(self._index(leg.end_tdb_s) <= self._index(burn.tdb_s) for leg in self.legs[:-1])

    @cached_property
    def approaches(self) -> list[Mapped]:
        found = []
        for number, leg in enumerate(self.legs):
            cutoffs = [cutoff for i, cutoff in self.burn_cutoffs.items() if self._leg_of(self.burns[i]) == number]
            first = self._index(min([leg.start_tdb_s, self.leg_cutoffs[number], *cutoffs]))
            rows = batches.approach_by_parameters(leg, self.parameters)
            found.append(Mapped.back_from(rows, self._index(leg.end_tdb_s), first, self.stages))
        return found

    def _data(self) -> tuple[dict[str, Array], list[Series]]:
        first, last = self.path.dates[0], self.times[self._index(self.data_end)]
        if last <= first + SAME_TIME_S:
            return {}, []
        tracked = Path(self.trajectory, self.path.others, (first, last))
        passes = {station.name: visibility.passes(tracked, station) for station in self.request.stations}
        data = scheduled(self.request, tracked, self.legs, passes)
        if (count := sum(series.count for series in data)) > MAX_POINTS:
            raise TradespaceError(
                f"the schedule has {count:,.0f} points, and the most is {MAX_POINTS:,}. Give fewer passes_per_week, "
                "or a longer doppler_step_s."
            )
        return passes, data

    def analysis(self) -> Analysis:
        passes, data = self._data()
        arrivals = [Forecast(mapped, self._index(at), 0) for mapped, at in zip(self.approaches, self.leg_cutoffs)]
        states, aims = {}, {}
        for number, at in self.burn_cutoffs.items():
            burn, cutoff = self.burns[number], self._index(at)
            state = Mapped.back_from(np.eye(6, len(self.parameters)), self._index(burn.tdb_s), cutoff, self.stages)
            states[number] = Forecast(state, cutoff, number)
            aims[number] = Forecast(self.approaches[self._leg_of(burn)], cutoff, number)
        histories: list[dict[int, Array]] = [{} for _ in self.legs]
        known = self._filtered(data, [*arrivals, *states.values()], list(aims.values()), histories)
        received = self.times + self._light_time_s(self.times)
        encounters = [
            Encounter(leg, received[each.cutoff], known[each], received[list(history)], np.array([*history.values()]))
            for leg, each, history in zip(self.legs, arrivals, histories)
        ]
        designs = []
        for number, aim in aims.items():
            burn = self.burns[number]
            by_state = aim.mapped.before[self._index(burn.tdb_s)][:, STATE]
            leg, at_burn = self.legs[self._leg_of(burn)], known[states[number]]
            designs.append(Design(burn, leg, received[aim.cutoff], at_burn, known[aim], by_state))
        return Analysis(encounters, designs, self.burns, passes, self.counts, len(self.parameters))

    def _filtered(
        self, data: Sequence[Series], apart: list[Forecast], joint: list[Forecast], histories: list[dict[int, Array]]
    ) -> dict[Forecast, Knowledge]:
        """Fill in each leg's history. The `joint` forecasts are kept to the end, so that they share their draws."""
        parameters, tracked = self.parameters, self._index(self.data_end)
        estimator = InformationFilter(parameters.sigmas[: parameters.estimated])
        ledger, known = Ledger(parameters.sigmas, parameters.sources), {}
        rows = measurements.rows_by_batch(
            self.path, data, parameters, self.batches[:tracked], self.times[1 : tracked + 1], self.counts
        )
        with progress.task("Filtering", len(self.times)) as advance:
            for index in range(len(self.times)):
                for mapped, history in zip(self.approaches, histories):
                    if index in mapped.before and index <= tracked:
                        root = mapped.before[index][:3] @ ledger.errors
                        history[index] = root @ root.T + mapped.to_come[index][:3, :3]
                for forecast in (*apart, *joint):
                    if forecast.cutoff == index:
                        ledger.open_forecast(forecast, forecast.mapped.before[index])
                    if forecast.mapped.end == index and forecast in apart:
                        known[forecast] = Knowledge(ledger.forecast(forecast), ledger.sources)
                        ledger.drop_forecast(forecast)
                if index < len(self.stages):
                    waiting = [each for each in (*apart, *joint) if each.cutoff <= index < each.mapped.end]
                    self._step(index, ledger, waiting, estimator, next(rows, None))
                advance()
        return known | {forecast: Knowledge(ledger.forecast(forecast), ledger.sources) for forecast in joint}

    def _step(
        self,
        index: int,
        ledger: Ledger,
        waiting: Sequence[Forecast],
        estimator: InformationFilter,
        data: tuple[Array, list[str]] | None,
    ) -> None:
        """Through one batch. After the last `data` the filter has no more to do."""
        stage = self.stages[index]
        ledger.propagate(stage.jump)
        disturbances = list(self._disturbances(index))
        for effect, sources, burn in disturbances:
            spoilt = [each for each in waiting if burn is None or burn < each.burns]
            ledger.disturb(effect, sources, {each: each.mapped.after[index] @ effect for each in spoilt})
        if data is not None:
            estimator.propagate(stage.jump)
            for effect, _, burn in disturbances:
                if burn is None or not self.request.considers_burns:
                    estimator.disturb(effect)
            rows, types = data
            if types:
                ledger.measure(rows, *estimator.measure(rows), types)
            estimator.propagate(stage.coast)
        ledger.propagate(stage.coast)

    @cached_property
    def _burn_indices(self) -> list[int]:
        return [self._index(burn.tdb_s) for burn in self.burns]

    def _disturbances(self, index: int) -> Iterator[tuple[Array, list[str], int | None]]:
        """Each one's effect, the sources of its draws, and the number of its burn if it is one."""
        if (noise := self.stages[index].noise).any():
            yield noise, [self.parameters.sources[i] for i in np.flatnonzero(self.parameters.stochastic)], None
        for number, (burn, at) in enumerate(zip(self.burns, self._burn_indices)):
            if at == index and burn.sigma_km_s:
                yield self._burn_effect(burn), [burn_source(number)] * 3, number
