"""How sure an answer is: of being the best that a search could find, and of being a minimum."""

from dataclasses import asdict, dataclass

from tradespace.outcomes.findings import Table

SHORT_OF_MINIMUM_NOTE = "It flies and meets every limit, but the back end stopped a little short of a minimum."
_REMEDY = "A better one may exist: try another seed, or more effort."


@dataclass
class Assurance:
    """Of the search's independent `starts`, `reached_by` led to the answer."""

    starts: int = 0
    reached_by: int = 0
    still_improving: bool = False

    def table(self) -> Table:
        return Table("How sure the answer is: the search's independent starts, and how many reached it", [asdict(self)])

    def doubts(self) -> tuple[str, ...]:
        if self.still_improving:
            return (f"The search was still improving when it ended. {_REMEDY}",)
        if self.reached_by == 1 and self.starts > 1:
            return (f"Only one of {self.starts} independent starts reached this trajectory. {_REMEDY}",)
        return ()
