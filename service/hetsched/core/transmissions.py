"""A cell's allocation as a list of transmissions, and every SINR that follows from it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetsched.core.power import PowerControl
from hetsched.core.problem import CellProblem
from hetsched.core.seats import Seats
from hetsched.core.units import NOBODY, Flags, Floats, Indices
from hetsched.core.values import CellValues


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


def from_seats(
    problem: CellProblem, seating: Sequence[Seats], control: PowerControl, values: CellValues
) -> Transmissions:
    """For seats that were chosen on these values. A power of 0 is no grant, and leaves the partner alone."""
    if any(problem.selective):
        return settle(problem, seating, control)
    user, subchannel, macro, underlay = _seated(problem, seating)
    layout, links, macros, underlays = problem.layout, problem.mean_links, user[macro], user[underlay]
    pair_mw = values.pair_power_mw[layout.pair_index(underlays, macros)]
    if control.has_ranges(links):
        cross = layout.cross_index(underlays, macros)
        pair_mw = control.with_headroom(
            problem.pairs(links.take(macros), links.take(underlays), cross, None), pair_mw
        )
    power_mw = problem.max_power_mw[user]
    power_mw[underlay] = pair_mw
    return Transmissions(user, subchannel, power_mw).take(power_mw > 0)


def settle(problem: CellProblem, seating: Sequence[Seats], control: PowerControl) -> Transmissions:
    """For seats that may have been chosen blindly or on mean gains: set the powers on the SCH really granted.

    Of two users that cannot share, the better one alone keeps the SCH. A user under its minimum rate is
    silent (C12), and so is an underlay user whose best power is 0.
    """
    user, subchannel, macro, underlay = _seated(problem, seating)
    links = problem.links(user, subchannel)
    cross = problem.layout.cross_index(user[underlay], user[macro])
    pairs = problem.pairs(links.take(macro), links.take(underlay), cross, subchannel[macro])
    pair_mw, together = control.power_and_value(pairs)

    is_admitted = together > 0
    macro_stays = is_admitted | (pairs.macro.alone >= pairs.underlay.alone)
    power_mw = links.max_power_mw * (links.alone > 0)
    power_mw[macro] *= macro_stays
    power_mw[underlay] = np.where(is_admitted, pair_mw, power_mw[underlay] * ~macro_stays)
    return Transmissions(user, subchannel, power_mw).take(power_mw > 0)


def _seated(problem: CellProblem, seating: Sequence[Seats]) -> tuple[Indices, Indices, Indices, Indices]:
    """Each transmission's user and SCH, and the places in that list of each pair's two users."""
    seated = [NOBODY] * (2 * problem.layout.subchannels)  # each SCH's macro user, then its underlay user
    for pool, (macros, underlays) in zip(problem.layout.pools, seating, strict=True):
        start, stop = 2 * pool.subchannels.start, 2 * (pool.subchannels.start + len(macros))
        seated[start:stop:2], seated[start + 1 : stop : 2] = macros, underlays
    table = np.fromiter(seated, np.intp, len(seated))
    taken = (table != NOBODY).nonzero()[0]
    subchannel = taken // 2
    macro = (subchannel[:-1] == subchannel[1:]).nonzero()[0]
    return (table + problem.layout.seat_offset)[taken], subchannel, macro, macro + 1


class Company(NamedTuple):
    """Every two transmissions on one SCH, both ways round, by their places in the list, and in its order."""

    hearer: Indices
    sender: Indices


def company_of(sent: Transmissions) -> Company:
    load = np.bincount(sent.subchannel)
    first, others = (load.cumsum() - load)[sent.subchannel], load[sent.subchannel] - 1
    hearer = np.arange(len(others)).repeat(others)
    sender = np.arange(len(hearer)) + (first - others.cumsum() + others)[hearer]
    return Company(hearer, sender + (sender >= hearer))


def sinrs(problem: CellProblem, sent: Transmissions, company: Company) -> Floats:
    """Equations (2) and (3), for any number of users on an SCH: each transmission's physical SINR."""
    (user, subchannel, power_mw), (hearer, sender) = sent, company
    heard_mw = power_mw[sender] * problem.gain_between(user[hearer], user[sender], subchannel[hearer])
    floor_mw = np.bincount(hearer, heard_mw, len(user)) + problem.noise_mw.on(user, subchannel)
    return power_mw * problem.gains.own.on(user, subchannel) / floor_mw
