"""What is known of a cell at one instant, as arrays in the layout's order. Every solve starts from it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetsched.contract.columns import Columns
from hetsched.core.profiles import Profiles, Sweep
from hetsched.core.units import NOBODY, Flags, Floats, Indices, from_db
from hetsched.scheduling.roster import Roster


class Levels(NamedTuple):
    """Gains in dB, or powers in dBm; NaN where unreported. A sweep replaces the flat level."""

    flat: Floats
    sweeps: Sequence[Sweep] = ()

    def linear(self) -> Profiles:
        return Profiles(from_db(self.flat), [one._replace(values=from_db(one.values)) for one in self.sweeps])

    def only(self, is_kept: Flags) -> "Levels":
        return self._renumbered(self.flat[is_kept], np.where(is_kept, is_kept.cumsum() - 1, NOBODY))

    def placed(self, places: Indices, count: int) -> "Levels":
        """At these places among `count` levels, of which the rest are unreported."""
        flat = np.full(count, np.nan)
        flat[places] = self.flat
        return self._renumbered(flat, places)

    def _renumbered(self, flat: Floats, places: Indices) -> "Levels":
        sweeps = [
            Sweep(places[which[is_kept]], subchannels, values[is_kept])
            for which, subchannels, values in self.sweeps
            if (is_kept := places[which] != NOBODY).any()
        ]
        return Levels(flat, sweeps)

    def as_sent(self) -> list[Any]:
        """Each as a number, a list or None."""
        levels = _with_nones(self.flat)
        for sweep in self.sweeps:
            for index, values in zip(sweep.which.tolist(), sweep.values.tolist(), strict=True):
                levels[index] = values
        return levels


def levels_of(flat: Floats, sweeps: Sequence[Sweep]) -> Levels:
    """A list that repeats one number is that number. One with a NaN in it is unreported."""
    varying = []
    for which, subchannels, values in sweeps:
        flat[which] = lowest = values.min(axis=1)
        if (varies := values.max(axis=1) > lowest).any():
            varying.append(Sweep(which[varies], subchannels, values[varies]))
    return Levels(flat, varying)


class NeighbourLevels(NamedTuple):
    """As the core's `Neighbours`."""

    key: Indices
    gains_db: Levels


class Measurements(NamedTuple):
    roster: Roster
    own_db: Levels
    to_mbs_db: Levels
    cross_db: Levels
    interference_dbm: Levels | None  # at each user's receiver
    fields: Mapping[str, Floats]  # as the roster's, by row, with what an epoch's step has changed
    neighbours: NeighbourLevels | None = None  # None unless they were asked for

    @property
    def selective(self) -> list[bool]:
        """For each pool, whether anything differs between its SCHs."""
        parts = [self.own_db, self.to_mbs_db, self.cross_db, self.interference_dbm]
        parts.append(self.neighbours and self.neighbours.gains_db)
        bands = {sweep.subchannels for levels in parts if levels for sweep in levels.sweeps}
        if not bands:
            return [False] * len(self.roster.members)
        return [pool.subchannels in bands for pool in self.roster.layout.pools]

    def field(self, name: str, default: float) -> Floats:
        """By row, with the default for the users that lack it."""
        if name not in self.fields:
            return np.full(len(self.roster.ids), default)
        return np.where(np.isnan(self.fields[name]), default, self.fields[name])

    def as_columns(self) -> Columns:
        """Reports that give these measurements, and hold no gain that is not used."""
        roster = self.roster
        heard: list[dict[str, Any]] = [{} for _ in roster.columns.heads]
        cross_db = iter(self.cross_db.as_sent())
        for pool, macro_ids in zip(roster.members.values(), roster.lineup.macro_ids, strict=True):
            for index in pool.reports:
                gains_db = zip(macro_ids, cross_db, strict=False)
                heard[index] = {name: gain_db for name, gain_db in gains_db if gain_db is not None}
        if self.neighbours:
            receivers, users = np.divmod(self.neighbours.key, max(len(roster.ids), 1))
            reports, rows = roster.receiver_reports[receivers].tolist(), roster.rows[users].tolist()
            for index, row, gain_db in zip(reports, rows, self.neighbours.gains_db.as_sent(), strict=True):
                heard[index][roster.ids[row]] = gain_db
        heads = [
            head._replace(cross_gains_db=own) for head, own in zip(roster.columns.heads, heard, strict=True)
        ]

        places = roster.places.tolist()
        columns = dict(roster.columns.users)
        columns |= {name: _with_nones(self.fields[name]) for name in self.changed_fields()}
        for name, levels in (("gain_db", self.own_db), ("gain_to_mbs_db", self.to_mbs_db)):
            columns[name] = list(map(levels.as_sent().__getitem__, places))
        return Columns(heads, columns)

    def changed_fields(self) -> list[str]:
        return [name for name, now in self.fields.items() if now is not self.roster.fields.get(name)]


def _with_nones(numbers: Floats) -> list[Any]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]
