"""Idle SCHs go, one at a time, to the dedicated user whose weighted rate rises most."""

import heapq
import math
from collections import defaultdict

import numpy as np

from hetsched.core.layout import PoolSpan
from hetsched.core.problem import CellProblem
from hetsched.core.transmissions import Transmissions, in_order
from hetsched.core.units import Flags, Floats

_Company = dict[int, list[tuple[int, float]]]  # for each busy SCH, its users and their powers


def with_spares(problem: CellProblem, sent: Transmissions, most: int, contiguous: bool) -> Transmissions:
    """Up to `most` SCHs a user. A user splits its power limit equally over its SCHs."""
    company: _Company = defaultdict(list)
    for user, subchannel, power_mw in zip(*(column.tolist() for column in sent), strict=True):
        company[subchannel].append((user, power_mw))
    counts = np.bincount(sent.user, minlength=len(problem.layout.users))

    widened = []
    for pool, selective in zip(problem.layout.pools, problem.selective, strict=True):
        busy = {place: company[one] for place, one in enumerate(pool.subchannels) if one in company}
        held = {on[0][0]: [place] for place, on in busy.items() if len(on) == 1 and counts[on[0][0]] == 1}
        idle = np.ones(len(pool.subchannels), dtype=bool)
        idle[list(busy)] = False
        # Interchangeable SCHs can be put side by side afterwards.
        _share_out(problem, pool, held, idle, most, adjacent=contiguous and selective)
        blocks = [
            (places, on if len(places) == 1 else [(on[0][0], problem.max_power_mw[on[0][0]] / len(places))])
            for place, on in busy.items()
            for places in [held.get(on[0][0], [place])]
        ]
        if contiguous and not selective and sum(len(places) for places, _ in blocks) > len(busy):
            row = iter(range(len(pool.subchannels)))
            blocks = [([next(row) for _ in places], on) for places, on in blocks]
        widened += [
            (user, pool.subchannels[place], power_mw)
            for places, on in blocks
            for place in places
            for user, power_mw in on
        ]
    return in_order(widened)


def _share_out(
    problem: CellProblem, pool: PoolSpan, held: dict[int, list[int]], idle: Flags, most: int, adjacent: bool
) -> None:
    """Add to the SCHs, counted in the pool, that each dedicated user holds."""
    if not held or not idle.any():
        return
    links = problem.pool_links(pool)
    snrs = np.broadcast_to(links.max_power_mw * links.gain / links.noise_mw, (len(idle), len(links.weight)))
    demands = problem.demand_bps_per_hz
    offers: list[tuple[float, int, int]] = []

    def rate(snr: Floats) -> float:
        return problem.rates.grant_rates(np.zeros(len(snr), dtype=np.intp), snr / len(snr), 1).item()

    def offer(user: int) -> None:
        places, snr = held[user], snrs[:, user - pool.users.start]
        choices = idle & _beside(places, len(idle)) if adjacent else idle
        if len(places) >= most or not choices.any():
            return
        place = int((snr * choices).argmax())
        wider = snr[[*places, place]]
        demand = math.inf if demands is None else demands.item(user) * (1 - 1e-12)
        rise = problem.weight.item(user) * (min(rate(wider), demand) - min(rate(snr[places]), demand))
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


def _beside(places: list[int], subchannels: int) -> Flags:
    return np.isin(np.arange(subchannels), (min(places) - 1, max(places) + 1))
