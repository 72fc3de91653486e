"""The paper's SCH allocation: section IV.C, Algorithms 3 and 4."""

import numpy as np

from hetsched.core.matching import match
from hetsched.core.problem import NOBODY
from hetsched.core.values import Seats, Values


def heuristic(values: Values) -> Seats:
    underlays, macros = values.pair.shape
    subchannels = values.subchannels
    if macros + underlays <= subchannels:
        return _fill(Seats([], []), values)

    underlay, macro = match(values.pair)
    matched = len(macro)  # n_u
    unmatched = macros + underlays - 2 * matched  # n_z
    if unmatched >= subchannels - matched:  # (22), (23)
        shared = min(matched, subchannels)
    else:
        shared = macros + underlays - subchannels  # (24), (25)
    best = (-values.pair[underlay, macro]).argsort(kind="stable")[:shared]
    return _fill(Seats(macro[best].tolist(), underlay[best].tolist()), values)


def _fill(shared: Seats, values: Values) -> Seats:
    """Dedicate the remaining SCHs to the best remaining users that reach their minimum rates."""
    macros = len(values.macro)
    alone = np.concatenate((values.macro, values.underlay))
    alone[shared.macro + [macros + user for user in shared.underlay]] = 0
    free = min(values.subchannels - len(shared.macro), np.count_nonzero(alone))
    chosen: list[int] = (-alone).argsort(kind="stable")[:free].tolist()
    return Seats(
        shared.macro + [user if user < macros else NOBODY for user in chosen],
        shared.underlay + [NOBODY if user < macros else user - macros for user in chosen],
    )
