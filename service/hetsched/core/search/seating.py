"""Kernels: putting users on SCHs and taking them off, with every SINR kept true, and a way back."""

import math

from hetsched.core.search.board import MOST_NOTES, Board
from hetsched.core.search.jit import kernel, small_kernel
from hetsched.core.search.worth import least_sinr, revalue

TRIAL, BEST = MOST_NOTES, MOST_NOTES + 1  # rows of `Board.seats`


@small_kernel
def gain(board: Board, sender: int, hearer: int, subchannel: int) -> float:
    """To the hearer's receiver. NaN where it is unreported, as it is for two users of one receiver."""
    place = key = board.users[hearer].receiver * len(board.users) + sender
    if len(board.paths) < board.pool[0].receivers * len(board.users):
        place = _place_of(board, key)
        if board.paths[place].key != key:
            return math.nan
    path = board.paths[place]
    found: float = path.gain if path.sweep < 0 else board.sweeps[path.sweep, subchannel]
    return found


@small_kernel
def _place_of(board: Board, key: int) -> int:
    place, count = 0, len(board.paths)
    while count > 1:
        half = count >> 1
        place += half if board.paths[place + half].key <= key else 0
        count -= half
    return place


@kernel
def measure_floor(board: Board, index: int, subchannel: int) -> None:
    link = board.links[index, subchannel]
    link.floor_mw = link.noise_mw
    for place in range(board.spots[subchannel].load):
        other = board.company[subchannel, place]
        if other != index:
            link.floor_mw += board.links[other, subchannel].power_mw * gain(board, other, index, subchannel)


@kernel
def set_power(board: Board, index: int, subchannel: int, power_mw: float) -> None:
    """The others on the SCH are valued anew, but not the user itself."""
    own = board.links[index, subchannel]
    change_mw, own.power_mw = power_mw - own.power_mw, power_mw
    for place in range(board.spots[subchannel].load):
        other = board.company[subchannel, place]
        if other != index:
            link = board.links[other, subchannel]
            before_mw = link.floor_mw
            link.floor_mw += change_mw * gain(board, index, other, subchannel)
            if link.floor_mw < before_mw / 4:  # the difference would have lost digits
                measure_floor(board, other, subchannel)
            revalue(board, other)


@kernel
def unseat(board: Board, index: int) -> None:
    user = board.users[index]
    for held in range(user.width):
        subchannel = board.held[index, held]
        set_power(board, index, subchannel, 0.0)
        spot = board.spots[subchannel]
        spot.load -= 1
        for place in range(spot.load):
            if board.company[subchannel, place] == index:
                board.company[subchannel, place] = board.company[subchannel, spot.load]
    user.width = 0
    revalue(board, index)


@kernel
def seat(board: Board, index: int, row: int, width: int) -> None:
    """Give a silent user the grant in this row of `seats`. Its rivals must have left."""
    user = board.users[index]
    for held in range(width):
        subchannel = board.held[index, held] = board.seats[row, held].subchannel
        spot = board.spots[subchannel]
        board.company[subchannel, spot.load] = index
        spot.load += 1
        measure_floor(board, index, subchannel)
        set_power(board, index, subchannel, board.seats[row, held].power_mw)
    user.width, user.least_sinr = width, least_sinr(board, user, max(width, 1))
    revalue(board, index)


@kernel
def copy_grant(board: Board, index: int, row: int) -> None:
    for held in range(board.users[index].width):
        copy = board.seats[row, held]
        copy.subchannel = board.held[index, held]
        copy.power_mw = board.links[index, copy.subchannel].power_mw


@kernel
def lift(board: Board, index: int) -> bool:
    """Unseat a user so that `undo` can put it back. False if the move has disturbed too many already."""
    pool, user = board.pool[0], board.users[index]
    if not user.is_noted:
        if pool.noted == MOST_NOTES:
            return False
        note = board.notes[pool.noted]
        note.user, note.width, user.is_noted = index, user.width, 1
        copy_grant(board, index, pool.noted)
        pool.noted += 1
    unseat(board, index)
    return True


@kernel
def undo(board: Board) -> None:
    for row in range(board.pool[0].noted):
        unseat(board, board.notes[row].user)
    for row in range(board.pool[0].noted):
        seat(board, board.notes[row].user, row, board.notes[row].width)


@kernel
def begin_move(board: Board) -> None:
    pool = board.pool[0]
    for row in range(pool.noted):
        board.users[board.notes[row].user].is_noted = 0
    pool.noted, pool.work, pool.joined, pool.rise = 0, 0, 0, 0.0


@small_kernel
def clash(board: Board, one: int, other: int, subchannel: int) -> bool:
    return math.isnan(gain(board, one, other, subchannel) + gain(board, other, one, subchannel))


@small_kernel
def crowded_out(board: Board, index: int, subchannel: int) -> int:
    """Who must leave, besides those that clash with it, for there to be room for this user; or -1."""
    if not board.users[index].receiver or board.spots[subchannel].load < board.pool[0].fullest:
        return -1
    staying, weakest, least = 0, -1, math.inf
    for place in range(board.spots[subchannel].load):
        other = board.company[subchannel, place]
        user = board.users[other]
        if user.receiver and not clash(board, index, other, subchannel):
            staying += 1
            if user.value / user.width < least:
                weakest, least = other, user.value / user.width
    return weakest if staying >= board.pool[0].fullest else -1


@kernel
def move_in(board: Board, index: int, width: int) -> bool:
    """Seat a user on the best grant. Lift its rivals, and whoever it leaves short of a minimum rate."""
    for held in range(width):
        subchannel = board.seats[BEST, held].subchannel
        weakest = crowded_out(board, index, subchannel)
        for place in range(board.spots[subchannel].load - 1, -1, -1):
            other = board.company[subchannel, place]
            if (other == weakest or clash(board, index, other, subchannel)) and not lift(board, other):
                return False
    seat(board, index, BEST, width)
    for held in range(width):
        subchannel = board.seats[BEST, held].subchannel
        for place in range(board.spots[subchannel].load - 1, -1, -1):
            other = board.company[subchannel, place]
            if not board.users[other].value and not lift(board, other):
                return False
    return True
