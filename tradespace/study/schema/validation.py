"""Checking a study against its schema, and wording the first fault for the person who wrote it."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tradespace.errors import TradespaceError, suggestion

Model = TypeVar("Model", bound=BaseModel)


def validate(schema: type[Model], table: Mapping[str, Any]) -> Model:
    try:
        return schema.model_validate(dict(table))
    except ValidationError as error:
        fault = error.errors()[0]
    place = _place(fault["loc"][:-1] if fault["type"] == "missing" else fault["loc"])
    raise TradespaceError(f"{place}: {_reason(fault)}" if place else _reason(fault))


def _place(location: tuple[int | str, ...]) -> str:
    """Keys joined by dots, and entries of a list counted from one: "encounter 2: date"."""
    place = ""
    for part in location:
        if isinstance(part, int):
            place += f" {part + 1}:"
        elif "[" not in part and part not in ("float", "int", "str", "constrained-float", "constrained-int"):
            # What is left out are pydantic's names for the members of a union.
            place += f" {part}" if place.endswith(":") else f".{part}"
    return place.strip(".:")


def _reason(fault: ErrorDetails) -> str:
    given, context = fault["input"], fault.get("ctx", {})
    if fault["type"] == "value_error":
        return str(context["error"])
    if fault["type"] == "missing" and isinstance(fault["loc"][-1], str):
        return f'the key "{fault["loc"][-1]}" is missing.'
    if fault["type"] == "literal_error":
        choices = [choice.strip("' ") for choice in context["expected"].replace(" or ", ",").split(",")]
        return f'"{given}" is not possible here. {suggestion(str(given), choices)}'
    if fault["type"] in ("model_type", "dict_type"):
        return f"must be a table, {{ key = value }}, not {given!r}."
    return f"{fault['msg'].replace('Input should', 'must', 1).split(', unable')[0]}, not {repr(given)[:60]}."
