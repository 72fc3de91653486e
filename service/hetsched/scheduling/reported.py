"""The gains in a cell's reports become its measurements."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hetsched.contract.columns import ReportHead
from hetsched.contract.limits import MAX_NEIGHBOUR_GAINS
from hetsched.contract.text import quoted
from hetsched.core.layout import MBS
from hetsched.core.profiles import Sweep
from hetsched.core.units import Floats
from hetsched.errors import InputError, Location, TooLargeError
from hetsched.scheduling.measurements import Levels, Measurements, NeighbourLevels, levels_of
from hetsched.scheduling.roster import Roster, floats

_Refuse = Callable[[int, str], InputError]  # of a level's index and what is wrong with it


def from_reports(roster: Roster, with_neighbours: bool) -> Measurements:
    own_db, to_mbs_db = _of_users(roster, "gain_db"), _of_users(roster, "gain_to_mbs_db")
    neighbours = _neighbours(roster) if with_neighbours else None
    measured = Measurements(
        roster, own_db, to_mbs_db, _cross(roster), interference_of(roster), roster.fields, neighbours
    )
    roster.check_triples(measured.selective)
    return measured


def _of_users(roster: Roster, name: str) -> Levels:
    column = roster.columns.users[name]
    try:
        return Levels(floats(column)[roster.rows])
    except ValueError:
        rows, spans = roster.rows.tolist(), [pool.users for pool in roster.layout.pools]

    def refuse(user: int, message: str) -> InputError:
        return roster.columns.refusal(rows[user], name, message)

    return _with_lists(roster, [column[row] for row in rows], spans, refuse)


def _cross(roster: Roster) -> Levels:
    heads = roster.columns.heads
    sent: list[Any] = []
    for pool, macro_ids in zip(roster.members.values(), roster.lineup.macro_ids, strict=True):
        for index in pool.reports:
            heard = heads[index].cross_gains_db
            # Most reporters list just their pool's macro users, in order, which spares the look-ups.
            sent += heard.values() if list(heard) == macro_ids else map(heard.get, macro_ids)

    def refuse(place: int, message: str) -> InputError:
        pools = roster.members.values()
        paths = [(index, row) for pool in pools for index in pool.reports for row in pool.macros]
        return _bad_cross_gain(roster, *paths[place], message)

    try:
        return Levels(floats(sent))
    except ValueError:
        return _with_lists(roster, sent, [pool.cross for pool in roster.layout.pools], refuse)


def _neighbours(roster: Roster) -> NeighbourLevels:
    heads, layout, users = roster.columns.heads, roster.layout, len(roster.ids)
    keys: list[int] = []
    sent: list[Any] = []
    spans, receiver = [], MBS
    for members, pool in zip(roster.members.values(), layout.pools, strict=True):
        first, own = len(keys), pool.underlays.start
        underlays = {roster.ids[row]: user for user, row in enumerate(members.underlays, own)}
        for index in members.reports:
            receiver += 1
            heard, mine = heads[index].cross_gains_db, range(own, own + heads[index].users)
            own = mine.stop
            for name in sorted(heard.keys() & underlays.keys(), key=underlays.__getitem__):
                if (gain_db := heard[name]) is not None and (user := underlays[name]) not in mine:
                    keys.append(receiver * users + user)
                    sent.append(gain_db)
        spans.append(slice(first, len(keys)))
    check_neighbours(sum([len(gain_db) if isinstance(gain_db, list) else 1 for gain_db in sent]))

    def refuse(place: int, message: str) -> InputError:
        receiver, user = divmod(keys[place], users)
        return _bad_cross_gain(
            roster, roster.receiver_reports.item(receiver), roster.rows.item(user), message
        )

    return NeighbourLevels(np.array(keys, dtype=np.intp), _with_lists(roster, sent, spans, refuse))


def check_neighbours(gains: int) -> None:
    if gains > MAX_NEIGHBOUR_GAINS:
        raise TooLargeError.at(
            ["reports"],
            f"{gains:,} gains between underlay users are over the limit of {MAX_NEIGHBOUR_GAINS:,}",
        )


def _bad_cross_gain(roster: Roster, report: int, row: int, message: str) -> InputError:
    loc: Location = ["reports", report, "cross_gains_db", quoted(roster.ids[row])[1:-1]]
    return InputError.at(loc, f"{message} (reporter {quoted(roster.columns.heads[report].id)})")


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


def interference_of(roster: Roster) -> Levels | None:
    heads, layout = roster.columns.heads, roster.layout
    if [head.interference_dbm for head in heads].count(None) == len(heads):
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
