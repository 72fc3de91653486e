"""A gain matrix in a CSV file, with or without ids as headings."""

from collections.abc import Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetsched.contract.text import quoted
from hetsched.errors import InputError, TooLargeError
from hetsched_clients.channel_files.array_files import MAX_FILE_GAINS
from hetsched_clients.channel_files.numerals import gain_in, has_no_value
from hetsched_clients.channel_files.sheet import SheetLine, read_sheet

_MOST_TITLE_LINES = 20


class GainMatrix(NamedTuple):
    gains: NDArray[Any]
    row_ids: list[str] | None = None
    column_ids: list[str] | None = None


def are_counted(ids: Sequence[str]) -> bool:
    """Whether they only number the places, as pandas and R do."""
    return any(all(name == str(place) for place, name in enumerate(ids, first)) for first in (0, 1))


def read_gains_csv(file: BinaryIO) -> GainMatrix:
    lines = read_sheet(file, spaces_separate=True).lines
    heading, lines = _without_titles(lines)
    width = max(len(line.cells) for line in lines)
    if width * len(lines) > MAX_FILE_GAINS:
        raise TooLargeError(f"{len(lines):,} by {width:,} cells are over the limit of {MAX_FILE_GAINS:,}")
    # A column of the matrix has its link's own gain, so one that is empty is a margin.
    places = sorted({place for line in lines for place, cell in enumerate(line.cells) if cell})
    rows = [[line.cells[place] if place < len(line.cells) else "" for place in places] for line in lines]

    if heading is None and _are_numbered_headings(rows):
        heading, lines, rows = lines[0], lines[1:], rows[1:]
    row_ids = None
    named = heading.filled if heading else []
    if len(places) > len(rows) and all(_is_text(row[-1]) and not _is_text(row[0]) for row in rows):
        # The ids are the last column.
        places, rows = [places[-1], *places[:-1]], [[row[-1], *row[:-1]] for row in rows]
        named = named[: len(rows)]
    firsts = [row[0] for row in rows]
    is_text = sum(map(_is_text, firsts)) > len(rows) / 2
    if len(places) > 1 and (
        is_text or (len(places) > len(rows) and (are_counted(firsts) or {*firsts} <= {*named}))
    ):
        row_ids, places, rows = firsts, places[1:], [row[1:] for row in rows]

    gains = np.array([_gains_of(line, places, row) for line, row in zip(lines, rows, strict=True)])
    if len(rows) != len(places):
        raise InputError(
            f"lines {lines[0].number} to {lines[-1].number} hold {len(rows):,} by {len(places):,} gains, "
            "but the matrix must be square, with a row and a column for each link"
        )
    if heading and len(named) - len(rows) not in ((0, 1) if row_ids else (0,)):
        raise InputError(f"line {heading.number} has {len(named):,} headings for {len(rows):,} columns")
    return GainMatrix(gains, row_ids, named[-len(rows) :] or None)


def _is_text(cell: str) -> bool:
    return gain_in(cell) is None


def _has_no_gain(line: SheetLine) -> bool:
    return all(_is_text(cell) or has_no_value(cell) for cell in line.filled)


def _without_titles(lines: list[SheetLine]) -> tuple[SheetLine | None, list[SheetLine]]:
    """The line of headings, if they are words, and the lines that follow it down to any footnotes."""
    while lines and (_has_no_gain(lines[-1]) or lines[-1].cells[0].startswith("# ")):
        lines = lines[:-1]
    if not lines:
        raise InputError("it has no numbers. Gains are read from .npy, .npz, .mat and CSV files")
    widest = max(len(line.filled) for line in lines[len(lines) // 2 :])
    heading, start = None, 0
    for index, line in enumerate(lines[:_MOST_TITLE_LINES]):
        is_remark = line.cells[0].startswith("#") and index == start and not _ends_in_a_gain(line)
        if _has_no_gain(line) and len(line.filled) >= max(widest - 1, 2) and not is_remark:
            heading, start = line, index + 1
        elif index == start and (is_remark or _has_no_gain(line)):
            start += 1
    return heading, lines[start:]


def _ends_in_a_gain(line: SheetLine) -> bool:
    """So that a link may be called #1."""
    return not line.cells[0].startswith("# ") and line.cells[0] != "#" and not _is_text(line.filled[-1])


def _are_numbered_headings(rows: list[list[str]]) -> bool:
    """Only where the first line cannot be gains: it lacks its own gain, or it counts one line too many."""
    corner, *others = rows[0]
    if len(rows) == len(rows[0]) + 1:
        return are_counted(rows[0])
    are_ids = bool(others) and all(cell.isdecimal() or _is_text(cell) for cell in others)
    firsts = [row[0] for row in rows[1:]]
    is_corner = not corner or _is_text(corner)
    return are_ids and is_corner and (are_counted(others) or sorted(others) == sorted(firsts))


def _gains_of(line: SheetLine, places: list[int], cells: list[str]) -> list[Any]:
    gains = list(map(gain_in, cells))
    if None in gains:
        index = gains.index(None)
        raise InputError(
            f"line {line.number}, column {places[index] + 1}: {quoted(cells[index])} is not a number"
        )
    return gains
