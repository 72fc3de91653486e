"""The built-in algorithms, each from a whole cell's problem to its transmissions."""

from collections.abc import Callable
from itertools import compress
from typing import NamedTuple

import numpy as np

from hetsched.core import ranks
from hetsched.core.algorithms.at_random import at_random
from hetsched.core.algorithms.branch_and_bound import Solver, branch_and_bound
from hetsched.core.algorithms.heuristic import heuristic
from hetsched.core.algorithms.iterative import iterative
from hetsched.core.layout import PoolSpan
from hetsched.core.power import PowerControl
from hetsched.core.problem import CellProblem
from hetsched.core.seats import Seater, Seats, better, renumbered
from hetsched.core.transmissions import Transmissions, from_seats, settle
from hetsched.core.units import Indices
from hetsched.core.values import Values, mean_values, serving_first, true_values


class Options(NamedTuple):
    most_served: bool
    seed: int
    solver: Solver
    widest: int = 1  # SCHs a user
    fullest: int = 1  # underlay users an SCH
    contiguous: bool = False
    is_late: Callable[[], bool] = lambda: False
    fits_highs: bool = False  # the pools with gains by SCH are within the limit for `optimal`


class Solution(NamedTuple):
    sent: Transmissions
    proven_optimal: bool = False
    cut_short: bool = False
    rounded: bool = False  # the weights are too far apart for a proof


def solve_heuristic(problem: CellProblem, options: Options) -> Solution:
    """Admission, power control, matching and SCH allocation: Algorithms 1 to 4."""
    control = PowerControl(problem.rates, by_the_paper=True)
    seating, cell_values = [], mean_values(problem, control)
    for pool, values in zip(problem.layout.pools, cell_values.pools, strict=True):
        if problem.demand_bps_per_hz is None:
            seating.append(heuristic(values))
        else:
            senders = _with_data(problem, pool)
            seats = heuristic(values.among(np.arange(values.subchannels), *senders))
            seating.append(renumbered(seats, *senders))
    return Solution(from_seats(problem, seating, control, cell_values))


def solve_random(problem: CellProblem, options: Options) -> Solution:
    rng, seating = np.random.default_rng(options.seed), []
    for pool in problem.layout.pools:
        macros, underlays = _with_data(problem, pool)
        seats = at_random(len(pool.subchannels), len(macros), len(underlays), rng)
        seating.append(renumbered(seats, macros, underlays))
    return Solution(settle(problem, seating, PowerControl(problem.rates, by_the_paper=True)))


def _with_data(problem: CellProblem, pool: PoolSpan) -> tuple[Indices, Indices]:
    """The paper's schemes count heads, and a user with nothing to send is none."""
    if (demand := problem.demand_bps_per_hz) is None:
        underlays, macros = pool.pair_shape
        return np.arange(macros), np.arange(underlays)
    return np.flatnonzero(demand[pool.macros]), np.flatnonzero(demand[pool.underlays])


def solve_iterative(problem: CellProblem, options: Options) -> Solution:
    """With flat gains it is the exact assignment."""
    return optimise(problem, options, searched=[False] * len(problem.selective))


def solve_optimal(problem: CellProblem, options: Options) -> Solution:
    return optimise(problem, options, searched=problem.selective)


def solve_branch_and_bound(problem: CellProblem, options: Options) -> Solution:
    return optimise(problem, options, searched=[True] * len(problem.selective))


def optimise(problem: CellProblem, options: Options, searched: list[bool]) -> Solution:
    """Have an answer for every pool first, and then let HiGHS better those searched while there is time."""
    control, pools = PowerControl(problem.rates), problem.layout.pools
    cell_values = true_values(problem, control)
    values = cell_values.pools
    is_wide = problem.weight_span > _span(ranks.HIGHS_SPAN, problem.layout.subchannels, options)
    proofs: list[bool] = []
    is_rounded = [False] * len(pools)

    def search(pool_values: Values) -> Seats:
        seats, is_proven = branch_and_bound(pool_values, options.solver)
        proofs.append(is_proven)
        return seats

    def seat_pool(index: int, seat: Seater, span: float) -> Seats:
        def by_objective(pool_values: Values) -> Seats:
            return seat(serving_first(pool_values) if options.most_served else pool_values)

        if not is_wide:
            return by_objective(values[index])
        span, users = _span(span, values[index].subchannels, options), pools[index].users
        pool_weight = problem.weight[users] * problem.reachable[users]
        is_rounded[index] = ranks.exceeds(pool_weight, span)
        return ranks.seat_by_rank(by_objective, values[index], pool_weight, span, options.most_served)

    seating = [seat_pool(index, iterative, ranks.ASSIGNMENT_SPAN) for index in range(len(pools))]
    for index in sorted(compress(range(len(pools)), searched), key=lambda index: values[index].pair.size):
        found = seat_pool(index, search, ranks.HIGHS_SPAN)
        seating[index] = better(values[index], found, seating[index], options.most_served)

    is_exact = all(is_searched or not by for is_searched, by in zip(searched, problem.selective, strict=True))
    cut_short, rounded = not all(proofs), is_exact and any(is_rounded)
    sent = from_seats(problem, seating, control, cell_values)
    return Solution(sent, is_exact and not (cut_short or rounded), cut_short, rounded)


def _span(span: float, subchannels: int, options: Options) -> float:
    """The bonus of `most_served` takes up some of a solver's range."""
    return span / (2 * subchannels + 2) if options.most_served else span
