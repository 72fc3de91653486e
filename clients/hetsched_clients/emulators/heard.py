"""What a process knows to be on the air in an epoch, from the grants that it could read."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hetsched.contract.mcs import schemes_of
from hetsched.contract.schedule import Assignment, Grant
from hetsched.contract.settings import Cell
from hetsched_clients.radio.air import Air
from hetsched_clients.radio.decoding import OnAir
from hetsched_clients.radio.draws import Ints

_FAINTEST_MW = 1e-30


def follows(cell: Cell, grant: Grant) -> bool:
    """Whether the grant fits this cell's sub-channels and table. Around a change of settings it may not."""
    if any(one.subchannel >= cell.center_subchannels + cell.edge_subchannels for one in grant.assignments):
        return False
    if cell.mcs_table is None or grant.mcs is None:
        return not grant.assignments or (cell.mcs_table is None and grant.mcs is None)
    schemes = schemes_of(cell.mcs_table, cell.target_bler, cell.code_block_bits)
    usable_hz = len(grant.assignments) * cell.subchannel_bandwidth_hz * (1 - cell.overhead)
    return grant.mcs < len(schemes) and math.isclose(
        grant.rate_bps, usable_hz * schemes[grant.mcs].bps_per_hz
    )


def heard(air: Air, grants: Sequence[Grant], reported_s: float) -> tuple[OnAir, Ints | None]:
    """The transmissions of these grants and their partners, and each user's MCS. Strangers are left out."""
    numbers, readable = air.numbers, {grant.user for grant in grants}
    sent: list[tuple[int, int, float]] = []
    mcs = np.zeros(len(numbers), dtype=np.int64)
    for grant in grants:
        if (user := numbers.get(grant.user)) is None or not follows(air.cell, grant):
            continue
        mcs[user] = grant.mcs or 0
        for given in grant.assignments:
            sent.append((user, given.subchannel, given.power_dbm))
            if unread := [
                numbers[name] for name in given.partners if name not in readable and name in numbers
            ]:
                sent += _implied(air, user, given, unread, reported_s)
    users, subchannels, powers_dbm = np.array(sent).reshape(-1, 3).T
    on_air = OnAir(users.astype(np.int64), subchannels.astype(np.int64), powers_dbm)
    return on_air, None if air.cell.mcs_table is None else mcs


def _implied(
    air: Air, user: int, given: Assignment, partners: list[int], reported_s: float
) -> Iterator[tuple[int, int, float]]:
    """A grant lacks its partners' powers. They all get the one that gives its SINR on the reported gains."""
    senders = np.array([user, *partners])
    receivers, subchannels = (
        np.full(len(senders), one) for one in (air.people.receiver[user], given.subchannel)
    )
    own_db, *cross_db = air.channel.measured_db(senders, receivers, subchannels, reported_s).tolist()
    interference_mw = 10 ** ((given.power_dbm + own_db - given.sinr_db) / 10) - air.noise_mw
    power_mw = max(interference_mw / sum(10 ** (gain_db / 10) for gain_db in cross_db), _FAINTEST_MW)
    return ((partner, given.subchannel, 10 * math.log10(power_mw)) for partner in partners)
