"""Tokens as the service and its clients take them from the environment."""

import re
from pathlib import Path

from hetsched.contract.text import decode_text
from hetsched.errors import InputError


def checked_token(text: str) -> str:
    token = text.strip()
    if not re.fullmatch(r"[ -~]+", token):
        raise InputError("a token must be one line of printable ASCII characters")
    return token


def read_token_file(path: Path) -> str:
    try:
        return checked_token(decode_text(path.read_bytes()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
