"""Problem (8) as arrays, and its solution.

Shapes: a pool has K sub-channels (SCHs), P macro users and S underlay users (FUs or D2D pairs).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hetsched.core.units import Floats, Indices

NOBODY = -1


class GainsBySubchannel(NamedTuple):
    macro: Floats  # (K, P)
    underlay: Floats  # (K, S)
    to_mbs: Floats  # (K, S)
    cross: Floats  # (K, S, P); NaN where unreported


class Pool(NamedTuple):
    """Where a pool lies in the cell's arrays."""

    subchannels: range
    macros: slice
    underlays: slice
    pairs: slice  # S rows of P
    selective: GainsBySubchannel | None

    @property
    def has_room(self) -> bool:
        return int(self.underlays.stop - self.macros.start) <= len(self.subchannels)


def lay_out(shapes: Sequence[tuple[range, int, int, GainsBySubchannel | None]]) -> list[Pool]:
    """Place pools, given as (SCHs, P, S, gains), one after another: macro users, then underlay users."""
    pools, user, pair = [], 0, 0
    for subchannels, macros, underlays, selective in shapes:
        middle, end, last_pair = user + macros, user + macros + underlays, pair + macros * underlays
        pools.append(
            Pool(subchannels, slice(user, middle), slice(middle, end), slice(pair, last_pair), selective)
        )
        user, pair = end, last_pair
    return pools


@dataclass(slots=True)
class Problem:
    """All pools in one set of arrays, so that a whole cell's pairs take one pass of arithmetic.

    In a pool with gains by SCH, the gains here are the means over its SCHs.
    """

    pools: list[Pool]
    subchannels: int  # N
    noise_mw: float  # sigma^2, on one SCH
    margin: float  # how many times lower an SINR may turn out, with minimum rates still met

    # One entry for each user.
    gain: Floats  # h
    gain_to_mbs: Floats  # g_u; for a macro user, its own gain
    min_power_mw: Floats
    max_power_mw: Floats  # for a macro user, its fixed power
    min_sinr: Floats  # what the minimum rate needs on one SCH, margin included
    weight: Floats  # w

    # One entry for each pair of an underlay user and a macro user in the same pool.
    cross_gain: Floats  # g_u'; NaN where unreported
    pair_underlay: Indices = field(init=False)
    pair_macro: Indices = field(init=False)
    # For each underlay user: add a macro user's index to get the index of their pair.
    pair_offset: Indices = field(init=False)

    # (2 N,) for each SCH the first macro user of its pool, and then for each the first underlay user.
    first_users: Indices = field(init=False)

    def __post_init__(self) -> None:
        partners, first_partner = np.zeros((2, len(self.gain)), dtype=np.intp)
        self.first_users = np.zeros(2 * self.subchannels, dtype=np.intp)
        first_macro, first_underlay = self.first_users.reshape(2, -1)
        for subchannels, macros, underlays, _, _ in self.pools:
            partners[underlays], first_partner[underlays] = macros.stop - macros.start, macros.start
            band = slice(subchannels.start, subchannels.stop)
            first_macro[band], first_underlay[band] = macros.start, underlays.start
        self.pair_offset = partners.cumsum() - partners - first_partner
        self.pair_underlay = np.arange(len(partners)).repeat(partners)
        self.pair_macro = np.arange(len(self.cross_gain)) - self.pair_offset.repeat(partners)

    @property
    def is_flat(self) -> bool:
        return not any(pool.selective for pool in self.pools)


class Allocation(NamedTuple):
    """Who sends on each of the cell's N SCHs. Having one slot for each tier, it cannot break C4 to C7."""

    macro: Indices  # a user, or NOBODY
    underlay: Indices
    macro_power_mw: Floats  # 0 for NOBODY
    underlay_power_mw: Floats
