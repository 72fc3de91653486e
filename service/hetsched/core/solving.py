"""The built-in algorithms, each from a whole cell's problem to its allocation."""

from typing import NamedTuple

import numpy as np

from hetsched.core.algorithms.at_random import at_random
from hetsched.core.algorithms.branch_and_bound import Solver, branch_and_bound, total_value
from hetsched.core.algorithms.heuristic import heuristic
from hetsched.core.algorithms.iterative import iterative
from hetsched.core.allocation import allocate, settle
from hetsched.core.power import best_power, end_point_power
from hetsched.core.problem import Allocation, Problem
from hetsched.core.values import CellValues, mean_values, serving_first, true_values


class Options(NamedTuple):
    most_served: bool
    seed: int
    solver: Solver


class Solution(NamedTuple):
    allocation: Allocation
    proven_optimal: bool = False
    cut_short: bool = False


def solve_heuristic(problem: Problem, options: Options) -> Solution:
    """Admission, power control, matching and SCH allocation: Algorithms 1 to 4."""
    values = mean_values(problem, end_point_power, all_pairs=False)
    seating = list(map(heuristic, values.pools))
    return Solution(allocate(problem, values, seating) if problem.is_flat else settle(problem, seating))


def solve_random(problem: Problem, options: Options) -> Solution:
    rng = np.random.default_rng(options.seed)
    seating = [
        at_random(len(subchannels), macros.stop - macros.start, underlays.stop - underlays.start, rng)
        for subchannels, macros, underlays, *_ in problem.pools
    ]
    return Solution(settle(problem, seating))


def solve_iterative(problem: Problem, options: Options) -> Solution:
    values = _objective(problem, options, all_pairs=False)
    allocation = allocate(problem, values, list(map(iterative, values.pools)))
    return Solution(allocation, proven_optimal=problem.is_flat)


def solve_optimal(problem: Problem, options: Options) -> Solution:
    """With flat gains, `iterative` is the exact assignment, and there is nothing to search for."""
    return (
        solve_iterative(problem, options)
        if problem.is_flat
        else _search(problem, options, flat_pools_too=False)
    )


def solve_branch_and_bound(problem: Problem, options: Options) -> Solution:
    return _search(problem, options, flat_pools_too=True)


def _objective(problem: Problem, options: Options, all_pairs: bool) -> CellValues:
    values = true_values(problem, best_power, all_pairs)
    return values._replace(pools=list(map(serving_first, values.pools))) if options.most_served else values


def _search(problem: Problem, options: Options, flat_pools_too: bool) -> Solution:
    """Have an answer for every pool first, and then let HiGHS replace it while there is time."""
    values = _objective(problem, options, all_pairs=flat_pools_too)
    seating = list(map(iterative, values.pools))
    searched = [index for index, pool in enumerate(values.pools) if flat_pools_too or pool.selective]
    all_proven = True
    for index in sorted(searched, key=lambda index: values.pools[index].pair.size):
        pool = values.pools[index]
        seats, proven = branch_and_bound(pool, options.solver)
        all_proven &= proven
        if seats is None:
            continue
        if pool.selective:
            is_as_good = total_value(pool, seats) >= total_value(pool, seating[index])
        else:  # the answer in hand is exact, so only a proven one can match it
            is_as_good = proven
        if is_as_good:
            seating[index] = seats
    return Solution(allocate(problem, values, seating), proven_optimal=all_proven, cut_short=not all_proven)
