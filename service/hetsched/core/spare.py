"""Idle SCHs go, one at a time, to the dedicated user whose weighted rate rises most."""

import heapq

import numpy as np

from hetsched.core.problem import NOBODY, Allocation, Pool, Problem
from hetsched.core.units import Floats, rate_bps_per_hz


def grant_spares(problem: Problem, allocation: Allocation, max_per_user: int) -> bool:
    """Change `allocation` in place, and say whether any SCH was added.

    A user splits its power limit equally over its SCHs.
    """
    added = False
    for pool in problem.pools:
        band = slice(pool.subchannels.start, pool.subchannels.stop)
        for user, held in _share_out(problem, pool, allocation, max_per_user).items():
            if len(held) > 1:
                added = True
                if user < pool.macros.stop:
                    seats, power_mw = allocation.macro, allocation.macro_power_mw
                else:
                    seats, power_mw = allocation.underlay, allocation.underlay_power_mw
                seats[band][held] = user
                power_mw[band][held] = problem.max_power_mw[user] / len(held)
    return added


def _snr(problem: Problem, pool: Pool, user: int) -> Floats:
    """(K,) a user's SNR with all its power on one SCH."""
    gain: Floats
    if pool.selective is None:
        gain = np.broadcast_to(problem.gain[user], len(pool.subchannels))
    elif user < pool.macros.stop:
        gain = pool.selective.macro[:, user - pool.macros.start]
    else:
        gain = pool.selective.underlay[:, user - pool.underlays.start]
    return gain * (problem.max_power_mw.item(user) / problem.noise_mw)


def _share_out(
    problem: Problem, pool: Pool, allocation: Allocation, max_per_user: int
) -> dict[int, list[int]]:
    """The SCHs, counted in the pool, that each dedicated user ends up with."""
    band = slice(pool.subchannels.start, pool.subchannels.stop)
    macro, underlay = allocation.macro[band], allocation.underlay[band]
    idle = (macro == NOBODY) & (underlay == NOBODY)
    if not idle.any():
        return {}
    dedicated = np.flatnonzero((macro == NOBODY) != (underlay == NOBODY)).tolist()
    held = {max(macro.item(place), underlay.item(place)): [place] for place in dedicated}
    offers: list[tuple[float, int, int]] = []

    def rate(snr: Floats) -> float:
        return float(rate_bps_per_hz(snr / len(snr)).sum())

    def offer(user: int) -> None:
        if len(held[user]) >= max_per_user:
            return
        snr = _snr(problem, pool, user)
        place = int((snr * idle).argmax())
        wider = snr[[*held[user], place]]
        rise = problem.weight.item(user) * (rate(wider) - rate(snr[held[user]]))
        # With a margin and unequal SCHs, more rate can still mean less of it to rely on.
        if rise > 0 and rate(wider / problem.margin) >= rate(problem.min_sinr[[user]] / problem.margin):
            heapq.heappush(offers, (-rise, user, place))

    for user in held:
        offer(user)
    # An offer whose SCH has gone is worth no more on another, so it can wait until it comes up.
    while offers and idle.any():
        _, user, place = heapq.heappop(offers)
        if idle[place]:
            idle[place] = False
            held[user].append(place)
        offer(user)
    return held
