"""A CSV file's lines of cells, whatever its encoding and its separator."""

import csv
import io
import re
import unicodedata
from itertools import islice
from typing import BinaryIO, NamedTuple

from hetsched.contract.text import decode_text
from hetsched.errors import InputError, TooLargeError

MAX_SHEET_BYTES = 32 * 2**20
_SEPARATORS = "\t;|,"  # the comma is last, because beside another it is a decimal mark
_SAMPLE_LINES = 40
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))


class SheetLine(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


class Sheet(NamedTuple):
    lines: list[SheetLine]  # without the empty ones
    separator: str


def read_sheet(file: BinaryIO, *, spaces_separate: bool = False) -> Sheet:
    """`spaces_separate` if nothing else does, as `numpy.savetxt` and MATLAB's `save -ascii` write."""
    raw = file.read(MAX_SHEET_BYTES + 1)
    if len(raw) > MAX_SHEET_BYTES:
        raise TooLargeError(f"it is over the limit of {MAX_SHEET_BYTES // 2**20} MiB for a CSV file")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("it looks like a spreadsheet's workbook: save the sheet as CSV")
    text = unicodedata.normalize("NFC", decode_text(raw).translate(_INVISIBLE))
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text)
    if declared:
        text = text[declared.end() :]
    separator = declared[1] if declared else _separator(text) or (" " if spaces_separate else ",")
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        lines = [SheetLine(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        raise InputError(f"line {reader.line_num} is not CSV: is a quotation mark left open?") from None
    if not (lines := [line for line in lines if any(line.cells)]):
        raise InputError("it is empty")
    return Sheet(lines, separator)


def _separator(text: str) -> str | None:
    """The first that most lines have outside quotation marks. A title may have any of them."""
    lines = (line for line in io.StringIO(text, newline="") if line.strip() and line[0] != "#")
    sample = [re.sub(r'"[^"]*"', "", line) for line in islice(lines, _SAMPLE_LINES)]
    counts = {mark: sum(mark in line for line in sample) for mark in _SEPARATORS}
    least = max(max(counts.values()) / 2, len(sample) / 3)
    return next((mark for mark, count in counts.items() if count > least), None)
