"""A cell's allocation as a list of transmissions, and every SINR that follows from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetsched.core.power import PowerControl
from hetsched.core.problem import CellProblem
from hetsched.core.seats import Seats
from hetsched.core.units import NOBODY, Flags, Floats, Indices


class Transmissions(NamedTuple):
    """In the order of the SCHs, and on each in the order of the users: so a macro user comes first."""

    user: Indices
    subchannel: Indices
    power_mw: Floats

    def take(self, which: Indices | Flags) -> "Transmissions":
        return Transmissions(self.user[which], self.subchannel[which], self.power_mw[which])


def in_order(sent: Sequence[tuple[int, int, float]]) -> Transmissions:
    """From (user, SCH, power in mW), in any order."""
    user, subchannel, power_mw = np.array(sent, dtype=np.float64).reshape(-1, 3).T
    unordered = Transmissions(user.astype(np.intp), subchannel.astype(np.intp), power_mw)
    return unordered.take(np.lexsort((user, subchannel)))


def from_seats(problem: CellProblem, seating: Sequence[Seats], control: PowerControl) -> Transmissions:
    """Set the powers on the SCHs really granted, since seats may have been chosen blindly or on mean gains.

    Of two users that cannot share, the better one alone keeps the SCH. A user under its minimum rate is
    silent (C12), and so is an underlay user whose best power is 0.
    """
    user, subchannel = _seated(problem, seating)
    links = problem.links(user, subchannel) if any(problem.selective) else problem.mean_links.take(user)
    macro = (subchannel[:-1] == subchannel[1:]).nonzero()[0]
    underlay = macro + 1
    cross = problem.layout.cross_index(user[underlay], user[macro])
    pairs = problem.pairs(links.take(macro), links.take(underlay), cross, subchannel[macro])
    pair_mw, together = control.power_and_value(pairs)

    is_admitted = together > 0
    macro_stays = is_admitted | (pairs.macro.alone >= pairs.underlay.alone)
    power_mw = links.max_power_mw * (links.alone > 0)
    power_mw[macro] *= macro_stays
    power_mw[underlay] = np.where(is_admitted, pair_mw, power_mw[underlay] * ~macro_stays)
    return Transmissions(user, subchannel, power_mw).take(power_mw > 0)


def _seated(problem: CellProblem, seating: Sequence[Seats]) -> tuple[Indices, Indices]:
    users, subchannels = [], []
    for pool, seats in zip(problem.layout.pools, seating, strict=True):
        first_macro, first_underlay = pool.macros.start, pool.underlays.start
        for subchannel, macro, underlay in zip(pool.subchannels, *seats, strict=False):
            if macro != NOBODY:
                users.append(first_macro + macro)
                subchannels.append(subchannel)
            if underlay != NOBODY:
                users.append(first_underlay + underlay)
                subchannels.append(subchannel)
    return np.array(users, dtype=np.intp), np.array(subchannels, dtype=np.intp)


def sinrs(problem: CellProblem, sent: Transmissions) -> Floats:
    """Equations (2) and (3), for any number of users on an SCH: each transmission's physical SINR."""
    user, subchannel, power_mw = sent
    floor_mw = problem.noise_mw.on(user, subchannel)
    for gap in range(1, len(user)):  # between two transmissions' places in the list
        first = (subchannel[:-gap] == subchannel[gap:]).nonzero()[0]
        if not len(first):
            break
        hearer, sender = np.concatenate((first, first + gap)), np.concatenate((first + gap, first))
        gain = problem.gain_between(user[hearer], user[sender], subchannel[hearer])
        floor_mw += np.bincount(hearer, power_mw[sender] * gain, len(user))
    return power_mw * problem.gains.own.on(user, subchannel) / floor_mw
