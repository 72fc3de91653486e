"""The optimum of (8) for a pool whose SCHs are interchangeable, as one assignment problem.

docs/algorithms.md gives the argument. The two tiers play the same part in it, so the larger one is taken as
the hosts and the smaller as the guests, which keeps the matrices small.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from hetsched.core.matching import match
from hetsched.core.seats import Seats, one_each
from hetsched.core.units import NOBODY, Floats
from hetsched.core.values import Values

_HostsAndGuests = tuple[list[int], list[int]]


def optimal(values: Values) -> Seats:
    underlays, macros = values.pair.shape
    if macros + underlays <= values.subchannels:  # sharing never beats an SCH each
        return one_each(values)
    if macros >= underlays:
        macro, underlay = _seat(values.subchannels, values.macro, values.underlay, values.pair)
    else:
        underlay, macro = _seat(values.subchannels, values.underlay, values.macro, values.pair.T)
    return Seats(macro, underlay)


def _seat(subchannels: int, host: Floats, guest: Floats, pair: Floats) -> _HostsAndGuests:
    """`host` (H,) and `guest` (G,) are the values alone, and `pair` (G, H) the values together."""
    if len(host) > subchannels:
        return _seat_crowd(subchannels, host, guest, pair)

    # What a guest adds on each SCH: by sharing it, by taking it over, or by staying out.
    count, alone = len(host), guest[:, None]
    added = alone.repeat(subchannels, axis=1)
    added[:, :count] = np.maximum(np.maximum(pair, alone), host) - host

    hosts, guests = [NOBODY] * subchannels, [NOBODY] * subchannels
    hosts[:count] = [user if value else NOBODY for user, value in enumerate(host.tolist())]
    users, seats = linear_sum_assignment(added, maximize=True)
    for user, seat in zip(users.tolist(), seats.tolist(), strict=True):
        if added.item(user, seat):
            guests[seat] = user
            if seat < count and pair.item(user, seat) <= guest.item(user):
                hosts[seat] = NOBODY
    return hosts, guests


def _seat_crowd(subchannels: int, host: Floats, guest: Floats, pair: Floats) -> _HostsAndGuests:
    """More hosts than SCHs: find the K hosts whose seats stay, and seat the guests with those."""
    # A host outside the best K is only ever served in a pair, and then it is one of those matched here.
    ranked = (-host).argsort(kind="stable")
    outsiders = ranked[subchannels:]
    contenders = np.concatenate((ranked[:subchannels], outsiders[match(pair[:, outsiders])[1]]))

    # Rows: the guests, then one for each contender too many, which switches it off.
    # Columns: the contenders, then one for each guest, in which it stays out.
    guests, surplus = len(guest), len(contenders) - subchannels
    added = np.zeros((guests + surplus, len(contenders) + guests))
    added[:guests, : len(contenders)] = np.maximum(pair[:, contenders], guest[:, None])
    added[:, : len(contenders)] -= host[contenders]
    added[guests:, len(contenders) :] = -np.inf
    _, columns = linear_sum_assignment(added, maximize=True)
    kept = np.delete(contenders, columns[guests:])

    hosts, seated_guests = _seat(subchannels, host[kept], guest, pair[:, kept])
    return [NOBODY if user == NOBODY else kept.item(user) for user in hosts], seated_guests
