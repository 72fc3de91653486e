"""The service's light form of reports.

Building pydantic's models is a third of the work of a request. msgspec reads the same bytes into plain
structs several times as fast. The structs are made from the models' JSON schema, so the models remain the one
definition, and whatever the structs do not take goes to the models, to be tidied or explained.

A struct is typed as the model that it mirrors. It has the model's fields but not its methods: use `replaced`
and `report_text`, which take either.
"""

import contextlib
from collections.abc import Mapping
from functools import lru_cache, reduce
from operator import or_
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from pydantic import BaseModel

from hetsched.contract.reading import read
from hetsched.contract.settings import Cell, Policy
from hetsched.contract.snapshot import Report, Snapshot, check_counts, users_of
from hetsched.contract.text import parse_json
from hetsched.errors import InputError

_Item = TypeVar("_Item", bound=BaseModel)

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
_NOT_CLEAN = (msgspec.DecodeError, ValueError, RecursionError)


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


def _decoders() -> "tuple[msgspec.json.Decoder[Any], msgspec.json.Decoder[Any]]":
    schema = Snapshot.model_json_schema()
    reports = _type_of(schema["properties"]["reports"], schema["$defs"])
    report = _type_of(schema["properties"]["reports"]["items"], schema["$defs"])
    fields: list[Any] = [(name, msgspec.Raw, msgspec.Raw(b"{}")) for name in ("cell", "policy")]
    snapshot = msgspec.defstruct("Snapshot", [*fields, ("reports", reports, [])], forbid_unknown_fields=True)
    return msgspec.json.Decoder(snapshot), msgspec.json.Decoder(report | reports)


_SNAPSHOT, _REPORTS = _decoders()


@lru_cache(maxsize=64)
def _settings(cell: bytes, policy: bytes) -> tuple[Cell, Policy]:
    return read(Cell, cell), read(Policy, policy)


def read_snapshot(body: bytes) -> Snapshot:
    with contextlib.suppress(*_NOT_CLEAN):
        clean = _SNAPSHOT.decode(body)
        if len(clean.cell) + len(clean.policy) <= _MAX_SETTINGS_BYTES:
            cell, policy = _settings(bytes(clean.cell), bytes(clean.policy))
            return Snapshot.model_construct(cell=cell, policy=policy, reports=clean.reports)
    return read(Snapshot, body)


def read_reports(body: bytes) -> list[Report]:
    """One report, or a list of them."""
    with contextlib.suppress(*_NOT_CLEAN):
        clean = _REPORTS.decode(body)
        reports: list[Report] = clean if isinstance(clean, list) else [clean]
        check_counts(len(reports), sum(len(users_of(report)) for report in reports))
        return reports
    data = parse_json(body)
    if not isinstance(data, dict | list):
        raise InputError.at([], "must be one report or a list of reports")
    if isinstance(data, dict) and "reports" in data:
        raise InputError.at(["reports"], "send the list of reports alone, not a whole snapshot")
    return read(Snapshot, {"reports": data if isinstance(data, list) else [data]}).reports


def replaced(item: _Item, **fields: object) -> _Item:
    """A copy of a report or a user, with these fields changed."""
    if isinstance(item, msgspec.Struct):
        return msgspec.structs.replace(item, **fields)
    return item.model_copy(update=fields)


def report_text(report: Report) -> bytes:
    return msgspec.json.encode(report, enc_hook=BaseModel.model_dump)
