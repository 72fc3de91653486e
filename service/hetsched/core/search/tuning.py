"""Kernels: small changes to a grant that stays where it is."""

import math

from hetsched.core.search.board import Board
from hetsched.core.search.jit import kernel
from hetsched.core.search.seating import BEST, begin_move, copy_grant, lift, move_in, undo
from hetsched.core.search.worth import NEARLY, shannon, sinr_on

_MOST_RUNS = 4


@kernel
def _bring_in_range(board: Board, index: int, width: int) -> float:
    """Scale the powers in the row `BEST` to a total that the user may send. Returns the scale."""
    user, total_mw = board.users[index], 0.0
    for held in range(width):
        total_mw += board.seats[BEST, held].power_mw
    scale: float = min(max(total_mw, user.min_power_mw), user.max_power_mw) / total_mw
    for held in range(width):
        board.seats[BEST, held].power_mw *= scale
    return scale


@kernel
def _try_best(board: Board, index: int, width: int, least_rise: float) -> bool:
    """Change a user's grant to the one in the row `BEST`, if nobody must leave and the rise is enough."""
    begin_move(board)
    lift(board, index)
    pool = board.pool[0]
    is_seated = move_in(board, index, width) and board.users[index].width > 0
    if is_seated and pool.noted == 1 and pool.rise > least_rise:
        return True
    undo(board)
    return False


@kernel
def nudge(board: Board, index: int, factor: float) -> None:
    """Try each of its powers this many times higher and lower, with its total kept in range by the rest."""
    user = board.users[index]
    if not user.receiver or not user.width or (user.width == 1 and user.min_power_mw == user.max_power_mw):
        return
    # A wide grant's powers are changed a run at a time, which bounds the tries.
    run = (user.width + _MOST_RUNS - 1) // _MOST_RUNS
    for first in range(0, user.width, run):
        for times in (factor, 1 / factor):
            copy_grant(board, index, BEST)
            for held in range(first, min(first + run, user.width)):
                board.seats[BEST, held].power_mw *= times
            scale = _bring_in_range(board, index, user.width)
            if user.width == 1 and abs(times * scale - 1) < 1e-9:
                continue
            if _try_best(board, index, user.width, 1e-9 * user.value):
                break


@kernel
def trim(board: Board, index: int) -> bool:
    """Take away an SCH that its demand can do without. Whoever then falls short of a minimum is silenced."""
    pool, user = board.pool[0], board.users[index]
    if user.width < 2 or user.rate < user.demand:
        return False
    first, last = pool.subchannels, 0
    for held in range(user.width):
        first, last = min(first, board.held[index, held]), max(last, board.held[index, held])
    weakest, worst = 0, math.inf
    for held in range(user.width):
        subchannel = board.held[index, held]
        if (not pool.contiguous or subchannel in (first, last)) and sinr_on(board, index, subchannel) < worst:
            weakest, worst = held, sinr_on(board, index, subchannel)
    lost = user.rate / user.width if pool.steps else shannon(worst)
    safe_rate = user.rate - lost if pool.steps else user.safe_rate - shannon(worst / pool.margin)
    if (user.rate - lost) * NEARLY < max(user.demand, pool.least_rate) or safe_rate < user.min_rate:
        return False

    width = user.width - 1
    copy_grant(board, index, BEST)
    gone, moved = board.seats[BEST, weakest], board.seats[BEST, width]
    gone.subchannel, gone.power_mw = moved.subchannel, moved.power_mw
    _bring_in_range(board, index, width)
    begin_move(board)
    if lift(board, index) and move_in(board, index, width):
        return True
    undo(board)
    return False
