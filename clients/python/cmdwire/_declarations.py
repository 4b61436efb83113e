"""What a command's entry in the catalog says about the values whose form depends on it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

from ._wire_values import DecimalText

# A command's entry in the catalog. It is empty where the catalog does not tell.
Declaration = dict[str, Any]
Schema = dict[str, Any]


def declaration_in(catalog: Any, command: str) -> Declaration:
    commands = catalog.get("commands", []) if isinstance(catalog, dict) else []
    return next((each for each in commands if each["name"].lower().split() == command.lower().split()), {})


def may_be_stream(declaration: Declaration, name: str) -> bool:
    """A name that is not listed may be an alias."""
    types = {each["name"]: each["type"] for each in declaration.get("arguments", [])}
    return not declaration or (types[name] == "stream" if name in types else "stream" in types.values())


def with_numbers(value: object, root: Schema) -> object:
    """Makes a number of each Decimal's text where the schema takes numbers and no text."""

    def convert(value: object, schemas: list[Any]) -> object:
        if not isinstance(value, (DecimalText, dict, list)):
            return value
        seen: set[int] = set()
        branches = [branch for schema in schemas for branch in _branches(schema, value, root, seen)]
        if isinstance(value, dict):
            return {key: convert(item, [_at_key(each, key) for each in branches]) for key, item in value.items()}
        if isinstance(value, list):
            return [convert(item, [_at_index(each, index) for each in branches]) for index, item in enumerate(value)]
        types = {name for each in branches for name in _types(each)}
        return value.as_number() if types & {"number", "integer"} and "string" not in types else value

    return convert(value, [root])


def _branches(schema: Any, value: object, root: Schema, seen: set[int]) -> Iterator[Schema]:
    if not isinstance(schema, dict) or id(schema) in seen or _has_other_tag(schema, value):
        return
    seen.add(id(schema))
    yield schema
    parts = [part for keyword in ("anyOf", "oneOf", "allOf") for part in schema.get(keyword, [])]
    for part in [*parts, _referred(schema.get("$ref"), root)]:
        yield from _branches(part, value, root, seen)


def _has_other_tag(schema: Schema, value: object) -> bool:
    """Whether this is a variant of a union that the value is not."""
    return isinstance(value, dict) and any(
        isinstance(part, dict) and isinstance(tag := part.get("const"), str) and value.get(key, tag) != tag
        for key, part in schema.get("properties", {}).items()
    )


def _referred(reference: object, root: Any) -> object:
    if isinstance(reference, str) and reference.startswith("#"):
        with suppress(LookupError, ValueError, TypeError):
            for step in unquote(reference).split("/")[1:]:
                root = root[int(step) if isinstance(root, list) else step.replace("~1", "/").replace("~0", "~")]
            return root
    return None


def _at_key(schema: Schema, key: str) -> object:
    return schema.get("properties", {}).get(key, schema.get("additionalProperties"))


def _at_index(schema: Schema, index: int) -> object:
    first = schema.get("prefixItems", [])
    return first[index] if index < len(first) else schema.get("items")


def _types(schema: Schema) -> list[str]:
    named = schema.get("type", [])
    return [named] if isinstance(named, str) else list(named)
