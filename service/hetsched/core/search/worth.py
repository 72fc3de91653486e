"""Kernels: the rate of an SINR, and what a user's grant is worth."""

import math

from hetsched.core.search.board import Board, Record
from hetsched.core.search.jit import kernel, small_kernel

ABOVE = 1 + 1e-9  # an SINR that is aimed this far over a threshold stays there through rounding
NEARLY = 1 - 1e-11
_LN_2 = math.log(2)


@small_kernel
def shannon(sinr: float) -> float:
    return (math.log(1 + sinr) if sinr > 0.01 else math.log1p(sinr)) / _LN_2  # log is the faster


@small_kernel
def step_at(board: Board, sinr: float) -> int:
    """The highest whose threshold is met."""
    step, steps = 0, len(board.steps)
    while steps > 1:
        half = steps >> 1
        step += half if board.steps[step + half].sinr <= sinr else 0
        steps -= half
    return step


@small_kernel
def rate_at(board: Board, sinr: float) -> float:
    """On one SCH."""
    rate: float = board.steps[step_at(board, sinr)].rate if board.pool[0].steps else shannon(sinr)
    return rate


@kernel
def sinr_for(board: Board, rate: float) -> float:
    """The least that carries this rate on one SCH; infinite if none does."""
    if not board.pool[0].steps:
        return math.expm1(rate * _LN_2)
    for step in range(1, board.pool[0].steps):
        if board.steps[step].rate >= rate * NEARLY:
            return float(board.steps[step].sinr)
    return math.inf


@kernel
def least_sinr(board: Board, user: Record, width: int) -> float:
    """What it needs to be served, if it has the same on each of its SCHs."""
    pool = board.pool[0]
    for_minimum: float = pool.margin * sinr_for(board, user.min_rate / width)
    return max(for_minimum, sinr_for(board, pool.least_rate / width))


@small_kernel
def sinr_on(board: Board, index: int, subchannel: int) -> float:
    link = board.links[index, subchannel]
    sinr: float = link.power_mw * link.gain / link.floor_mw
    return sinr


@kernel
def revalue(board: Board, index: int) -> None:
    """Add the change in a user's value to the pool's `rise`. Short of its minimum, it is worth nothing."""
    pool, user = board.pool[0], board.users[index]
    user.worst_sinr, user.rate, user.safe_rate = math.inf, 0.0, 0.0
    for place in range(user.width):
        sinr = sinr_on(board, index, board.held[index, place])
        user.worst_sinr = min(user.worst_sinr, sinr)
        if not pool.steps:
            rate = shannon(sinr)
            user.rate += rate
            user.safe_rate += rate if pool.margin == 1 else shannon(sinr / pool.margin)
    if not user.width:
        is_served = False
    elif pool.steps:
        user.rate = user.width * rate_at(board, user.worst_sinr)
        is_served = user.worst_sinr >= user.least_sinr
    else:
        is_served = user.safe_rate >= user.min_rate * NEARLY and user.rate >= pool.least_rate
    value = user.weight * min(user.rate, user.demand) if is_served else 0.0
    pool.rise += value - user.value
    pool.joined += int(value > 0) - int(user.value > 0)
    user.value = value
