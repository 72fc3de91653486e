"""The search of a whole cell."""

from collections import deque
from collections.abc import Callable

import numpy as np

from hetsched.core.layout import PoolSpan
from hetsched.core.problem import CellProblem
from hetsched.core.search.board import Rules, board_of, sent_on
from hetsched.core.search.climb import Climb
from hetsched.core.transmissions import Transmissions
from hetsched.core.units import Floats


def search(
    problem: CellProblem, start: Transmissions, rules: Rules, seed: int, is_late: Callable[[], bool]
) -> tuple[Transmissions, bool]:
    """Transmissions that are no worse than `start`, and whether time cut the search short."""
    pools = [pool for pool in problem.layout.pools if pool.subchannels and pool.users.stop > pool.users.start]
    boards = [board_of(problem, pool, rules) for pool in pools]
    climbs = [Climb(board, _powers_mw(start, pool), seed) for board, pool in zip(boards, pools, strict=True)]

    # The pools take turns, so that all have gained something if time runs out.
    works = [climb.stretches(len(problem.layout.users)) for climb in climbs]
    unfinished = deque(work for work in works if next(work, False))
    while unfinished and not is_late():
        if next(work := unfinished.popleft(), False):
            unfinished.append(work)
    for climb in climbs:
        climb.finish()
    parts = [start.take(np.zeros(0, np.intp)), *map(sent_on, boards, pools)]
    return Transmissions(*map(np.concatenate, zip(*parts, strict=True))), bool(unfinished)


def _powers_mw(sent: Transmissions, pool: PoolSpan) -> Floats:
    """(n, K)"""
    users = pool.users
    user, subchannel, power_mw = sent.take((sent.user >= users.start) & (sent.user < users.stop))
    powers_mw = np.zeros((users.stop - users.start, len(pool.subchannels)))
    powers_mw[user - users.start, subchannel - pool.subchannels.start] = power_mw
    return powers_mw
