"""Puts a file's gains in the order that `Network` takes: sub-channels first, and links as in their table."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from hetsched import Cell
from hetsched.contract.text import quoted
from hetsched.errors import InputError
from hetsched_clients.channel_files.gains_csv import GainMatrix, are_counted

SubchannelAxis = Literal["first", "last"]


def subchannels_first(gains: NDArray[Any], axis: SubchannelAxis | None, cell: Cell) -> NDArray[Any]:
    """NumPy's users write (N, L, L), and MATLAB's (L, L, N). The shape tells which, unless N is L."""
    if gains.ndim == 2:
        return gains
    shape = " x ".join(map(str, gains.shape))
    fits = {"first": gains.shape[1] == gains.shape[2], "last": gains.shape[0] == gains.shape[1]}
    if axis is None and all(fits.values()) and gains.size > 1:
        raise InputError(
            f"either end of {shape} may be the sub-channels: give --subchannel-axis first or last"
        )
    if axis and not fits[axis]:
        raise InputError(f"the sub-channels cannot be the {axis} axis of {shape}")
    if axis == "last" or not fits["first"]:
        gains = np.moveaxis(gains, -1, 0)
    subchannels = cell.center_subchannels + cell.edge_subchannels
    if len(gains) not in (1, subchannels):
        raise InputError(
            f"{shape} is for {len(gains)} sub-channels, but the cell has {subchannels}: "
            "set --cell center_subchannels=... --cell edge_subchannels=..."
        )
    return gains


def headed_ids(matrix: GainMatrix) -> list[str] | None:
    """The headings that can name the links."""
    given = [ids for ids in (matrix.row_ids, matrix.column_ids) if ids and not are_counted(ids)]
    return next((ids for ids in given if len(set(ids)) == len(ids)), given[0] if given else None)


def in_order_of(ids: Sequence[str], matrix: GainMatrix, warn: Callable[[str], None]) -> NDArray[Any]:
    """An axis without ids is taken to be in the order of the other."""
    rows, columns = _order(ids, matrix.row_ids, "row"), _order(ids, matrix.column_ids, "column")
    if not (either := rows or columns):
        if headings := headed_ids(matrix):
            warn(f"the headings, such as {quoted(headings[0])}, are not the links' ids: their order counts")
        return matrix.gains
    return matrix.gains[np.ix_(rows or either, columns or either)]


def _order(ids: Sequence[str], headings: list[str] | None, axis: str) -> list[int] | None:
    if headings is None or set(ids).isdisjoint(headings):
        return None
    if sorted(ids) == sorted(headings) and len(set(ids)) == len(ids):
        places = {name: place for place, name in enumerate(headings)}
        return [places[name] for name in ids]
    if are_counted(headings):
        return None
    name, count = Counter(headings).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} {axis}s have the heading {quoted(name)}")
    stranger, absent = min({*headings} - {*ids}), min({*ids} - {*headings}, default=None)
    lack = f", and link {quoted(absent)} has no {axis}" if absent else ""
    raise InputError(f"the {axis} {quoted(stranger)} is no link's id{lack}")
