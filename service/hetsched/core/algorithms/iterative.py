"""Gains by SCH make a three-way assignment, which is NP-hard. This is a local search for it.

Hold two of SCH, macro user and underlay user together, solve for the third exactly, and go round until
nothing improves. Every step keeps or raises the value.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from hetsched.core.algorithms.optimal import optimal
from hetsched.core.matching import match
from hetsched.core.seats import Seats
from hetsched.core.units import NOBODY, Floats, Indices
from hetsched.core.values import Values

_MAX_ROUNDS = 50  # a bound on time; a handful is usual


def iterative(values: Values) -> Seats:
    if not values.selective:
        return optimal(values)
    worth = _worth(values)
    # Two starts: the macro users as if they were alone, and the groups as if all got their best SCHs.
    starts = _reseat(worth.transpose(0, 2, 1), np.full(len(worth), NOBODY)), _hopeful_start(worth, values)
    _, macro, underlay = max((_climb(worth, start) for start in starts), key=lambda peak: peak[0])
    return Seats(macro.tolist(), underlay.tolist())


def _worth(values: Values) -> Floats:
    """(K, S + 1, P + 1): the most that an SCH gets from two users, or the better of them alone.

    The last index of either tier is NOBODY.
    """
    subchannels, underlays, macros = values.pair.shape
    worth = np.zeros((subchannels, underlays + 1, macros + 1))
    worth[:, NOBODY, :macros] = values.macro
    worth[:, :underlays, NOBODY] = values.underlay
    alone = np.maximum(values.macro[:, None, :], values.underlay[:, :, None])
    worth[:, :underlays, :macros] = np.maximum(values.pair, alone)
    return worth


def _hopeful_start(worth: Floats, values: Values) -> Indices:
    """Each SCH's macro user, once the best groups have each moved to the SCH that suits them."""
    pair = values.pair.max(0)
    seats = optimal(Values(values.subchannels, values.macro.max(0), values.underlay.max(0), pair))
    return _move_groups(worth, *np.array(seats, dtype=np.intp))[0]


def _reseat(worth: Floats, held: Indices) -> Indices:
    """The best users of the tier on axis 1, with those of the tier on axis 2 held on their SCHs."""
    choices = worth[np.arange(len(held)), :, held]
    subchannels, users = match(choices[:, :NOBODY] - choices[:, NOBODY:])
    seated = np.full(len(held), NOBODY)
    seated[subchannels] = users
    return seated


def _move_groups(worth: Floats, macro: Indices, underlay: Indices) -> tuple[Indices, Indices]:
    """The best SCHs, with each macro user and its underlay user held together."""
    busy = (macro != NOBODY) | (underlay != NOBODY)
    macro, underlay = macro[busy], underlay[busy]
    subchannels, groups = linear_sum_assignment(worth[:, underlay, macro], maximize=True)
    moved = np.full((2, len(worth)), NOBODY)
    moved[:, subchannels] = macro[groups], underlay[groups]
    return moved[0], moved[1]


def _drop_idlers(worth: Floats, macro: Indices, underlay: Indices) -> tuple[Indices, Indices]:
    """Unseat each user that adds nothing to its SCH."""
    subchannels = np.arange(len(worth))
    value = worth[subchannels, underlay, macro]
    underlay = np.where(value > worth[subchannels, NOBODY, macro], underlay, NOBODY)
    return np.where(value > worth[subchannels, underlay, NOBODY], macro, NOBODY), underlay


def _climb(worth: Floats, macro: Indices) -> tuple[float, Indices, Indices]:
    subchannels = np.arange(len(worth))
    by_macro = worth.transpose(0, 2, 1)
    value = -1.0
    for _ in range(_MAX_ROUNDS):
        underlay = _reseat(worth, macro)
        macro = _reseat(by_macro, underlay)
        macro, underlay = _drop_idlers(worth, *_move_groups(worth, macro, underlay))
        before, value = value, float(worth[subchannels, underlay, macro].sum())
        if value <= before * (1 + 1e-12):
            break
    return value, macro, underlay
