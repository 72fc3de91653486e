"""A quick way in for snapshots that are clean as they stand.

Building pydantic's models is a third of the work of a request. msgspec reads the same bytes into plain
structs several times as fast. The structs are made from the models' JSON schema, so the models remain the one
definition, and whatever the structs do not take goes to the models, to be tidied or explained.
"""

from collections.abc import Mapping
from functools import cache, lru_cache, reduce
from operator import or_
from typing import Annotated, Any, Literal

import msgspec

from hetsched.contract.reading import read
from hetsched.contract.settings import Cell, Policy
from hetsched.contract.snapshot import Snapshot

_SCALARS = {"number": float, "integer": int, "string": str, "null": type(None)}
_BOUNDS = {
    "minimum": "ge",
    "maximum": "le",
    "exclusiveMinimum": "gt",
    "exclusiveMaximum": "lt",
    "minLength": "min_length",
    "maxLength": "max_length",
    "minItems": "min_length",
    "maxItems": "max_length",
}
_MAX_SETTINGS_BYTES = 1024


def _type_of(schema: Mapping[str, Any], definitions: Mapping[str, Any]) -> Any:
    def inner(part: Mapping[str, Any]) -> Any:
        return _type_of(part, definitions)

    if "$ref" in schema:
        return _struct_of(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return reduce(or_, map(inner, choices))
    if "enum" in schema:
        return Literal[tuple(schema["enum"])]
    plain: Any
    if schema["type"] == "array":
        plain = list.__class_getitem__(inner(schema["items"]))
    elif schema["type"] == "object":
        keys = inner({"type": "string", **schema["propertyNames"]})
        plain = dict.__class_getitem__((keys, inner(schema["additionalProperties"])))
    else:
        plain = _SCALARS[schema["type"]]
    bounds = {name: schema[keyword] for keyword, name in _BOUNDS.items() if keyword in schema}
    if "pattern" in schema:  # Python's $ would let a final line feed through
        bounds["pattern"] = schema["pattern"].replace("$", r"\Z")
    return Annotated[plain, msgspec.Meta(**bounds)]


def _struct_of(schema: Mapping[str, Any], definitions: Mapping[str, Any]) -> Any:
    properties = dict(schema["properties"])
    kind = properties.pop("kind", {}).get("const")
    fields: list[Any] = []
    for name, part in properties.items():
        field = (name, _type_of(part, definitions))
        empty = [] if part.get("type") == "array" else {}  # type: ignore[var-annotated]
        fields.append(field if name in schema["required"] else (*field, part.get("default", empty)))
    tagging: dict[str, Any] = {"tag_field": "kind", "tag": kind, "namespace": {"kind": kind}} if kind else {}
    return msgspec.defstruct(
        schema["title"], fields, kw_only=True, forbid_unknown_fields=True, gc=False, **tagging
    )


@cache
def _decoder() -> "msgspec.json.Decoder[Any]":
    schema = Snapshot.model_json_schema()
    fields: list[Any] = [(name, msgspec.Raw, msgspec.Raw(b"{}")) for name in ("cell", "policy")]
    fields.append(("reports", _type_of(schema["properties"]["reports"], schema["$defs"]), []))
    return msgspec.json.Decoder(msgspec.defstruct("Snapshot", fields, forbid_unknown_fields=True))


@lru_cache(maxsize=64)
def _settings(cell: bytes, policy: bytes) -> tuple[Cell, Policy]:
    return read(Cell, cell), read(Policy, policy)


def read_to_solve(body: bytes) -> Snapshot:
    """As `read(Snapshot, body)`, but the reports may have only the models' fields, and not their methods."""
    try:
        clean = _decoder().decode(body)
        if len(clean.cell) + len(clean.policy) <= _MAX_SETTINGS_BYTES:
            cell, policy = _settings(bytes(clean.cell), bytes(clean.policy))
            return Snapshot.model_construct(cell=cell, policy=policy, reports=clean.reports)
    except (msgspec.DecodeError, ValueError, RecursionError):
        pass
    return read(Snapshot, body)
