"""Where a cell's users may transmit: each macro user on one SCH, each underlay user anywhere in its pool."""

import numpy as np

from hetsched.errors import InputError
from hetsched_clients.radio.air import Air

VACANT = -1


class Seating:
    """The k-th macro user of a pool holds its k-th SCH. Users go by their numbers in the population."""

    def __init__(self, air: Air) -> None:
        self.air = air
        people, cell, roster = air.people, air.cell, air.roster
        users = len(people.ids)
        self.underlays = np.arange(people.emus.stop, users)
        if not len(self.underlays):
            raise InputError.at(["radio"], "has no FU and no D2D pair, so an agent has nothing to choose")

        self.holders = np.full(roster.layout.subchannels, VACANT)  # by SCH
        self.seats = np.full(users, VACANT)
        self.pool_starts, self.pool_widths = np.zeros((2, users), dtype=np.int64)
        for pool in roster.layout.pools:
            band, members, macros = pool.subchannels, roster.rows[pool.users], roster.rows[pool.macros]
            self.pool_starts[members], self.pool_widths[members] = band.start, len(band)
            self.seats[macros] = seats = band.start + np.arange(len(macros))
            self.holders[seats] = macros

        self.full_powers_dbm = np.full(users, cell.max_power_dbm)
        self.full_powers_dbm[: people.emus.start] = cell.cmu_power_dbm
        self.full_powers_dbm[people.emus.start : people.emus.stop] = cell.emu_power_dbm
