"""Weights so far apart that, beside the heaviest, a solver's arithmetic cannot tell the others' values.

The heavy users keep the seats that it found. The rest are seated again, on a scale of their own.
"""

import numpy as np

from hetsched.core.seats import Seater, Seats, as_table, better, renumbered
from hetsched.core.units import NOBODY, Floats
from hetsched.core.values import Values

# The widest ratio of weights at which a solver still resolves the lightest user's rate to about 0.1%.
ASSIGNMENT_SPAN = 1e12
HIGHS_SPAN = 1e9
_RANK = 1e6  # users within this ratio of the heaviest count as heavy


def exceeds(weight: Floats, span: float) -> bool:
    """A weight of 0 stands for a user that cannot be served."""
    weights = weight[weight.nonzero()].tolist()
    return bool(weights) and max(weights) > span * min(weights)


def seat_by_rank(seat: Seater, values: Values, weight: Floats, span: float, most_served: bool) -> Seats:
    """`weight` is that of the pool's macro users and then its underlay users."""
    seats = seat(values)
    if not exceeds(weight, span):
        return seats
    table, macro_count = as_table(seats, values.subchannels), values.macro.shape[-1]
    is_heavy = weight > weight.max() / _RANK
    users = np.where(table == NOBODY, NOBODY, table + np.array([[0], [macro_count]]))
    is_kept = np.append(is_heavy, False)[users].any(axis=0)
    is_left = ~is_heavy & (weight > 0) & ~np.isin(np.arange(len(weight)), users[:, is_kept])

    subchannels = np.flatnonzero(~is_kept)
    macros, underlays = np.flatnonzero(is_left[:macro_count]), np.flatnonzero(is_left[macro_count:])
    if not len(subchannels) or not is_left.any():
        return seats
    rest = seat_by_rank(
        seat, values.among(subchannels, macros, underlays), weight[is_left], span, most_served
    )
    table[:, subchannels] = as_table(renumbered(rest, macros, underlays), len(subchannels))
    return better(values, Seats(*table.tolist()), seats, most_served)
