"""The scheduler as a player: its grants become choices that an agent could have made."""

import numpy as np

from hetsched import Policy
from hetsched.contract.live import CellSettings
from hetsched.scheduling import Decision, Measurements, Sounder, powers_dbm, reuses
from hetsched.stepping import Memory, step
from hetsched_clients.gym.actions import SILENT, Choices
from hetsched_clients.gym.macro_seats import VACANT, Seating
from hetsched_clients.radio.channel import GAIN_RANGE_DB
from hetsched_clients.radio.draws import Floats, Ints


def reference_choices(seating: Seating, policy: Policy, time_s: float) -> Choices:
    """An agent cannot move a macro user, so the scheduler must gain nothing by doing so.

    Under flat fading a pool's SCHs are alike, and are renumbered afterwards. Otherwise a macro user is
    reported with no path but on its own SCH.
    """
    air = seating.air
    is_flat = air.model.fading == "flat"
    measured = air.measure(time_s, reuses(policy)) if is_flat else _pinned(seating, policy, time_s)
    decision, _ = step(CellSettings(cell=air.cell, policy=policy), Memory(), measured)

    users, granted = decision.sent.user, decision.sent.subchannel
    subchannels = np.full(len(air.weights), SILENT)
    subchannels[users] = _renumbered(seating, decision)[granted] if is_flat else granted
    sent_dbm = seating.full_powers_dbm.copy()
    sent_dbm[users] = powers_dbm(decision)
    is_dedicated = np.zeros(len(air.weights), dtype=bool)
    is_dedicated[users] = ~np.isin(granted, granted[seating.seats[users] != VACANT])
    underlays = seating.underlays
    return Choices(subchannels[underlays], sent_dbm[underlays], is_dedicated[underlays])


def _pinned(seating: Seating, policy: Policy, time_s: float) -> Measurements:
    air = seating.air

    def lookup(hearers: Ints, senders: Ints, subchannels: Ints) -> Floats:
        receivers = np.where(hearers < 0, 0, air.people.receiver[hearers])
        seats = seating.seats[senders]
        is_away = (hearers == senders) & (seats != VACANT) & (seats != subchannels)
        gains_db = air.channel.measured_db(senders, receivers, subchannels, time_s)
        return np.where(is_away, GAIN_RANGE_DB[0], gains_db)

    return Sounder(air.roster, with_neighbours=reuses(policy)).measure(lookup, by_subchannel=True)


def _renumbered(seating: Seating, decision: Decision) -> Ints:
    """For each SCH of the decision, the one of its pool that puts its macro user on that user's own."""
    sent = decision.sent
    numbers = np.full(len(seating.holders), VACANT)
    is_macro = seating.seats[sent.user] != VACANT
    numbers[sent.subchannel[is_macro]] = seating.seats[sent.user[is_macro]]
    is_free = ~np.isin(np.arange(len(numbers)), numbers)
    # A pool has as many SCHs left to name as names left to give, and pools do not interleave.
    numbers[numbers == VACANT] = np.flatnonzero(is_free)
    return numbers
