"""Who is in a cell: its users sorted into pools. Refuses what only shows with the whole cell in view."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hetsched.contract.columns import Columns
from hetsched.contract.limits import MAX_PAIRS, MAX_TRIPLES
from hetsched.contract.settings import Cell
from hetsched.contract.snapshot import UserOptions, check_counts
from hetsched.contract.text import quoted
from hetsched.core.bands import BandPlan
from hetsched.core.layout import Layout, PoolShape
from hetsched.core.units import NOBODY, Floats, Indices
from hetsched.errors import InputError, TooLargeError


class PoolMembers(NamedTuple):
    macros: list[int]  # rows of the columns
    underlays: list[int]
    reports: list[int]  # those of the FBSs and D2D pairs that have users here


class Roster:
    def __init__(self, cell: Cell, columns: Columns) -> None:
        self.plan = BandPlan(cell.sectors, cell.center_subchannels, cell.edge_subchannels)
        self.columns = columns
        self.ids: Sequence[str] = columns.users["id"]
        self.members = _sort_into_pools(self.plan, columns)
        """Of the pools that have users, by their numbers."""
        check_counts(len(columns.heads), len(self.ids))
        refuse_duplicates(columns)
        self.pairs = sum(len(pool.macros) * len(pool.underlays) for pool in self.members.values())
        if self.pairs > MAX_PAIRS:
            raise TooLargeError.at(
                ["reports"],
                f"{self.pairs:,} pairs of a macro and an underlay user are over the limit of {MAX_PAIRS:,}",
            )

    @cached_property
    def layout(self) -> Layout:
        heads, plan = self.columns.heads, self.plan
        shapes = [
            PoolShape(plan.subchannels(number), len(pool.macros), [heads[one].users for one in pool.reports])
            for number, pool in self.members.items()
        ]
        return Layout(plan.center_subchannels + plan.edge_subchannels, shapes)

    @cached_property
    def rows(self) -> Indices:
        """The row of each user of the layout."""
        rows: list[int] = []
        for pool in self.members.values():
            rows += pool.macros
            rows += pool.underlays
        return np.array(rows, dtype=np.intp)

    @cached_property
    def places(self) -> Indices:
        """The layout's user of each row."""
        places = np.empty_like(self.rows)
        places[self.rows] = self.layout.users
        return places

    @cached_property
    def receiver_reports(self) -> Indices:
        """The report of each receiver of the layout. The first, the MBS, has none."""
        return np.array([NOBODY, *(index for pool in self.members.values() for index in pool.reports)])

    @cached_property
    def reporters(self) -> list[str]:
        """Of each row."""
        reporters = []
        for head in self.columns.heads:
            reporters += [head.id] * head.users
        return reporters

    @cached_property
    def fields(self) -> Mapping[str, Floats]:
        """The users' optional numbers by row, with NaN for what is absent."""
        users = self.columns.users
        return {name: floats(users[name]) for name in UserOptions.model_fields if name in users}

    def triples(self, by_subchannel: Sequence[bool]) -> int:
        """Of these pools. Either seat of an SCH may be empty, hence the + 1."""
        return sum(
            len(self.plan.subchannels(number)) * (len(pool.macros) + 1) * (len(pool.underlays) + 1)
            for (number, pool), counts in zip(self.members.items(), by_subchannel, strict=True)
            if counts
        )

    def check_triples(self, by_subchannel: Sequence[bool]) -> None:
        if (triples := self.triples(by_subchannel)) > MAX_TRIPLES:
            raise TooLargeError.at(
                ["reports"],
                f"{triples:,} triples (sub-channel, macro, underlay) are over the limit of {MAX_TRIPLES:,}",
            )


def floats(numbers: Sequence[object]) -> Floats:
    """None becomes NaN. A list among them raises `ValueError`."""
    return np.fromiter(numbers, dtype=np.float64, count=len(numbers))


def _sort_into_pools(plan: BandPlan, columns: Columns) -> dict[int, PoolMembers]:
    pools: defaultdict[int, PoolMembers] = defaultdict(lambda: PoolMembers([], [], []))
    kinds, sectors = columns.users["kind"], columns.users["sector"]
    known, edge_pool = range(1, plan.sectors + 1), plan.edge_pool
    bad_sector = f"must be a sector from 1 to {plan.sectors}"
    start = 0
    for index, head in enumerate(columns.heads):
        rows = range(start, start + head.users)
        start = rows.stop
        if head.kind == "macro":
            for row in rows:
                sector = sectors[row]
                if kinds[row] == "emu" and (sector is None or sector in known):
                    pools[edge_pool].macros.append(row)
                elif sector is not None and sector in known:
                    pools[plan.cmu_pool(sector)].macros.append(row)
                else:
                    raise columns.refusal(row, "sector", bad_sector)
            continue
        if head.sector is not None and head.sector not in known:
            raise InputError.at(["reports", index, "sector"], f"{bad_sector} (reporter {quoted(head.id)})")
        if rows:
            pool = pools[edge_pool if head.sector is None else plan.femto_pool(head.sector)]
            pool.underlays.extend(rows)
            pool.reports.append(index)
    return dict(sorted(pools.items()))


def refuse_duplicates(columns: Columns) -> None:
    for role, ids in (("reporter", [head.id for head in columns.heads]), ("user", columns.users["id"])):
        if len(set(ids)) == len(ids):
            continue
        seen = set()
        for index, name in enumerate(ids):
            if name in seen:
                loc = columns.locate(index) if role == "user" else ["reports", index]
                raise InputError.at([*loc, "id"], f"duplicate id: {role} {quoted(name)} appears twice")
            seen.add(name)
