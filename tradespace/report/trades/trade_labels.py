"""The values of a trade's factors, cut to fit a plot."""

from tradespace.report.drawing.style import plain

_LONGEST = 34


def short(label: str) -> str:
    """The middle goes, since values that begin alike often differ at the end."""
    half = _LONGEST // 2
    return plain(label if len(label) <= _LONGEST else f"{label[:half]}…{label[-half:]}")
