"""A table of links in a CSV file."""

import re
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

from hetsched.contract.snapshot import UserOptions
from hetsched.contract.suggesting import nearest
from hetsched.contract.text import quoted
from hetsched.errors import InputError
from hetsched_clients.channel_files.numerals import decimal_marks, has_no_value, number_in
from hetsched_clients.channel_files.sheet import SheetLine, read_sheet

_WORDS = ("kind", "id", "fbs")
_COLUMNS = (*_WORDS, "sector", "x_m", "y_m", "interference_dbm", *UserOptions.model_fields)


class LinkList(NamedTuple):
    links: list[dict[str, Any]]
    line_numbers: list[int]


def read_links_csv(file: BinaryIO, warn: Callable[[str], None]) -> LinkList:
    lines, separator = read_sheet(file)
    start = next((index for index, line in enumerate(lines) if "kind" in map(_field, line.cells)), None)
    if start is None:
        raise InputError("no line has the heading kind, for the column that says cmu, emu, fu or d2d")
    heading, lines = lines[start], lines[start + 1 :]
    places = _places(heading, warn)
    if lines and _gives_units(lines[0], places):
        lines.pop(0)
    while lines and _is_footnote(lines[-1], places):
        lines.pop()
    for line in lines:
        if any(line.cells[len(heading.cells) :]):
            raise InputError(f"line {line.number} has more cells than line {heading.number} has headings")

    rows = [
        {name: _without_unit(name, cell) for name, cell in _cells(line, places).items()} for line in lines
    ]
    marks = decimal_marks(cell for row in rows for name, cell in row.items() if name not in _WORDS)
    if not marks and separator == "," and not any("," in cell for row in rows for cell in row.values()):
        marks = {"."}
    links = [_link(row, marks, line.number) for row, line in zip(rows, lines, strict=True)]
    return LinkList(links, [line.number for line in lines])


def _field(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _places(heading: SheetLine, warn: Callable[[str], None]) -> dict[str, int]:
    """A column of the user's own is passed over, unless it looks like a slip for one of ours."""
    fields, places = list(map(_field, heading.cells)), {}
    for place, (name, written) in enumerate(zip(fields, heading.cells, strict=True)):
        if name in places:
            raise InputError(f"line {heading.number} has the heading {name} twice")
        if name in _COLUMNS:
            places[name] = place
        elif (meant := nearest(name, _COLUMNS)) and meant not in fields:
            raise InputError(f"the heading {quoted(written)} is unknown; the nearest known one is {meant!r}")
        elif name:
            warn(f"the links' column {quoted(written)} was ignored; known are {', '.join(_COLUMNS)}")
    return places


def _cells(line: SheetLine, places: dict[str, int]) -> dict[str, str]:
    return {name: line.cells[place] for name, place in places.items() if place < len(line.cells)}


def _without_unit(name: str, cell: str) -> str:
    """Only the column's own unit, which ends its name. Any other must not be lost in silence."""
    unit = {"bps": "(bps|bit/s)"}.get(ending := name.rpartition("_")[2], ending)
    return re.sub(rf"(?<![a-z])[(\[]?{unit}[)\]]?$", "", cell, flags=re.I).strip() if "_" in name else cell


def _gives_units(line: SheetLine, places: dict[str, int]) -> bool:
    return all(has_no_value(_without_unit(name, cell)) for name, cell in _cells(line, places).items())


def _is_footnote(line: SheetLine, places: dict[str, int]) -> bool:
    is_kind = line.filled[0].lower() in ("cmu", "emu", "fu", "d2d")
    return len(places) > 1 and len(line.filled) == 1 and not is_kind


def _link(row: dict[str, str], marks: set[str], line_number: int) -> dict[str, Any]:
    link: dict[str, Any] = {}
    for name, cell in row.items():
        # Somebody may be called NA, but R also writes that for the FBS of a link that has none.
        is_name = name == "id" or (name == "fbs" and row.get("kind", "").lower() == "fu")
        if not cell or (has_no_value(cell) and not is_name):
            continue
        try:
            link[name] = cell if name in _WORDS else number_in(cell, marks)
        except ValueError as error:
            raise InputError(f"line {line_number}, {name}: {quoted(cell)} {error}") from None
    return link
