"""What is known of a cell at one instant, as arrays in the layout's order. Every solve starts from it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetsched.contract.columns import Columns
from hetsched.core.profiles import Profiles, Sweep
from hetsched.core.units import Floats, from_db
from hetsched.scheduling.roster import Roster


class Levels(NamedTuple):
    """Gains in dB, or powers in dBm; NaN where unreported. A sweep replaces the flat level."""

    flat: Floats
    sweeps: Sequence[Sweep] = ()

    def linear(self) -> Profiles:
        return Profiles(from_db(self.flat), [one._replace(values=from_db(one.values)) for one in self.sweeps])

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


class Measurements(NamedTuple):
    roster: Roster
    own_db: Levels
    to_mbs_db: Levels
    cross_db: Levels
    interference_dbm: Levels | None  # at each user's receiver
    fields: Mapping[str, Floats]  # as the roster's, by row, with what an epoch's step has changed

    @property
    def selective(self) -> list[bool]:
        """For each pool, whether anything differs between its SCHs."""
        parts = self.own_db, self.to_mbs_db, self.cross_db, self.interference_dbm
        bands = {sweep.subchannels for levels in parts if levels for sweep in levels.sweeps}
        return [pool.subchannels in bands for pool in self.roster.layout.pools]

    def field(self, name: str, default: float) -> Floats:
        """By row, with the default for the users that lack it."""
        if name not in self.fields:
            return np.full(len(self.roster.ids), default)
        return np.where(np.isnan(self.fields[name]), default, self.fields[name])

    def as_columns(self) -> Columns:
        """Reports that give these measurements, and hold no gain that is not used."""
        roster = self.roster
        heads = [head._replace(cross_gains_db={}) for head in roster.columns.heads]
        cross_db = iter(self.cross_db.as_sent())
        for pool in roster.members.values():
            macro_ids = [roster.ids[row] for row in pool.macros]
            for index in pool.reports:
                heard = zip(macro_ids, cross_db, strict=False)
                given = {name: gain_db for name, gain_db in heard if gain_db is not None}
                heads[index] = heads[index]._replace(cross_gains_db=given)

        places = roster.places.tolist()
        users = dict(roster.columns.users)
        users |= {name: _with_nones(self.fields[name]) for name in self.changed_fields()}
        for name, levels in (("gain_db", self.own_db), ("gain_to_mbs_db", self.to_mbs_db)):
            users[name] = list(map(levels.as_sent().__getitem__, places))
        return Columns(heads, users)

    def changed_fields(self) -> list[str]:
        return [name for name, now in self.fields.items() if now is not self.roster.fields.get(name)]


def _with_nones(numbers: Floats) -> list[Any]:
    return [None if math.isnan(number) else number for number in numbers.tolist()]
