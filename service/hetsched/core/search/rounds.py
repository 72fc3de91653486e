"""Kernels: a move, and a round in which each user has a turn."""

import math
from collections.abc import Callable
from enum import IntEnum

from hetsched.core.search.board import Board
from hetsched.core.search.choosing import Mood, choose
from hetsched.core.search.jit import entry, fingerprint, kernel
from hetsched.core.search.seating import BEST, begin_move, lift, measure_floor, move_in, undo
from hetsched.core.search.tuning import balance, nudge, trim
from hetsched.core.search.worth import revalue
from hetsched.core.units import Floats, Indices

DICE = 4  # random numbers for each turn


class Task(IntEnum):
    LOAD = 0  # take the powers that were written into the links for the user's grant
    REFRESH = 1
    MOVE = 2
    NUDGE = 3
    TRIM = 4
    BALANCE = 5


@kernel
def _move(board: Board, index: int, widest: int, heat: float, dice: Floats) -> None:
    """Put a user where it adds most, and then each user that it ousted. Undo it all if that is a loss."""
    pool = board.pool[0]
    price = min(1.0, 0.2 + 1.2 * dice[0])
    headroom = 1 + 3 * dice[1] ** 2 if pool.steps and dice[1] > 0.3 else 1.0
    begin_move(board)
    lift(board, index)
    row, is_whole = 0, True
    while is_whole and row < pool.noted:
        mood = Mood(widest, price if row == 0 else 1.0 if row < 3 else math.inf, headroom, dice[2] < 0.5)
        mover = board.notes[row].user
        is_whole = move_in(board, mover, choose(board, mover, mood))
        row += 1
    if not is_whole or pool.rise < heat * math.log(dice[3]):
        undo(board)


@kernel
def _load(board: Board, index: int, power_mw: Floats) -> None:
    width = 0
    for subchannel in range(board.pool[0].subchannels):
        if power_mw[subchannel]:
            given = board.seats[BEST, width]
            given.subchannel, given.power_mw = subchannel, power_mw[subchannel]
            width += 1
    begin_move(board)
    lift(board, index)
    move_in(board, index, width)


@kernel
def _refresh(board: Board, index: int) -> None:
    for held in range(board.users[index].width):
        measure_floor(board, index, board.held[index, held])
    revalue(board, index)


Turns = Callable[[Board, int, Indices, Floats, int, float], None]


def _compiled(sources: str) -> Turns:
    def take_turns(board: Board, task: int, order: Indices, rows: Floats, widest: int, size: float) -> None:
        """`rows` has each turn's dice, or its powers to load. `size` is a move's heat or a nudge's factor."""
        _ = sources  # Numba's cache sees changes to other files only through what is closed over
        for turn, index in enumerate(order):
            if task == Task.LOAD:
                _load(board, index, rows[turn])
            elif task == Task.REFRESH:
                _refresh(board, index)
            elif task == Task.MOVE:
                _move(board, index, widest, size, rows[turn])
            elif task == Task.NUDGE:
                nudge(board, index, size)
            elif task == Task.TRIM:
                while trim(board, index):
                    pass
            else:
                balance(board, index)

    return entry(take_turns)


take_turns = _compiled(fingerprint())
