"""The JSON Schema of study files, made from the classes that check them. It is in draft 7, which editors know."""

from contextlib import suppress
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from tradespace.study.core.loading import KINDS, schema_of
from tradespace.study.schema.designed_orbit import OrbitKeys

# Pydantic leaves a bound under its own name when it follows a validator.
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


class _ForToml(GenerateJsonSchema):
    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        """TOML has no null."""
        return self.generate_inner(schema["schema"])

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        """With the short forms that the validator expands, such as one name for a list."""
        forms = [super().function_before_schema(schema)]
        for name, sample in (("string", "name"), ("integer", 1)):
            with suppress(ValueError, TypeError):
                expanded = schema["function"]["function"](sample)
                if isinstance(expanded, str | list | tuple | dict) and type(expanded) is not type(sample):
                    forms.append({"type": name})
        return forms[0] if len(forms) == 1 else {"anyOf": forms}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> dict[str, Any]:
    classes = {kind: schema_of(kind) for kind in KINDS}
    models: list[Any] = [*classes.values(), OrbitKeys]
    references, shared = models_json_schema(
        [(each, "validation") for each in models],
        ref_template="#/definitions/{model}",
        schema_generator=_ForToml,
    )
    definitions = shared["$defs"]
    # A design is replaced by its elements before a study is checked, so no class has the key.
    design = {"design": references[OrbitKeys, "validation"]}
    designed = {"type": "object", "properties": design, "required": ["design"], "additionalProperties": False}
    for name, key in (("TransferStudy", "from"), ("TransferStudy", "to"), ("TargetTable", "orbit")):
        keys = definitions[name]["properties"]
        keys[key] = {"anyOf": [keys[key], designed]}
    for table in definitions.values():
        # A class's name and docstring are written for those who work on the code.
        table.pop("title", None)
        table.pop("description", None)
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "tradespace study",
        "type": "object",
        "required": ["kind"],
        "properties": {"kind": {"enum": list(KINDS)}},
        "allOf": [
            {
                "if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]},
                "then": references[each, "validation"],
            }
            for kind, each in classes.items()
        ],
        "definitions": _in_draft_7(definitions),
    }


def _in_draft_7(node: Any) -> Any:
    if isinstance(node, list):
        return [_in_draft_7(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    renamed = {"prefixItems": "items"} | (_BOUNDS if "type" in node or "anyOf" in node else {})
    return {renamed.get(key, key): _in_draft_7(value) for key, value in node.items() if value is not None}
