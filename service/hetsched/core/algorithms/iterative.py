"""Gains by SCH make a three-way assignment, which is NP-hard. This is a local search for it.

Hold two of SCH, macro user and underlay user together, solve for the third exactly, and go round until
nothing improves. Every step keeps or raises the value.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from hetsched.core.algorithms.optimal import optimal
from hetsched.core.matching import match
from hetsched.core.problem import NOBODY
from hetsched.core.units import Floats, Indices
from hetsched.core.values import Seats, Values

_MAX_ROUNDS = 50  # a bound on time; a handful is usual


def iterative(values: Values) -> Seats:
    if not values.selective:
        return optimal(values)
    worth = _worth(values)
    empty = np.full(values.subchannels, NOBODY)
    starts = [
        (_reseat(worth.transpose(0, 2, 1), empty), empty),
        (empty, _reseat(worth, empty)),
        _as_if_flat(worth, values, values.macro.max(0), values.underlay.max(0), values.pair.max(0)),
        _as_if_flat(worth, values, values.macro.mean(0), values.underlay.mean(0), values.pair.mean(0)),
    ]
    _, macro, underlay = max((_climb(worth, *start) for start in starts), key=lambda peak: peak[0])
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


def _as_if_flat(
    worth: Floats, values: Values, macro: Floats, underlay: Floats, pair: Floats
) -> tuple[Indices, Indices]:
    """A start: the groups that are best if SCHs are alike, each moved to the SCH that suits it."""
    seats = optimal(Values(values.subchannels, macro, underlay, pair, pair))
    return _move_groups(worth, np.array(seats.macro, dtype=np.intp), np.array(seats.underlay, dtype=np.intp))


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


def _climb(worth: Floats, macro: Indices, underlay: Indices) -> tuple[float, Indices, Indices]:
    subchannels = np.arange(len(worth))
    by_macro = worth.transpose(0, 2, 1)
    if np.all(macro == NOBODY):
        macro = _reseat(by_macro, underlay)
    value = -1.0
    for _ in range(_MAX_ROUNDS):
        underlay = _reseat(worth, macro)
        macro = _reseat(by_macro, underlay)
        macro, underlay = _drop_idlers(worth, *_move_groups(worth, macro, underlay))
        before, value = value, float(worth[subchannels, underlay, macro].sum())
        if value <= before * (1 + 1e-12):
            break
    return value, macro, underlay
