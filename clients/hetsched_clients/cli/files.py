"""Reads the JSON files that commands are given."""

import sys
from pathlib import Path
from typing import Any

from hetsched.contract.limits import MAX_BODY_BYTES
from hetsched.contract.text import parse_json
from hetsched.errors import InputError


def read_json(name: str) -> Any:
    """`-` is standard input."""
    if name == "-":
        raw = sys.stdin.buffer.read(MAX_BODY_BYTES + 1)
    else:
        with Path(name).open("rb") as file:
            raw = file.read(MAX_BODY_BYTES + 1)
    try:
        return parse_json(raw)
    except InputError as error:
        raise InputError(f"{'standard input' if name == '-' else name}: {error}") from None
