"""The paper's SCH allocation: section IV.C, Algorithms 3 and 4."""

from hetsched.core.matching import match
from hetsched.core.seats import Seats, one_each
from hetsched.core.units import NOBODY
from hetsched.core.values import Values


def heuristic(values: Values) -> Seats:
    underlays, macros = values.pair.shape
    subchannels = values.subchannels
    if macros + underlays <= subchannels:
        return one_each(values)

    underlay, macro = match(values.pair)  # Kuhn-Munkres on the decision matrix
    matched = len(macro)  # n_u
    unmatched = macros + underlays - 2 * matched  # n_z
    if unmatched >= subchannels - matched:  # (22), (23)
        shared = min(matched, subchannels)
    else:
        shared = macros + underlays - subchannels  # (24), (25)
    best = (-values.pair[underlay, macro]).argsort(kind="stable")[:shared]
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
