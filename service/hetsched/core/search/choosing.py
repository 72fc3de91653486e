"""Kernels: the grant with which a silent user would add most, while everyone else stays as they are.

A candidate is a width and an SINR to aim at. On each SCH these fix the power, and so the user's own rate
less what it costs the users there. The costs are estimates: a move is judged afterwards, on true values.
"""

import math
from typing import NamedTuple

from hetsched.core.search.board import Board, Record
from hetsched.core.search.jit import kernel, small_kernel
from hetsched.core.search.seating import BEST, TRIAL, crowded_out, gain
from hetsched.core.search.worth import ABOVE, NEARLY, least_sinr, rate_at, shannon, sinr_for, sinr_on, step_at

_LOWEST_AIM = 0.05  # on Shannon's rates, where the next aim is the least that serves the user
_MOST_WORK = 5_000_000  # steps of one move, after which its users take the best that they have found
# These break ties: for the narrower grant, and then for the SCHs that take less power.
_RENT = 1e-7
_THRIFT = 1e-9


class Mood(NamedTuple):
    """How a user chooses. Moves differ in it, so that a user which is stuck tries something else."""

    price: float  # the share of a user's value that ousting it is taken to cost
    headroom: float  # how many times over its aim to send
    is_hopeful: bool  # that a wide grant which is disturbed loses rate on that SCH only
    is_uneven: bool  # so that, on a table, an SCH may take more than an equal share of its power


@kernel
def _survey(board: Board, index: int, mood: Mood) -> float:
    """Fill in the spots and their victims. Returns the most SINR that a milliwatt gives on any."""
    pool, most = board.pool[0], 0.0
    for subchannel in range(pool.subchannels):
        spot, link = board.spots[subchannel], board.links[index, subchannel]
        spot.victims, spot.toll, spot.harm_at_mw = 0, 0.0, -1.0
        floor_mw, weakest, ousted = link.noise_mw, crowded_out(board, index, subchannel), -1
        for place in range(spot.load):
            other = board.company[subchannel, place]
            heard, caused = gain(board, other, index, subchannel), gain(board, index, other, subchannel)
            user = board.users[other]
            ousting = mood.price * (user.value + pool.bonus)
            if other == weakest or math.isnan(heard + caused):
                spot.toll += ousting / user.width
                ousted = other
            else:
                floor_mw += board.links[other, subchannel].power_mw * heard
                victim = board.victims[subchannel, spot.victims]
                victim.user, victim.gain, victim.ousting = other, caused, ousting
                spot.victims += 1
        spot.sinr_per_mw = link.gain / floor_mw if spot.toll < math.inf else 0.0
        if spot.sinr_per_mw:
            for place in range(spot.victims):
                _describe(board, board.victims[subchannel, place], subchannel, ousted, mood)
        most = max(most, spot.sinr_per_mw)
        pool.work += 1 + spot.load
    return most


@small_kernel
def _describe(board: Board, victim: Record, subchannel: int, ousted: int, mood: Mood) -> None:
    pool, user, link = board.pool[0], board.users[victim.user], board.links[victim.user, subchannel]
    victim.signal_mw, victim.floor_mw = link.power_mw * link.gain, link.floor_mw
    if ousted >= 0:
        relief_mw = board.links[ousted, subchannel].power_mw * gain(board, ousted, victim.user, subchannel)
        victim.floor_mw = max(link.floor_mw - relief_mw, link.noise_mw)
    share = user.width if pool.steps and not mood.is_hopeful else 1
    victim.weight, victim.spare_rate = user.weight * share, (user.rate - user.demand) / share
    victim.ceiling_sinr, victim.least_sinr = math.inf, user.least_sinr
    if pool.steps:
        victim.rate = user.rate / user.width
        if user.width > 1:
            victim.ceiling_sinr = user.worst_sinr
    else:
        sinr = sinr_on(board, victim.user, subchannel)
        victim.rate = shannon(sinr)
        if user.width > 1:
            short = user.min_rate - user.safe_rate + shannon(sinr / pool.margin)
            victim.least_sinr = pool.margin * sinr_for(board, short) if short > 0 else 0.0


@small_kernel
def _harm(board: Board, subchannel: int, power_mw: float) -> float:
    spot = board.spots[subchannel]
    if spot.harm_at_mw != power_mw:
        harm = 0.0
        for place in range(spot.victims):
            victim = board.victims[subchannel, place]
            sinr = victim.signal_mw / (victim.floor_mw + power_mw * victim.gain)
            if sinr < victim.least_sinr:
                harm += victim.ousting
            else:
                lost = victim.rate - rate_at(board, min(sinr, victim.ceiling_sinr))
                harm += victim.weight * (max(lost, victim.spare_rate) - max(victim.spare_rate, 0.0))
        spot.harm, spot.harm_at_mw = harm, power_mw
        board.pool[0].work += spot.victims
    return float(spot.harm)


@kernel
def _price_spots(board: Board, user: Record, width: int, aim: float, needed: float, mood: Mood) -> None:
    """What the user would add on each SCH; minus infinity where it would get less SINR than is needed."""
    pool = board.pool[0]
    lowest_mw, highest_mw = user.min_power_mw / width, user.max_power_mw / width
    aimed_rate, wanted = rate_at(board, aim * ABOVE), aim * ABOVE * mood.headroom
    reach_mw = user.max_power_mw if mood.is_uneven else highest_mw
    for subchannel in range(pool.subchannels):
        spot = board.spots[subchannel]
        spot.net = -math.inf
        if reach_mw * spot.sinr_per_mw > needed:
            spot.power_mw = min(max(wanted / spot.sinr_per_mw, lowest_mw), highest_mw)
            if highest_mw * spot.sinr_per_mw <= needed:
                spot.power_mw = needed * ABOVE / spot.sinr_per_mw
            spot.sinr = spot.power_mw * spot.sinr_per_mw
            own = user.weight * min(aimed_rate if pool.steps else shannon(spot.sinr), user.demand / width)
            own *= 1 - _RENT * width - _THRIFT * min(aim / (reach_mw * spot.sinr_per_mw), 1.0)
            spot.net = own - spot.toll - _harm(board, subchannel, spot.power_mw)
    pool.work += pool.subchannels


@kernel
def _pick_any(board: Board, width: int) -> float:
    """The best SCHs become the trial grant, best first. Returns what they add."""
    count, bar = 0, -math.inf
    for subchannel in range(board.pool[0].subchannels):
        net = board.spots[subchannel].net
        if net > bar:
            count = min(count + 1, width)
            place = count - 1
            while place and board.spots[board.seats[TRIAL, place - 1].subchannel].net < net:
                board.seats[TRIAL, place].subchannel = board.seats[TRIAL, place - 1].subchannel
                place -= 1
            board.seats[TRIAL, place].subchannel = subchannel
            board.pool[0].work += count - place
            if count == width:
                bar = board.spots[board.seats[TRIAL, width - 1].subchannel].net
    total = 0.0
    for place in range(count):
        total += board.spots[board.seats[TRIAL, place].subchannel].net
    return total if count == width else -math.inf


@kernel
def _pick_block(board: Board, width: int) -> float:
    """As `_pick_any`, for adjacent SCHs."""
    best, start = -math.inf, 0
    for first in range(board.pool[0].subchannels - width + 1):
        total = 0.0
        for subchannel in range(first, first + width):
            total += board.spots[subchannel].net
        if total > best:
            best, start = total, first
    board.pool[0].work += (board.pool[0].subchannels - width) * width
    for place in range(width):
        board.seats[TRIAL, place].subchannel = start + place
    return best


@kernel
def _is_fit(board: Board, user: Record, width: int) -> bool:
    """Whether the trial grant keeps to the power limit and the minimum rate, with no SCH to spare."""
    pool = board.pool[0]
    worst, rate, safe_rate, total_mw = math.inf, 0.0, 0.0, 0.0
    for place in range(width):
        spot = board.spots[board.seats[TRIAL, place].subchannel]
        worst, total_mw = min(worst, spot.sinr), total_mw + spot.power_mw
        if not pool.steps:
            rate, safe_rate = rate + shannon(spot.sinr), safe_rate + shannon(spot.sinr / pool.margin)
    if total_mw * NEARLY > user.max_power_mw:
        return False
    if pool.steps:
        return bool((width - 1) * board.steps[step_at(board, worst)].rate < user.demand)
    return bool(safe_rate >= user.min_rate and rate - shannon(worst) < user.demand)


@small_kernel
def _aim_under(board: Board, sinr: float, least: float) -> float:
    """The next SINR to aim at; 0 after the least."""
    if sinr <= least:
        return 0.0
    if board.pool[0].steps:
        return float(board.steps[step_at(board, sinr / ABOVE)].sinr)
    return max(sinr / 2, least) if sinr > _LOWEST_AIM else least


@small_kernel
def _narrower(width: int) -> int:
    """Every width up to 16, and then a few in each doubling."""
    return width - max(width >> 3, 1)


@kernel
def choose(board: Board, index: int, mood: Mood) -> int:
    """Leaves the grant in the row `BEST`, and returns its width: 0 if the user had better stay silent."""
    pool, user = board.pool[0], board.users[index]
    best_snr = user.max_power_mw * _survey(board, index, mood)
    least_toll = math.inf
    for subchannel in range(pool.subchannels):
        least_toll = min(least_toll, board.spots[subchannel].toll)
    best, best_width, width = -pool.bonus, 0, board.held.shape[1]
    while width and pool.work < _MOST_WORK:
        least = least_sinr(board, user, width)
        aim = top = min(best_snr / width, max(sinr_for(board, user.demand / width), least))
        if pool.steps:
            aim = board.steps[step_at(board, top)].sinr
        while aim >= least:
            most = user.weight * min(width * rate_at(board, aim * ABOVE), user.demand)
            if most * (1 - _RENT * width - _THRIFT) - width * least_toll <= best:
                break
            # Shannon's rates add up, so at full power a good SCH may make up for a poor one.
            needed = aim if pool.steps else 0.0 if aim == top and width > 1 else least
            _price_spots(board, user, width, aim, needed, mood)
            net = _pick_block(board, width) if pool.contiguous else _pick_any(board, width)
            if net > best and _is_fit(board, user, width):
                best, best_width = net, width
                for place in range(width):
                    chosen = board.seats[BEST, place]
                    chosen.subchannel = board.seats[TRIAL, place].subchannel
                    chosen.power_mw = board.spots[chosen.subchannel].power_mw
            aim = _aim_under(board, aim, least)
        width = _narrower(width)
    return best_width
