"""The search of one pool: which rounds it takes, and in what order."""

from collections.abc import Callable

import numpy as np

from hetsched.core.search.board import Board
from hetsched.core.search.rounds import DICE, Task, take_turns
from hetsched.core.units import Floats, Indices

_SOFT_ROUNDS = 8
_TRUE_ROUNDS = 4
_NO_ROWS = np.zeros((0, DICE))


class Climb:
    def __init__(self, board: Board, seed: int, is_late: Callable[[], bool]) -> None:
        self._board = board
        self._rng = np.random.default_rng(seed)
        self._is_late = is_late
        self._users = np.flatnonzero(board.users["demand"])
        self._widest = board.held.shape[1]
        self.cut_short = False

    def run(self, start_mw: Floats) -> None:
        """From these powers, (n, K). It ends no lower than they are."""
        self._load(start_mw)
        start = self._score()
        self._soften(True)
        for _ in range(_SOFT_ROUNDS):
            self._round(Task.MOVE)
        self._soften(False)
        self._polish()
        if self._score() < start:
            self._load(start_mw)
            self._polish()

    def _polish(self) -> None:
        is_table = len(self._board.steps) > 0
        for _ in range(_TRUE_ROUNDS):
            self._round(Task.MOVE)
        if not is_table:
            for factor in (2.0, 2.0, 1.4, 1.4, 1.1, 1.1):
                self._round(Task.NUDGE, factor)
        for task in [Task.BALANCE, Task.BALANCE, Task.BALANCE, Task.TRIM] if is_table else [Task.TRIM]:
            self._all(task)

    def _score(self) -> tuple[int, float]:
        value = self._board.users["value"]
        return int(np.count_nonzero(value)) if self._board.pool["bonus"] else 0, value.sum()

    def _load(self, power_mw: Floats) -> None:
        self._turns(Task.LOAD, self._users, np.zeros_like(power_mw))
        self._turns(Task.LOAD, self._users, power_mw[self._users])

    def _soften(self, is_soft: bool) -> None:
        self._board.pool["is_soft"] = is_soft
        self._all(Task.REFRESH)

    def _round(self, task: Task, size: float = 0.0) -> None:
        self.cut_short = self.cut_short or self._is_late()
        if not self.cut_short:
            order = self._rng.permutation(self._users)
            self._turns(task, order, 1 - self._rng.random((len(order), DICE)), size)

    def _all(self, task: Task) -> None:
        self._turns(task, self._users, _NO_ROWS)

    def _turns(self, task: Task, order: Indices, rows: Floats, size: float = 0.0) -> None:
        take_turns(self._board, task.value, order, rows, self._widest, size)
