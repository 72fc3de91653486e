"""TOML text to values. Habits from other languages are named as the cause of a failure."""

import re
import tomllib
from typing import Any

from hetsched import InputError

RANGE_ADVICE = "TOML has no ranges: write the values out, as in [10, 20, 30]"
_MAX_LINE = 500
_HABITS = {
    r"^\s*(%|//)": "a comment starts with #",
    r"=.*(\d\s*(:|\.\.)\s*-?\d|\b(a?range|linspace|logspace|seq)\s*\()": RANGE_ADVICE,
    r"=\s*c?\(": "a list goes in square brackets, as in [10, 20, 30]",
    r"=\s*\[[^\]]*[\d\"'](\s+|\s*;\s*)[-\d\"']": "put commas between the values of a list",
    r"=\s*(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"=.*\b(None|null|NULL)\b": "TOML has no null: leave the key out to get its default",
    r"=.*(?<![\w.])\.\d": "a number needs a digit before its point, as in 0.5",
    r";\s*$": "leave out the semicolon",
    r"=[\s\[]*(?!true|false|inf|nan)[A-Za-z]": 'text goes in quotes, as in "optimal"',
}


def parse_toml(text: str) -> dict[str, Any]:
    if not text.strip():
        raise InputError("the file is empty")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_advice(text, str(error))}") from None
    except RecursionError:
        raise InputError("not valid TOML: nested too deeply") from None


def _advice(text: str, failure: str) -> str:
    place = re.search(r"\(at line (\d+)", failure)
    line = text.split("\n")[int(place[1]) - 1 if place else -1][:_MAX_LINE]
    if failure.startswith("Cannot "):  # The line is sound, but repeats an earlier one.
        return ""
    code = re.sub(r"\"[^\"]*\"|'[^']*'", '""', line).partition("#")[0]
    return next((f"; {advice}" for habit, advice in _HABITS.items() if re.search(habit, code)), "")
