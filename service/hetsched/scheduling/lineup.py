"""Which user is in which pool, and where in the core's arrays.

It depends on no gain, and a cell's users change far less often than their channels. So the line-ups of recent
small cells are kept.
"""

import threading
from collections import defaultdict
from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hetsched.contract.columns import Columns
from hetsched.contract.limits import MAX_CELLS, MAX_PAIRS
from hetsched.contract.snapshot import check_counts
from hetsched.contract.text import quoted
from hetsched.core.bands import BandPlan
from hetsched.core.layout import Layout, PoolShape
from hetsched.core.units import NOBODY, Indices
from hetsched.errors import InputError, TooLargeError

# Over all that are kept. A user takes about 300 bytes and a pair 24, so this is some 20 MB.
_KEPT_USERS = 50_000
_PAIRS_A_USER = 12


class PoolMembers(NamedTuple):
    macros: list[int]  # rows of the columns
    underlays: list[int]
    reports: list[int]  # those of the FBSs and D2D pairs that have users here


class Lineup:
    """Shared between solves: nothing in it may be changed."""

    def __init__(self, plan: BandPlan, columns: Columns) -> None:
        ids = columns.users["id"]
        self.members = members = _sort_into_pools(plan, columns)
        """Of the pools that have users, by their numbers."""
        check_counts(len(columns.heads), len(ids))
        _refuse_duplicates(columns)
        self.pairs = sum(len(pool.macros) * len(pool.underlays) for pool in members.values())
        if self.pairs > MAX_PAIRS:
            raise TooLargeError.at(
                ["reports"],
                f"{self.pairs:,} pairs of a macro and an underlay user are over the limit of {MAX_PAIRS:,}",
            )
        self.triples = [  # either seat of an SCH may be empty, hence the + 1
            len(plan.subchannels(number)) * (len(pool.macros) + 1) * (len(pool.underlays) + 1)
            for number, pool in members.items()
        ]
        self.macro_ids = [[ids[row] for row in pool.macros] for pool in members.values()]
        self.reporters: list[str] = []
        for head in columns.heads:
            self.reporters += [head.id] * head.users
        self.size = 1 + len(ids) + len(columns.heads) + self.pairs // _PAIRS_A_USER
        self._plan, self._report_sizes = plan, [head.users for head in columns.heads]

    @cached_property
    def layout(self) -> Layout:
        plan, sizes = self._plan, self._report_sizes
        shapes = [
            PoolShape(plan.subchannels(number), len(pool.macros), [sizes[one] for one in pool.reports])
            for number, pool in self.members.items()
        ]
        return Layout(plan.center_subchannels + plan.edge_subchannels, shapes)

    @cached_property
    def rows(self) -> Indices:
        rows: list[int] = []
        for pool in self.members.values():
            rows += pool.macros + pool.underlays
        return np.array(rows, dtype=np.intp)

    @cached_property
    def places(self) -> Indices:
        return self.rows.argsort()

    @cached_property
    def kinds(self) -> Indices:
        """Of each user of the layout: 0 to 3 for a CMU, EMU, FU and D2D pair."""
        kinds: list[int] = []
        for number, pool in self.members.items():
            is_edge = int(number == self._plan.edge_pool)
            kinds += [is_edge] * len(pool.macros) + [2 + is_edge] * len(pool.underlays)
        return np.array(kinds, dtype=np.intp)

    @cached_property
    def receiver_reports(self) -> Indices:
        return np.array([NOBODY, *(index for pool in self.members.values() for index in pool.reports)])


class _Recent:
    def __init__(self) -> None:
        self._lineups: dict[Hashable, Lineup] = {}
        self._size = 0
        self._lock = threading.Lock()

    def lineup_of(self, plan: BandPlan, columns: Columns) -> Lineup:
        heads = tuple([(head.id, head.kind, head.users, head.sector) for head in columns.heads])
        key = (plan, heads, *[tuple(columns.users[name]) for name in ("id", "kind", "sector")])
        if (lineup := self._lineups.get(key)) is not None:
            return lineup
        lineup = Lineup(plan, columns)
        if lineup.size <= _KEPT_USERS // 4:
            with self._lock:
                if self._lineups.setdefault(key, lineup) is lineup:
                    self._size += lineup.size
                while self._size > _KEPT_USERS or len(self._lineups) > MAX_CELLS:
                    self._size -= self._lineups.pop(next(iter(self._lineups))).size
        return lineup


lineup_of = _Recent().lineup_of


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


def _refuse_duplicates(columns: Columns) -> None:
    for role, ids in (("reporter", [head.id for head in columns.heads]), ("user", columns.users["id"])):
        if len(set(ids)) == len(ids):
            continue
        seen = set()
        for index, name in enumerate(ids):
            if name in seen:
                loc = columns.locate(index) if role == "user" else ["reports", index]
                raise InputError.at([*loc, "id"], f"duplicate id: {role} {quoted(name)} appears twice")
            seen.add(name)
