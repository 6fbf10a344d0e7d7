"""The cases of a trade: which level of each factor a case takes, and the study that makes."""

import hashlib
import inspect
import json
import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from tradespace import progress
from tradespace.errors import TradespaceError, blame
from tradespace.models.constants import Array
from tradespace.parallel import ignoring_warnings
from tradespace.study.core.base import Study
from tradespace.study.core.jobs import job_of
from tradespace.study.core.loading import load_study
from tradespace.study.trades.case_files import Files, anchored, with_files
from tradespace.study.trades.dotted_keys import with_value
from tradespace.study.trades.factors import Factor, Level, Settings
from tradespace.study.workers.worker import registered_back_ends

MAX_CASES = 100_000


def check_size(cases: int) -> None:
    if cases > MAX_CASES:
        raise TradespaceError(
            f"This trade has {min(cases, 10**18):,}{' or more' * (cases > 10**18)} cases; the limit is {MAX_CASES:,}. "
            'Use fewer values, or take fewer samples with sampling = "sobol".'
        )


def full_factorial(factors: Sequence[Factor]) -> Array:
    """A row for each combination of levels, the last factor changing fastest."""
    for factor in factors:
        if factor.count is None:
            raise TradespaceError(f"{factor.name}: a range needs count or step, unless the trade has a sampling.")
    counts = [factor.count or 1 for factor in factors]
    check_size(total := prod(counts))
    positions = np.empty((total, len(factors)))
    for column, count in enumerate(counts):
        positions[:, column] = np.arange(total) // prod(counts[column + 1 :]) % count
    return positions


def sampled(factors: Sequence[Factor], sampling: str, samples: int, seed: int) -> Array:
    """A Latin hypercube (McKay, Beckman and Conover), or a scrambled Sobol sequence. Levels get equal shares."""
    from scipy.stats import qmc

    check_size(samples)
    engine = qmc.Sobol if sampling == "sobol" else qmc.LatinHypercube
    with ignoring_warnings("The balance properties of Sobol"):
        positions: Array = engine(len(factors), rng=seed).random(samples)
    for column, factor in enumerate(factors):
        if factor.count:
            positions[:, column] = np.minimum(np.floor(positions[:, column] * factor.count), factor.count - 1)
    return positions


class Design:
    """Holds a row of `positions` for each case, and builds a case's study only when asked.

    `fixed` is set in every case. Paths in `base` start from `base_folder`, and those in the factors from `folder`.
    """

    def __init__(
        self,
        base: dict[str, Any],
        base_folder: Path,
        factors: Sequence[Factor],
        positions: Array,
        fixed: Settings,
        folder: Path,
    ) -> None:
        self.factors, self.positions, self.base_folder = factors, positions, base_folder
        self._base, self._fixed, self._folder = anchored(base, base_folder), fixed, folder
        self.files = Files()
        # Filled in by `check`.
        self.identities: list[str] = []
        self.schemas: set[type[Study]] = set()
        self.objectives: set[tuple[str, bool]] = set()  # a quantity, and whether it is maximised

    def __len__(self) -> int:
        return len(self.positions)

    def levels(self, case: int) -> list[Level]:
        return [factor.level(at) for factor, at in zip(self.factors, self.positions[case].tolist())]

    def table(self, case: int) -> dict[str, Any]:
        settings = [*(setting for level in self.levels(case) for setting in level.settings), *self._fixed]
        table = self._base
        # A whole table goes in before any key within it.
        for key, value in sorted(settings, key=lambda setting: len(setting[0])):
            table = with_value(table, key, anchored(value, self._folder, key[-1]))
        return table

    def study(self, table: dict[str, Any]) -> Study:
        if any(key.strip().lower() == "kind" and str(value).strip().lower() == "trade" for key, value in table.items()):
            raise TradespaceError("the base is itself a trade. Put the factors of both in one [vary] table.")
        return load_study(table, folder=self.base_folder)

    def describe(self, case: int) -> str:
        values = (f"{factor.name} = {str(level.label)[:80]}" for factor, level in zip(self.factors, self.levels(case)))
        return f"case {case + 1} ({', '.join(values)})"

    def check(self) -> None:
        """Validate every case, and work out what identifies it."""
        with progress.task("Checking cases", len(self)) as advance:
            for case in range(len(self)):
                with blame(self.describe(case)):
                    table = self.table(case)
                    study = self.study(table)
                    job_of(study)
                    keys = study.to_dict()
                    self.identities.append(self._identity(keys))
                self.schemas.add(type(study))
                if objective := keys.get("maximize") or keys.get("minimize"):
                    self.objectives.add((objective, "maximize" in keys))
                advance()

    def _identity(self, keys: dict[str, Any]) -> str:
        """The same for two cases just when their answers must be: spelling, defaults, titles and folders aside.

        Checkpoints outlive releases, so a key added to a kind must stay out of `keys` while it has its default.
        """
        content = with_files(keys | {"title": None}, self.files.digest)
        back_ends = registered_back_ends()
        used = [_source(back_ends[name]) for name in sorted(back_ends) if keys.get("solver") in (name, "all")]
        return fingerprint(content, used)


@contextmanager
def warnings_shown(*, once: bool) -> Iterator[None]:
    """A caution about a body or a file would otherwise come again for every case. Show each once, or not at all."""
    seen: set[str] = set()
    thread = threading.get_ident()

    def admit(record: logging.LogRecord) -> bool:
        if threading.get_ident() != thread:
            return True
        new = once and record.getMessage() not in seen
        seen.add(record.getMessage())
        return new or record.levelno < logging.WARNING

    log = logging.getLogger("tradespace")
    log.addFilter(admit)
    try:
        yield
    finally:
        log.removeFilter(admit)


def fingerprint(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


@cache
def _source(back_end: Callable[..., Any]) -> str:
    with suppress(OSError, TypeError):
        return inspect.getsource(back_end)
    return repr(back_end)
