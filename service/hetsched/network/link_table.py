"""A table of links becomes a cell's roster."""

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pydantic import Field, FiniteFloat

from hetsched.contract.base import InterferenceDbm, Lenient, Name, PositionM, UserId
from hetsched.contract.intake import read_snapshot
from hetsched.contract.limits import NO_PATH_DB
from hetsched.contract.reading import read
from hetsched.contract.schedule import Document
from hetsched.contract.settings import Cell
from hetsched.contract.snapshot import UserKind, UserOptions, check_counts
from hetsched.contract.text import quoted
from hetsched.contract.tidying import rows_of
from hetsched.core.units import NOBODY, Floats, Indices
from hetsched.errors import InputError, TooLargeError
from hetsched.scheduling.reported import check_interference
from hetsched.scheduling.roster import Roster


class LinkRow(UserOptions):
    kind: UserKind
    id: UserId | None = None
    sector: int | None = None
    fbs: Name | None = None
    x_m: FiniteFloat | None = None
    y_m: FiniteFloat | None = None
    position_m: PositionM | None = None
    interference_dbm: InterferenceDbm | None = None


class _LinkRows(Lenient):
    links: list[LinkRow] = Field(fail_fast=True)


class LinkTable:
    """Links are in the caller's order. Rows are in the roster's, where a receiver's links stand together."""

    def __init__(self, table: Any, cell: Cell) -> None:
        links = read(_LinkRows, {"links": _rows(table)}).links
        self.ids = _ids(links)
        groups = _by_receiver(links, self.ids)
        self.link_of_row: Indices = np.array([link for group in groups for link in group], dtype=np.intp)
        self.row_of_link: Indices = self.link_of_row.argsort()
        try:
            reports = [_report(group, links, self.ids) for group in groups]
            self.roster = Roster(cell, read_snapshot({"reports": reports}).columns)
            check_interference(self.roster)
        except InputError as error:
            raise _in_terms_of_links(error, groups) from None

        # For each link: the first that has its receiver, and the first of those that is in its pool too.
        self.first_link, self.peer_link, self.mbs_link, self.pool = np.full((4, len(links)), NOBODY)
        for group in groups:
            self.first_link[group] = self.peer_link[group] = group[0]
        macros = [index for index, link in enumerate(links) if link.kind in ("cmu", "emu")]
        # Without macro users, no row is the MBS's and no gain to it matters.
        self.has_mbs = bool(macros)
        self.mbs_link[:] = macros[0] if macros else 0
        for number, pool in self.roster.members.items():
            members = self.link_of_row[pool.macros + pool.underlays]
            self.pool[members] = number
            if pool.macros:
                self.mbs_link[members] = self.peer_link[members[: len(pool.macros)]] = members[0]

    def places_in_matrix(self, hearers: Indices, senders: Indices) -> Indices:
        """Where the gains between these rows' links lie in a flattened (L, L) matrix."""
        columns = self.link_of_row[senders]
        rows: Indices = np.where(hearers == NOBODY, self.mbs_link[columns], self.link_of_row[hearers])
        return rows * len(self.ids) + columns

    def require_own_gains(self, own_db: Floats) -> None:
        if np.count_nonzero(np.isnan(own_db)):
            link = self.link_of_row[self.roster.rows[np.isnan(own_db)]].min().item()
            message = f"is NaN, but a link's own gain must be there (link {quoted(self.ids[link])})"
            raise InputError.at(["gains", link, link], message)


def _rows(table: Any) -> list[Any]:
    if isinstance(table, numbers.Integral) and not isinstance(table, bool) and int(table) >= 0:
        _check_count(int(table))
        return [{"kind": "d2d"}] * int(table)
    if isinstance(table, Mapping):
        table = _rows_of_columns(table)
    elif isinstance(table, str | bytes) or not isinstance(table, Iterable):
        raise InputError.at(
            ["links"], "must be a list of dicts, a dict of columns, a DataFrame or a number of D2D pairs"
        )
    if hasattr(table, "__len__"):
        _check_count(len(table))
    return [
        {name: value for name, value in row.items() if not (isinstance(value, str) and not value.strip())}
        if isinstance(row, Mapping)
        else row
        for row in rows_of(table)
    ]


def _check_count(links: int) -> None:
    try:
        check_counts(0, links)
    except TooLargeError as error:
        raise TooLargeError.at(["links"], error.errors[0]["msg"]) from None


def _rows_of_columns(table: Mapping[Any, Any]) -> list[Document]:
    """One value stands for a whole column."""
    columns = {
        name: list(column)
        for name, column in table.items()
        if not isinstance(column, str) and np.iterable(column)
    }
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        sizes = ", ".join(f"{quoted(name)} has {len(column)}" for name, column in list(columns.items())[:20])
        raise InputError.at(["links"], f"its columns must be equally long, but {sizes}")
    _check_count(count := max(lengths, default=1))
    return [{**table, **{name: column[row] for name, column in columns.items()}} for row in range(count)]


def _ids(links: Sequence[LinkRow]) -> list[str]:
    counts, ids = Counter[str](), []
    for link in links:
        counts[link.kind] += 1
        ids.append(link.id or f"{link.kind}-{counts[link.kind]}")
    return ids


def _by_receiver(links: Sequence[LinkRow], ids: Sequence[str]) -> list[list[int]]:
    groups: dict[object, list[int]] = {}
    for index, link in enumerate(links):
        problem = None
        if link.fbs is not None and link.kind != "fu":
            problem = "fbs", "is for an FU only"
        elif (link.x_m is None) != (link.y_m is None):
            problem = "y_m" if link.y_m is None else "x_m", "is missing: x_m and y_m go together"
        if problem:
            raise InputError.at(["links", index, problem[0]], f"{problem[1]} (link {quoted(ids[index])})")
        receiver = {"fu": ("fbs", _fbs(link)), "d2d": index}.get(link.kind, "mbs")
        groups.setdefault(receiver, []).append(index)
    return list(groups.values())


def _fbs(link: LinkRow) -> str:
    return link.fbs or f"fbs-{link.sector}"


def _report(group: list[int], links: Sequence[LinkRow], ids: Sequence[str]) -> Document:
    """With gains that only hold the place."""
    users = []
    for index in group:
        link = links[index]
        user = {
            name: value for name in UserOptions.model_fields if (value := getattr(link, name)) is not None
        }
        user |= {"id": ids[index], "gain_db": NO_PATH_DB}
        user["position_m"] = link.position_m if link.x_m is None else [link.x_m, link.y_m]
        if link.kind in ("cmu", "emu"):
            user |= {"zone": "center" if link.kind == "cmu" else "edge", "sector": link.sector}
        else:
            user["gain_to_mbs_db"] = NO_PATH_DB
        users.append(user)

    first, report = links[group[0]], {"interference_dbm": _agreed("interference_dbm", group, links)}
    if first.kind == "d2d":
        return report | {"kind": "d2d", **users[0]}
    if first.kind != "fu":
        return report | {"kind": "macro", "id": "mbs", "users": users}
    if (sector := _agreed("sector", group, links)) is None:
        message = f"is missing: an FU needs the sector where its FBS stands (link {quoted(ids[group[0]])})"
        raise InputError.at(["links", group[0], "sector"], message)
    return report | {"kind": "femto", "id": _fbs(first), "sector": sector, "users": users}


def _agreed(field: str, group: list[int], links: Sequence[LinkRow]) -> Any:
    """A field of the receiver, which any of its links may give."""
    given = [(index, value) for index in group if (value := getattr(links[index], field)) is not None]
    for index, value in given:
        if value != given[0][1]:
            raise InputError.at(
                ["links", index, field], f"differs from links[{given[0][0]}], of the same receiver"
            )
    return given[0][1] if given else None


def _in_terms_of_links(error: InputError, groups: Sequence[list[int]]) -> InputError:
    match error.errors[0]["loc"]:
        case ["reports", int(report), "users", int(place), *field]:
            return type(error).at(["links", groups[report][place], *field], error.errors[0]["msg"])
        case ["reports", int(report), *field]:
            return type(error).at(["links", groups[report][0], *field], error.errors[0]["msg"])
        case ["reports"]:
            return type(error).at(["links"], error.errors[0]["msg"])
    return error
