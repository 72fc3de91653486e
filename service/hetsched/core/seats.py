"""The paper's answer for a pool: at most one macro user and one underlay user on each SCH."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hetsched.core.units import NOBODY, Indices
from hetsched.core.values import Values


class Seats(NamedTuple):
    """Who sits on the pool's first SCHs, by index in the pool, or NOBODY."""

    macro: list[int]
    underlay: list[int]


Seater = Callable[[Values], Seats]


def one_each(values: Values) -> Seats:
    """With room for all, everyone who can reach its minimum rate gets an SCH of its own."""
    macro, underlay = values.macro.nonzero()[0].tolist(), values.underlay.nonzero()[0].tolist()
    return Seats(macro + [NOBODY] * len(underlay), [NOBODY] * len(macro) + underlay)


def as_table(seats: Seats, subchannels: int) -> Indices:
    """(2, K)"""
    table = np.full((2, subchannels), NOBODY)
    table[:, : len(seats.macro)] = seats
    return table


def renumbered(seats: Seats, macros: Indices, underlays: Indices) -> Seats:
    """Seats that were found among these users, by their indices in the whole pool."""
    tiers = zip(seats, (macros, underlays), strict=True)
    return Seats(
        *([NOBODY if user == NOBODY else users.item(user) for user in tier] for tier, users in tiers)
    )


def better(values: Values, first: Seats, second: Seats, most_served: bool) -> Seats:
    """`first`, unless `second` is better. Summed exactly, so that no large value hides the small ones."""
    if most_served and (lead := _served(first) - _served(second)):
        return first if lead > 0 else second
    ours, theirs = _worths(values, first), _worths(values, second)
    rise = math.fsum([*theirs, *(-worth for worth in ours)])
    return second if rise > 1e-9 * min(theirs, default=0.0) else first


def _served(seats: Seats) -> int:
    return sum(len(tier) - tier.count(NOBODY) for tier in seats)


def _worths(values: Values, seats: Seats) -> list[float]:
    worths = []
    for subchannel, (macro, underlay) in enumerate(zip(*seats, strict=True)):
        here = (subchannel,) if values.selective else ()
        if macro != NOBODY and underlay != NOBODY:
            worths.append(values.pair.item(*here, underlay, macro))
        elif macro != NOBODY:
            worths.append(values.macro.item(*here, macro))
        elif underlay != NOBODY:
            worths.append(values.underlay.item(*here, underlay))
    return worths
