"""Where `local_search` starts from, which is what makes it no worse than the other algorithms."""

import numpy as np

from hetsched.core.algorithms.optimal import optimal
from hetsched.core.power import PowerControl
from hetsched.core.problem import CellProblem
from hetsched.core.solvers import Options, Solution, optimise, solve_iterative
from hetsched.core.spare import with_spares
from hetsched.core.transmissions import Transmissions, in_order
from hetsched.core.units import NOBODY, Flags, Indices
from hetsched.core.values import Values, true_values


def solve_local_search(problem: CellProblem, options: Options) -> Solution:
    """It starts from `iterative` with spare SCHs, and again from `optimal` if that serves more users."""
    from hetsched.core.search.board import Rules
    from hetsched.core.search.whole_cell import search  # here, so that no other algorithm loads Numba

    rules = Rules(options.widest, options.fullest, options.contiguous, options.most_served)

    def search_from(start: Transmissions) -> Solution:
        if options.widest > 1:
            start = with_spares(problem, start, options.widest, options.contiguous)
        sent, cut_short = search(problem, start, rules, options.seed, options.is_late)
        return Solution(sent, cut_short=cut_short)

    found = search_from(solve_iterative(problem, options).sent)
    if not options.most_served or not options.fits_highs or found.cut_short or not any(problem.selective):
        return found
    served = _served(problem, found.sent)
    doubtful = (served < _most_seated(problem)) & problem.selective
    if not doubtful.any():
        return found
    exact = optimise(problem, options, searched=doubtful.tolist())
    if (is_behind := served < _served(problem, exact.sent)).any():
        found = search_from(_by_pool(problem, is_behind, exact.sent, found.sent))
    return found._replace(cut_short=found.cut_short or exact.cut_short)


def _pool_of(problem: CellProblem, users: Indices) -> Indices:
    return np.searchsorted([pool.users.stop for pool in problem.layout.pools], users, side="right")


def _served(problem: CellProblem, sent: Transmissions) -> Indices:
    """In each pool."""
    return np.bincount(_pool_of(problem, np.unique(sent.user)), minlength=len(problem.layout.pools))


def _most_seated(problem: CellProblem) -> list[int]:
    """No fewer than `optimal` can serve in each pool: as if every user and pair had its best SCH."""
    counts = []
    for values in true_values(problem, PowerControl(problem.rates)).pools:
        parts = (part.max(axis=0) if values.selective else part for part in values[1:])
        can_send = Values(values.subchannels, *((part > 0).astype(np.float64) for part in parts))
        seats = optimal(can_send._replace(pair=2 * can_send.pair))
        counts.append(sum(user != NOBODY for tier in seats for user in tier))
    return counts


def _by_pool(
    problem: CellProblem, is_first: Flags, first: Transmissions, second: Transmissions
) -> Transmissions:
    ours = first.take(is_first[_pool_of(problem, first.user)])
    theirs = second.take(~is_first[_pool_of(problem, second.user)])
    return in_order([*zip(*ours, strict=True), *zip(*theirs, strict=True)])
