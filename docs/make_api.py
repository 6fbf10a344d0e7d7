"""Write api.md from the docstrings of the names that python.md promises: `python docs/make_api.py`."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import tradespace as ts
from tradespace.outcomes.events import Event
from tradespace.outcomes.findings import Candidate, Table
from tradespace.outcomes.segments import Segment
from tradespace.outcomes.trajectory import Trajectory

DOCS = Path(__file__).parent
PARTS = {
    "A trajectory": Trajectory,
    "A segment": Segment,
    "An event": Event,
    "A table": Table,
    "A candidate": Candidate,
}
OPENING = """# API reference

Every public name of `import tradespace as ts`. [Python](python.md) says what stays compatible, and
[In a notebook](notebook.md) has examples. `python docs/make_api.py` makes this page from the docstrings."""


def promised() -> dict[str, list[str]]:
    """The names in each row of python.md's tables, under the words that open the row."""
    rows = {}
    for line in (DOCS / "python.md").read_text(encoding="utf-8").splitlines():
        if line.startswith("| ") and (opening := re.search(r"[\w ]+", line[2:])):
            rows[opening[0].strip()] = list(dict.fromkeys(re.findall(r"`(\w+)[`(]", line)))
    return rows


def call(name: str, function: Any) -> str:
    """With its arguments and their defaults, and without types."""
    arguments = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    return f"{name}{inspect.Signature([each.replace(annotation=each.empty) for each in arguments])}"


def described(thing: Any) -> str:
    """Its docstring. That which a dataclass makes up from its fields is none."""
    text = inspect.cleandoc(thing.__doc__ or "")
    return "" if inspect.isclass(thing) and text.startswith(f"{thing.__name__}(") else text


def function_entry(name: str, function: Any) -> Iterator[str]:
    yield from (f"### {name}", f"`{call(name, function)}`", described(function))


def class_entry(title: str, cls: type, names: list[str]) -> Iterator[str]:
    members = {name: getattr(cls, name, None) for name in names if name != title}
    methods = {name: member for name, member in members.items() if inspect.isroutine(member)}
    properties = {name: member for name, member in members.items() if isinstance(member, property | cached_property)}
    explained = {name: described(member) for name, member in properties.items() if described(member)}
    methods = {name: member for name, member in methods.items() if name not in properties}
    yield from (f"### {title}", described(cls))
    if plain := [name for name in members if name not in methods and name not in explained]:
        yield f"Attributes: {', '.join(f'`{name}`' for name in plain)}."
    yield "\n".join(f"- `{name}`: {' '.join(text.split())}" for name, text in explained.items())
    for name, method in methods.items():
        yield from (f"**`{call(name, method)}`**", described(method))


def page() -> str:
    members, public = promised(), {name: getattr(ts, name) for name in sorted(ts.__all__)}
    blocks = [OPENING, "## Functions"]
    for name, thing in public.items():
        if inspect.isfunction(thing):
            blocks += function_entry(name, thing)
    blocks.append("## Classes")
    for name, thing in public.items():
        if inspect.isclass(thing):
            blocks += class_entry(name, thing, members.get(name, []))
    blocks.append("## Parts of a result")
    for title, cls in PARTS.items():
        blocks += class_entry(title, cls, members[title])
    blocks.append("## Closed forms")
    for name in ts.closed_forms.__all__:
        if inspect.isfunction(thing := getattr(ts.closed_forms, name)):
            blocks += function_entry(f"closed_forms.{name}", thing)
    return "\n\n".join(block for block in blocks if block) + "\n"


if __name__ == "__main__":
    (DOCS / "api.md").write_text(page(), encoding="utf-8")
