"""The search of one pool: which rounds it takes, and in what order."""

from collections.abc import Iterator

import numpy as np

from hetsched.core.search.board import Board
from hetsched.core.search.rounds import DICE, Task, take_turns
from hetsched.core.units import Floats, Indices

# Every search takes the plain rounds. A cell with few users has time for bold ones after them.
_PLAIN_ROUNDS, _MOST_ROUNDS = 4, 40
_TURNS_IN_ALL = 600
_BOLDNESS = 0.6
_PATIENCE = 12  # rounds in a row that gain nothing
_NUDGES = (2.0, 2.0, 1.4, 1.4, 1.1, 1.1)
_BALANCES = 3
_CHOICES_A_STRETCH = 100_000  # a few milliseconds' worth, between two looks at the time
_NO_ROWS = np.zeros((0, DICE))


class Climb:
    def __init__(self, board: Board, start_mw: Floats, seed: int) -> None:
        """`start_mw` is (n, K)."""
        self._board, self._start_mw = board, start_mw
        self._rng = np.random.default_rng(seed)
        self._users = np.flatnonzero(board.users["demand"])
        self._is_table = len(board.steps) > 0
        self._load()
        self._start_score = self._score()

    def stretches(self, users_in_the_cell: int) -> Iterator[bool]:
        """Yields before each stretch of work. The board is valid whenever it does."""
        users, best, best_round = self._board.users, self._start_score, 0
        for number in range(min(max(_TURNS_IN_ALL // users_in_the_cell, _PLAIN_ROUNDS), _MOST_ROUNDS)):
            if (users["rate"] >= users["demand"]).all():
                return
            self._each(Task.TRIM)
            yield from self._round(Task.MOVE, 0.0 if number < _PLAIN_ROUNDS else _BOLDNESS)
            if (score := self._score()) > (best[0], best[1] * (1 + 1e-6)):
                best, best_round = score, number
            elif number - best_round >= _PATIENCE:
                break
        for factor in () if self._is_table else _NUDGES:
            yield from self._round(Task.NUDGE, factor)

    def finish(self) -> None:
        """Only trimming can lose anything, where it concentrates a fixed power."""
        self._tidy()
        if self._score() < self._start_score:
            take_turns(self._board, Task.LOAD.value, self._users, np.zeros_like(self._start_mw), 0.0)
            self._load()
            self._tidy()

    def _tidy(self) -> None:
        for _ in range(_BALANCES if self._is_table else 0):
            self._each(Task.BALANCE)
            take_turns(self._board, Task.AMPLIFY.value, np.arange(len(self._board.spots)), _NO_ROWS, 0.0)
        held = None
        while held != (held := self._board.users["width"].sum()):  # one's trimming raises another's rate
            self._each(Task.TRIM)

    def _score(self) -> tuple[int, float]:
        value = self._board.users["value"]
        return int(np.count_nonzero(value)) if self._board.pool["bonus"] else 0, value.sum()

    def _load(self) -> None:
        take_turns(self._board, Task.LOAD.value, self._users, self._start_mw[self._users], 0.0)

    def _round(self, task: Task, size: float) -> Iterator[bool]:
        board = self._board
        order: Indices = self._rng.permutation(self._users)
        turns = max(_CHOICES_A_STRETCH // (board.company.size * board.held.shape[1]), 1)
        for first in range(0, len(order), turns):
            yield True
            some = order[first : first + turns]
            take_turns(board, task.value, some, self._rng.random((len(some), DICE)), size)

    def _each(self, task: Task) -> None:
        take_turns(self._board, task.value, self._users, _NO_ROWS, 0.0)
