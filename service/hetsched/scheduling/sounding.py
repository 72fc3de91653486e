"""The two ways to a cell's measurements: from its reports, or from a channel that can be asked."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hetsched.contract.columns import ReportHead
from hetsched.contract.text import quoted
from hetsched.core.layout import PoolSpan
from hetsched.core.profiles import Sweep
from hetsched.core.units import NOBODY, Floats, Indices
from hetsched.errors import InputError, Location
from hetsched.scheduling.measurements import Levels, Measurements, levels_of
from hetsched.scheduling.roster import Roster, floats

GainLookup = Callable[[Indices, Indices, Indices], Floats]
"""For (hearers, senders, SCHs), the gain in dB from each sender to that hearer's receiver on that SCH.

Users go by row, and the hearer NOBODY is the MBS.
"""
_Refuse = Callable[[int, str], InputError]  # of a level's index and what is wrong with it


def from_reports(roster: Roster) -> Measurements:
    columns, pools = roster.columns, roster.layout.pools
    rows = roster.rows.tolist()

    def of_users(name: str) -> Levels:
        def refuse(user: int, message: str) -> InputError:
            return columns.refusal(rows[user], name, message)

        with contextlib.suppress(ValueError):
            return Levels(floats(columns.users[name])[roster.rows])
        sent = [columns.users[name][row] for row in rows]
        return _with_lists(roster, sent, [pool.users for pool in pools], refuse)

    own_db, to_mbs_db = of_users("gain_db"), of_users("gain_to_mbs_db")
    return _checked(
        Measurements(roster, own_db, to_mbs_db, _cross(roster), _interference(roster), roster.fields)
    )


def _checked(measured: Measurements) -> Measurements:
    measured.roster.check_triples(measured.selective)
    return measured


def _cross(roster: Roster) -> Levels:
    heads, ids = roster.columns.heads, roster.ids
    sent: list[Any] = []
    for pool in roster.members.values():
        macro_ids = [ids[row] for row in pool.macros]
        for index in pool.reports:
            sent += map(heads[index].cross_gains_db.get, macro_ids)

    def refuse(place: int, message: str) -> InputError:
        pools = roster.members.values()
        index, row = [(index, row) for pool in pools for index in pool.reports for row in pool.macros][place]
        loc: Location = ["reports", index, "cross_gains_db", quoted(ids[row])[1:-1]]
        return InputError.at(loc, f"{message} (reporter {quoted(heads[index].id)})")

    with contextlib.suppress(ValueError):
        return Levels(floats(sent))
    return _with_lists(roster, sent, [pool.cross for pool in roster.layout.pools], refuse)


def _with_lists(roster: Roster, sent: list[Any], spans: Sequence[slice], refuse: _Refuse) -> Levels:
    """`spans` are each pool's part of `sent`. A list of one is a number, as R writes it."""
    flat = floats([level[0] if isinstance(level, list) else level for level in sent])
    sweeps = []
    for pool, span in zip(roster.layout.pools, spans, strict=True):
        listed = [
            index
            for index, level in enumerate(sent[span], span.start)
            if isinstance(level, list) and len(level) > 1
        ]
        for index in listed:
            if (given := len(sent[index])) != len(pool.subchannels):
                raise refuse(
                    index, f"has {given} gains, but its pool has {len(pool.subchannels)} sub-channels"
                )
        if listed:
            sweeps.append(Sweep(np.array(listed), pool.subchannels, np.array([sent[one] for one in listed])))
    return levels_of(flat, sweeps)


def check_interference(roster: Roster) -> None:
    plan = roster.plan
    for index, head in enumerate(roster.columns.heads):
        if not isinstance(head.interference_dbm, list):
            continue
        owner, subchannels = "its pool", len(plan.subchannels(plan.edge_pool if head.kind == "d2d" else 0))
        if head.kind == "macro":
            owner, subchannels = "the cell", plan.center_subchannels + plan.edge_subchannels
        if (given := len(head.interference_dbm)) not in (1, subchannels):
            message = f"has {given} levels, but {owner} has {subchannels} sub-channels"
            raise InputError.at(
                ["reports", index, "interference_dbm"], f"{message} (reporter {quoted(head.id)})"
            )


def _interference(roster: Roster) -> Levels | None:
    heads, layout = roster.columns.heads, roster.layout
    if all(head.interference_dbm is None for head in heads):
        return None
    check_interference(roster)
    at_mbs_dbm = np.full(layout.subchannels, -np.inf)
    for head in heads:
        if head.kind == "macro":
            at_mbs_dbm = np.maximum(at_mbs_dbm, _heard_dbm(head))

    flat, sweeps = np.full(len(layout.users), -np.inf), []
    for pool, members in zip(layout.pools, roster.members.values(), strict=True):
        band, start = pool.subchannels, pool.users.start
        receivers = [(len(members.macros), at_mbs_dbm[band.start : band.stop])]
        receivers += [(heads[one].users, _heard_dbm(heads[one])) for one in members.reports]
        for count, levels_dbm in receivers:
            users = layout.users[start : start + count]
            start += count
            if count and len(levels_dbm):
                flat[users] = levels_dbm[0]
                if levels_dbm.max() > levels_dbm.min():
                    sweeps.append(Sweep(users, band, np.broadcast_to(levels_dbm, (count, len(band)))))
    return Levels(flat, sweeps)


def _heard_dbm(head: ReportHead) -> Floats:
    return np.ravel(-np.inf if head.interference_dbm is None else head.interference_dbm)


class Sounder:
    """Knows which gains a roster's cell needs, and asks a channel for just those."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._interference_dbm = _interference(roster)
        layout, rows = roster.layout, roster.rows
        _, first_pairs = np.unique(layout.pair_cross, return_index=True)
        self._underlays = underlays = np.flatnonzero(~layout.is_macro)
        own, to_mbs = (rows, rows), (np.full(len(underlays), NOBODY), rows[underlays])
        cross = rows[layout.pair_underlay[first_pairs]], rows[layout.pair_macro[first_pairs]]
        self._hearers, self._senders = map(np.concatenate, zip(own, to_mbs, cross, strict=True))
        sizes = [pool.users.stop - pool.users.start for pool in layout.pools]
        self._pool = np.arange(len(sizes)).repeat(sizes)[roster.places[self._senders]]
        # A flat gain is that of its pool's first SCH.
        firsts = np.array([pool.subchannels.start for pool in layout.pools], dtype=np.intp)
        self._subchannels = firsts[self._pool]

    def measure(self, lookup: GainLookup, by_subchannel: bool) -> Measurements:
        roster, pools = self._roster, self._roster.layout.pools
        is_swept = [by_subchannel and len(pool.subchannels) > 1 for pool in pools]
        roster.check_triples(is_swept)
        flat = lookup(self._hearers, self._senders, self._subchannels)
        sweeps = [self._sweep(lookup, index, pool) for index, pool in enumerate(pools) if is_swept[index]]

        def part(start: int, places: Indices, size: int) -> Levels:
            levels = np.full(size, np.nan)
            levels[places] = flat[start : start + len(places)]
            own = [
                Sweep(places[which[inside] - start], band, values[inside])
                for which, band, values in sweeps
                for inside in [(which >= start) & (which < start + len(places))]
            ]
            return levels_of(levels, own)

        users, underlays, crossing = roster.layout.users, self._underlays, roster.layout.cross_count
        own_db, to_mbs_db = part(0, users, len(users)), part(len(users), underlays, len(users))
        cross_db = part(len(users) + len(underlays), np.arange(crossing), crossing)
        return _checked(
            Measurements(roster, own_db, to_mbs_db, cross_db, self._interference_dbm, roster.fields)
        )

    def _sweep(self, lookup: GainLookup, index: int, pool: PoolSpan) -> Sweep:
        which, width = np.flatnonzero(self._pool == index), len(pool.subchannels)
        subchannels = np.tile(np.arange(pool.subchannels.start, pool.subchannels.stop), len(which))
        gains_db = lookup(self._hearers[which].repeat(width), self._senders[which].repeat(width), subchannels)
        return Sweep(which, pool.subchannels, gains_db.reshape(-1, width))
