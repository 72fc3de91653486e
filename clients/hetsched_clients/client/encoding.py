"""Writes a request's body as JSON, from whatever `hetsched.schedule` would take."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from hetsched.contract.limits import MAX_BODY_BYTES
from hetsched.contract.reading import COMPLEX_GAIN
from hetsched.contract.text import too_many_bytes
from hetsched.contract.tidying import rows_of
from hetsched.errors import InputError


def encode(body: object) -> bytes:
    """The standard encoder keeps -Infinity and NaN, for the service to judge. Faster ones make them null."""
    try:
        content = json.dumps(_keyed_by_id(body), default=_plain, separators=(",", ":")).encode()
    except (TypeError, ValueError) as error:
        raise InputError(f"the input cannot be written as JSON: {error}") from None
    if len(content) > MAX_BODY_BYTES:
        raise too_many_bytes()
    return content


def _keyed_by_id(part: Any) -> Any:
    """A Series of cross gains has its ids in its index. Anywhere else, a Series is a list."""
    if isinstance(part, list | tuple):
        return [_keyed_by_id(report) if isinstance(report, Mapping) else report for report in part]
    if isinstance(part, Mapping):
        if "reports" in part:
            return {**part, "reports": _keyed_by_id(part["reports"])}
        if to_dict := getattr(part.get("cross_gains_db"), "to_dict", None):
            return {**part, "cross_gains_db": to_dict()}
    return part


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, complex):
        raise TypeError(f"a gain {COMPLEX_GAIN}")
    if type(value).__name__ == "NAType":  # an empty cell of pandas
        return float("nan")
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        return value.tolist()
    if (rows := rows_of(value)) is value:
        raise TypeError(f"it holds an object of type {type(value).__name__}")
    return rows
