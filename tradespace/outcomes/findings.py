"""What a study of any kind finds, in the one form that the writers and the report understand."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

from tradespace.outcomes.data_frames import optional_library
from tradespace.outcomes.grid import Grid
from tradespace.outcomes.html_tables import table_html
from tradespace.outcomes.trajectory import Trajectory

Status = Literal["ok", "infeasible", "not_converged"]

# The numbers and words behind one plot, by name: arrays, lists and scalars only, so that they can be stored.
PlotData = Mapping[str, Any]

_NOTEBOOK_ROWS = 30


@dataclass(frozen=True)
class Table:
    """Rows of quantities for people. Column names give units; a name ending in `_tdb_s` is shown as a date.

    A row may leave a column out. `brief` names the columns that fit a terminal; with none, it shows only in the report.
    """

    title: str
    rows: Sequence[Mapping[str, Any]]
    brief: tuple[str, ...] = ()

    @property
    def columns(self) -> list[str]:
        """The name of every column, in order."""
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def to_dataframe(self) -> Any:
        """The rows as a pandas DataFrame, with NaN where a row leaves a column out. It needs pandas installed.

        A trade's table of cases is indexed by their numbers.
        """
        return optional_library("pandas", "`rows`").DataFrame(list(self.rows), columns=self.columns)

    def _repr_html_(self) -> str:
        more = f" (first {_NOTEBOOK_ROWS} of {len(self.rows):,} rows)" * (len(self.rows) > _NOTEBOOK_ROWS)
        return f"<p><b>{escape(self.title)}</b>{more}</p>{table_html(self.columns, self.rows[:_NOTEBOOK_ROWS])}"


@dataclass(frozen=True)
class Candidate:
    """One route that a search found. `study` is a tour study that starts from it, saved as the file `name`.toml."""

    name: str
    sequence: tuple[str, ...]
    summary: Mapping[str, float]
    trajectory: Trajectory = field(repr=False)
    meets_limits: bool
    study: Mapping[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"trajectory": self.trajectory.to_dict()}

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> "Candidate":
        sequence, trajectory = tuple(record["sequence"]), Trajectory.from_dict(record["trajectory"])
        return cls(record["name"], sequence, record["summary"], trajectory, record["meets_limits"], record["study"])


@dataclass(frozen=True, kw_only=True)
class Findings:
    """`message` says why when the status is not "ok". Tables and plots are keyed by the stem of their file's name."""

    title: str
    status: Status
    message: str = ""
    summary: Mapping[str, float] = field(default_factory=dict)
    trajectory: Trajectory | None = None
    tables: Mapping[str, Table] = field(default_factory=dict, repr=False)
    plots: Mapping[str, PlotData] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = ()
    grid: Grid | None = field(default=None, repr=False)
    candidates: tuple[Candidate, ...] = field(default=(), repr=False)
