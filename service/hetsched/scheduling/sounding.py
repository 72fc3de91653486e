"""A channel that can be asked for any gain becomes a cell's measurements."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetsched.core.profiles import Sweep
from hetsched.core.units import NOBODY, Floats, Indices
from hetsched.scheduling.measurements import Levels, Measurements, NeighbourLevels, levels_of
from hetsched.scheduling.reported import check_neighbours, interference_of
from hetsched.scheduling.roster import Roster

GainLookup = Callable[[Indices, Indices, Indices], Floats]
"""For (hearers, senders, SCHs), the gain in dB from each sender to that hearer's receiver on that SCH.

Users go by row, and the hearer NOBODY is the MBS. NaN is unreported.
"""


class _Paths(NamedTuple):
    hearers: Indices
    senders: Indices
    pool: Indices


class Sounder:
    """Knows which gains a roster's cell needs, and asks a channel for just those."""

    def __init__(self, roster: Roster, with_neighbours: bool) -> None:
        self._roster = roster
        self._interference_dbm = interference_of(roster)
        layout, rows = roster.layout, roster.rows
        sizes = [pool.users.stop - pool.users.start for pool in layout.pools]
        pool_of = np.arange(len(sizes)).repeat(sizes)
        _, first_pairs = np.unique(layout.pair_cross, return_index=True)
        self._underlays = underlays = np.flatnonzero(~layout.is_macro)
        kinds = [
            (rows, layout.users),
            (np.full(len(underlays), NOBODY), underlays),
            (rows[layout.pair_underlay[first_pairs]], layout.pair_macro[first_pairs]),
        ]
        self._neighbour_keys = None
        if with_neighbours:
            hearers, senders = _neighbour_paths(roster)
            self._neighbour_keys = layout.receiver[hearers] * len(rows) + senders
            kinds.append((rows[hearers], senders))
        self._ends = np.cumsum([len(senders) for _, senders in kinds]).tolist()
        hearers, senders = map(np.concatenate, zip(*kinds, strict=True))
        self._paths = _Paths(hearers, rows[senders], pool_of[senders])
        # A flat gain is that of its pool's first SCH.
        firsts = np.array([pool.subchannels.start for pool in layout.pools], dtype=np.intp)
        self._subchannels = firsts[self._paths.pool]

    @property
    def flat_paths(self) -> tuple[Indices, Indices]:
        """The hearers and senders of the one lookup that measures a flat channel."""
        return self._paths.hearers, self._paths.senders

    def measure(self, lookup: GainLookup, by_subchannel: bool) -> Measurements:
        roster, (own_end, to_mbs_end, cross_end, *_) = self._roster, self._ends
        sweeps = self._sweeps(lookup) if by_subchannel else []
        flat = lookup(self._paths.hearers, self._paths.senders, self._subchannels)

        def part(start: int, stop: int) -> Levels:
            if not sweeps:
                return Levels(flat[start:stop])
            inside = [(sweep, (sweep.which >= start) & (sweep.which < stop)) for sweep in sweeps]
            own = [Sweep(one.which[here] - start, one.subchannels, one.values[here]) for one, here in inside]
            return levels_of(flat[start:stop], own)

        own_db, cross_db = part(0, own_end), part(to_mbs_end, cross_end)
        to_mbs_db = part(own_end, to_mbs_end).placed(self._underlays, own_end)
        neighbours = None
        if self._neighbour_keys is not None:
            heard_db = part(cross_end, len(flat))
            is_reported = ~np.isnan(heard_db.flat)
            neighbours = NeighbourLevels(self._neighbour_keys[is_reported], heard_db.only(is_reported))
        measured = Measurements(
            roster, own_db, to_mbs_db, cross_db, self._interference_dbm, roster.fields, neighbours
        )
        if self._interference_dbm is not None:
            roster.check_triples(measured.selective)
        return measured

    def _sweeps(self, lookup: GainLookup) -> list[Sweep]:
        paths, pools = self._paths, self._roster.layout.pools
        widths = np.array([len(pool.subchannels) for pool in pools], dtype=np.intp)
        self._roster.check_triples((widths > 1).tolist())
        check_neighbours(int(widths[paths.pool[self._ends[2] :]].sum()))
        sweeps = []
        for index in np.flatnonzero(widths > 1).tolist():
            which, band = np.flatnonzero(paths.pool == index), pools[index].subchannels
            hearers, senders = paths.hearers[which].repeat(len(band)), paths.senders[which].repeat(len(band))
            gains_db = lookup(hearers, senders, np.tile(np.arange(band.start, band.stop), len(which)))
            sweeps.append(Sweep(which, band, gains_db.reshape(-1, len(band))))
        return sweeps


def _neighbour_paths(roster: Roster) -> tuple[Indices, Indices]:
    """A user of each underlay receiver, against each underlay user of another receiver in its pool."""
    layout = roster.layout
    check_neighbours(sum((len(pool.reports) - 1) * len(pool.underlays) for pool in roster.members.values()))
    paths = [np.empty((2, 0), dtype=np.intp)]
    for pool in layout.pools:
        users, receivers = layout.users[pool.underlays], layout.receiver[pool.underlays]
        _, firsts = np.unique(receivers, return_index=True)
        hearers, senders = (receivers[firsts, None] != receivers).nonzero()
        paths.append(np.array([users[firsts[hearers]], users[senders]]))
    hearers, senders = np.concatenate(paths, axis=1)
    return hearers, senders
