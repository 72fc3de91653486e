"""The search of a whole cell, pool by pool."""

from collections.abc import Callable

import numpy as np

from hetsched.core.problem import CellProblem
from hetsched.core.search.board import Rules, board_of, sent_on
from hetsched.core.search.climb import Climb
from hetsched.core.transmissions import Transmissions


def search(
    problem: CellProblem, start: Transmissions, rules: Rules, seed: int, is_late: Callable[[], bool]
) -> tuple[Transmissions, bool]:
    """Transmissions that are no worse than `start`, and whether time cut the search short."""
    parts, cut_short = [start.take(np.zeros(0, np.intp))], False
    for pool in problem.layout.pools:
        if not pool.subchannels or pool.users.start == pool.users.stop:
            continue
        given = start.take((start.user >= pool.users.start) & (start.user < pool.users.stop))
        board = board_of(problem, pool, rules)
        start_mw = np.zeros(board.links.shape)
        start_mw[given.user - pool.users.start, given.subchannel - pool.subchannels.start] = given.power_mw
        climb = Climb(board, seed, is_late)
        climb.run(start_mw)
        parts.append(sent_on(board, pool))
        cut_short |= climb.cut_short
    return Transmissions(*map(np.concatenate, zip(*parts, strict=True))), cut_short
