"""Kernels: on a table, spare power becomes SINR above the thresholds. Nobody's useful rate falls."""

import math

from hetsched.core.search.board import Board
from hetsched.core.search.jit import kernel
from hetsched.core.search.seating import BEST, gain, set_power
from hetsched.core.search.worth import ABOVE, revalue, sinr_for, sinr_on, step_at


@kernel
def _needed_sinr(board: Board, index: int) -> float:
    """What keeps a user's MCS, or a lower one that meets its demand."""
    user = board.users[index]
    useful = max(sinr_for(board, user.demand / user.width), user.least_sinr)
    return min(float(board.steps[step_at(board, user.worst_sinr)].sinr), useful)


@kernel
def balance(board: Board, index: int) -> None:
    """Set its powers for the most headroom that each user it disturbs can grant.

    That is as much as this user has left itself, or what costs it half of its own in decibels. With x the
    headroom, the other's is signal / ((rest + x * unit) * needed), which makes the first a quadratic.
    """
    user = board.users[index]
    if not user.width or user.min_power_mw == user.max_power_mw:
        return
    least_total_mw = 0.0
    for held in range(user.width):
        link = board.links[index, board.held[index, held]]
        least_mw = ABOVE * _needed_sinr(board, index) * link.floor_mw / link.gain
        board.seats[BEST, held].power_mw = least_mw
        least_total_mw += least_mw
    total_mw = 0.0
    for held in range(user.width):
        subchannel, new = board.held[index, held], board.seats[BEST, held]
        headroom = user.max_power_mw / least_total_mw
        for place in range(board.spots[subchannel].load):
            other = board.company[subchannel, place]
            if other != index:
                link, caused = board.links[other, subchannel], gain(board, index, other, subchannel)
                rest_mw = max(link.floor_mw - board.links[index, subchannel].power_mw * caused, link.noise_mw)
                room_mw = link.power_mw * link.gain / _needed_sinr(board, other)
                unit_mw = new.power_mw * caused
                equal = 2 * room_mw / (rest_mw + math.sqrt(rest_mw**2 + 4 * unit_mw * room_mw))
                halving = (math.sqrt(room_mw / (rest_mw + unit_mw)) * (rest_mw + unit_mw) - rest_mw) / unit_mw
                headroom = min(
                    headroom, max(equal, halving) if room_mw > ABOVE * (rest_mw + unit_mw) else 0.0
                )
        if headroom < ABOVE:
            new.power_mw = board.links[index, subchannel].power_mw
        else:
            new.power_mw *= headroom
        total_mw += new.power_mw
    if user.min_power_mw <= total_mw <= user.max_power_mw * (1 + 1e-14):
        for held in range(user.width):
            set_power(board, index, board.held[index, held], board.seats[BEST, held].power_mw)
        revalue(board, index)


@kernel
def _room(board: Board, index: int, subchannel: int) -> float:
    """How many times louder it could be here, on this SCH's share of its spare power; 1 if hardly at all."""
    user = board.users[index]
    spare_mw = user.max_power_mw
    for held in range(user.width):
        spare_mw -= board.links[index, board.held[index, held]].power_mw
    room: float = 1 + spare_mw / (user.width * board.links[index, subchannel].power_mw)
    return room if room > 1.05 else 1.0


@kernel
def amplify(board: Board, subchannel: int) -> None:
    """Raise together all on an SCH that have room, which helps each of them though none could rise alone.

    The others give up half of their headroom in decibels, at most.
    """
    load, times = board.spots[subchannel].load, math.inf
    for place in range(load):
        board.victims[subchannel, place].room = _room(board, board.company[subchannel, place], subchannel)
    for place in range(load):
        index, room = board.company[subchannel, place], board.victims[subchannel, place].room
        if room == 1:
            rising_mw = 1e-300
            for louder in range(load):
                if board.victims[subchannel, louder].room > 1:
                    other = board.company[subchannel, louder]
                    rising_mw += board.links[other, subchannel].power_mw * gain(
                        board, other, index, subchannel
                    )
            headroom = sinr_on(board, index, subchannel) / (ABOVE * _needed_sinr(board, index))
            room = 1 + (math.sqrt(headroom) - 1) * board.links[index, subchannel].floor_mw / rising_mw
        times = min(times, room)
    for place in range(load):
        index = board.company[subchannel, place]
        if times > 1 and board.victims[subchannel, place].room > 1:
            set_power(board, index, subchannel, times * board.links[index, subchannel].power_mw)
            revalue(board, index)
