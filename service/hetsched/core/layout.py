"""Where users, pairs and gains lie in a cell's arrays. It does not change with the channel.

Shapes: a cell has L users and N sub-channels (SCHs). A pool has K SCHs, P macro users and S underlay users
(FUs or D2D pairs). Users are numbered pool by pool: macro users, then underlay users receiver by receiver.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetsched.core.units import Flags, Indices

MBS = 0


class PoolShape(NamedTuple):
    subchannels: range
    macros: int
    receivers: Sequence[int]  # how many underlay users each FBS or D2D receiver has


class PoolSpan(NamedTuple):
    subchannels: range
    users: slice
    macros: slice
    underlays: slice
    pairs: slice  # S rows of P
    cross: slice  # a row of P cross gains for each receiver
    pair_shape: tuple[int, int]  # S, P


class Layout:
    """All pools lie in one set of arrays, so that a whole cell's pairs take one pass of arithmetic."""

    def __init__(self, subchannels: int, shapes: Sequence[PoolShape]) -> None:
        self.subchannels = subchannels
        self.pools: list[PoolSpan] = []
        groups = []  # of users with one pool and receiver
        user = pair = cross = 0
        seat_offset = [0] * (2 * subchannels)
        receiver = MBS
        for band, macros, receivers in shapes:
            first_cross, underlays = cross, sum(receivers)
            groups.append((macros, MBS, 0, 0, 0))
            for size in receivers:
                receiver += 1
                groups.append((size, receiver, macros, user, cross))
                cross += macros
            middle, end, last_pair = user + macros, user + macros + underlays, pair + macros * underlays
            tiers = slice(user, end), slice(user, middle), slice(middle, end)
            gains = slice(pair, last_pair), slice(first_cross, cross)
            self.pools.append(PoolSpan(band, *tiers, *gains, (underlays, macros)))
            seat_offset[2 * band.start : 2 * band.stop] = [user, middle] * len(band)
            user, pair = end, last_pair

        # For each SCH's macro seat and underlay seat: from an index in the pool's tier to the user.
        self.seat_offset: Indices = np.array(seat_offset, dtype=np.intp)
        table = np.array(groups, dtype=np.intp).reshape(-1, 5).T
        receiver_of, partners, first_macro, first_cross_of = table[1:].repeat(table[0], axis=1)
        self.users = np.arange(user)
        self.receiver: Indices = receiver_of
        self.is_macro: Flags = receiver_of == MBS
        self._cross_offset: Indices = first_cross_of - first_macro

        # Every pair of an underlay user and a macro user in the same pool.
        self.pair_underlay = self.users.repeat(partners)
        self._pair_offset: Indices = partners.cumsum() - partners - first_macro
        self.pair_macro: Indices = np.arange(pair) - self._pair_offset.repeat(partners)
        self.pair_cross = self.cross_index(self.pair_underlay, self.pair_macro)

    def pair_index(self, underlay: Indices, macro: Indices) -> Indices:
        return self._pair_offset[underlay] + macro

    def cross_index(self, underlay: Indices, macro: Indices) -> Indices:
        """Where the gain from each macro user to that underlay user's receiver lies."""
        return self._cross_offset[underlay] + macro
