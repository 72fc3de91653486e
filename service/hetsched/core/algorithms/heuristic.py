"""The paper's SCH allocation: section IV.C, Algorithms 3 and 4."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from hetsched.core.problem import NOBODY
from hetsched.core.values import Seats, Values, one_each


def heuristic(values: Values) -> Seats:
    underlays, macros = values.pair.shape
    subchannels = values.subchannels
    if macros + underlays <= subchannels:
        return one_each(values)

    # Kuhn-Munkres on the decision matrix. It also matches entries of 0, which are no pairs.
    # `match` would drop them in extra passes; here the sort that is needed anyway puts them last.
    underlay, macro = linear_sum_assignment(values.pair, maximize=True)
    loss = -values.pair[underlay, macro]
    matched = np.count_nonzero(loss)  # n_u
    unmatched = macros + underlays - 2 * matched  # n_z
    if unmatched >= subchannels - matched:  # (22), (23)
        shared = min(matched, subchannels)
    else:
        shared = macros + underlays - subchannels  # (24), (25)
    best = loss.argsort(kind="stable")[:shared]
    return _fill(macro[best].tolist(), underlay[best].tolist(), values)


def _fill(macro: list[int], underlay: list[int], values: Values) -> Seats:
    """Dedicate the SCHs after the shared ones to the best remaining users that reach their minimum rates."""
    macros = len(values.macro)
    alone = values.macro.tolist() + values.underlay.tolist()
    for macro_user, underlay_user in zip(macro, underlay, strict=True):
        alone[macro_user] = alone[macros + underlay_user] = 0
    free = min(values.subchannels - len(macro), len(alone) - alone.count(0))
    chosen = sorted(range(len(alone)), key=alone.__getitem__, reverse=True)[:free]
    for user in chosen:
        macro.append(user if user < macros else NOBODY)
        underlay.append(NOBODY if user < macros else user - macros)
    return Seats(macro, underlay)
