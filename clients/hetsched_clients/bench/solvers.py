"""The algorithms alone: arrays in, allocation out."""

import time
from collections.abc import Iterator
from functools import partial

from hetsched.contract.reading import read
from hetsched.contract.snapshot import Snapshot
from hetsched.core.algorithms.branch_and_bound import run_highs
from hetsched.core.solving import Options
from hetsched.scheduling.arrays import build_problem
from hetsched.scheduling.registry import BUILT_IN
from hetsched.scheduling.roster import gather
from hetsched_clients.bench.figures import Figure, Plan, spread, table_3

_BAR = 200
_CELLS_A_TURN = 50


def against_branch_and_bound(plan: Plan) -> Iterator[Figure]:
    snapshots = [read(Snapshot, table_3(seed)) for seed in range(plan.count(300))]
    problems = [build_problem(snapshot, gather(snapshot)) for snapshot in snapshots]
    options = Options(most_served=False, seed=0, solver=partial(run_highs, time_limit_s=60))

    times_s: dict[str, list[float]] = {"branch_and_bound": [], "optimal": [], "heuristic": []}
    for first in range(0, len(problems), _CELLS_A_TURN):  # in turns, so that a busy spell hits all
        for algorithm, taken in times_s.items():
            solve = BUILT_IN[algorithm]
            solve(problems[first - 1], options)  # to warm up, on a cell of another turn
            for problem in problems[first : first + _CELLS_A_TURN]:
                began_s = time.perf_counter()
                solve(problem, options)
                taken.append(time.perf_counter() - began_s)

    baseline = times_s.pop("branch_and_bound")
    for algorithm, ours in times_s.items():
        ratio = sum(baseline) / sum(ours)
        detail = f"{spread(ours)}; against {spread(baseline)}; {len(problems)} cells"
        yield Figure(
            f"{algorithm} against branch_and_bound",
            f"{ratio:.0f}x as fast",
            detail,
            f">= {_BAR}x",
            ratio >= _BAR,
        )
