"""Snapshot, pools, algorithm, grants."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from hetsched.checker import Violation, check
from hetsched.contract.reading import read
from hetsched.contract.schedule import Document, Grants, Schedule
from hetsched.contract.settings import Policy
from hetsched.contract.snapshot import Snapshot
from hetsched.contract.text import quoted
from hetsched.core.problem import Problem
from hetsched.core.solving import Options, Solution
from hetsched.core.spare import grant_spares
from hetsched.errors import AlgorithmError
from hetsched.scheduling.arrays import build_problem
from hetsched.scheduling.grants import write_grants
from hetsched.scheduling.highs import solve_by
from hetsched.scheduling.plugins import solve_with
from hetsched.scheduling.registry import BUILT_IN, check_algorithm, find_plugin
from hetsched.scheduling.roster import Roster, gather


def schedule(snapshot: Snapshot | Mapping[str, Any]) -> Schedule:
    """Every user's sub-channels and powers for one epoch.

    Raises `InputError` for a snapshot that is refused, and `AlgorithmError` for a plug-in that fails.
    """
    started_s = time.monotonic()
    snapshot = read(Snapshot, snapshot)
    deadline_s = started_s + snapshot.policy.time_limit_ms / 1000
    return Schedule.model_validate(schedule_document(snapshot, deadline_s=deadline_s))


def verify(snapshot: Snapshot | Mapping[str, Any], result: Schedule | Mapping[str, Any]) -> list[Violation]:
    """What is wrong with the grants of `result`, recomputed from the snapshot's gains. Empty if nothing."""
    snapshot = read(Snapshot, snapshot)
    gather(snapshot.model_copy(update={"policy": Policy()}))  # refuses what every algorithm would
    return check(snapshot, result.grants if isinstance(result, Schedule) else read(Grants, result).grants)


def schedule_document(
    snapshot: Snapshot, roster: Roster | None = None, deadline_s: float | None = None
) -> Document:
    """`schedule`, with the reply as plain values. `deadline_s` is on the clock of `time.monotonic`."""
    started_s = time.monotonic()
    policy = snapshot.policy
    check_algorithm(policy.algorithm)
    roster = roster or gather(snapshot)
    problem = build_problem(snapshot, roster)
    if deadline_s is None:
        deadline_s = started_s + policy.time_limit_ms / 1000
    options = Options(policy.objective == "most_served", policy.seed, partial(solve_by, deadline_s))

    solution = _solve(policy.algorithm, problem, options)
    limit = policy.max_subchannels_per_user
    widened = limit > 1 and grant_spares(problem, solution.allocation, limit)
    grants, summary = write_grants(snapshot.cell, roster, problem, solution.allocation)
    summary["proven_optimal"] = solution.proven_optimal and not widened
    summary["solve_ms"] = (time.monotonic() - started_s) * 1000

    if policy.algorithm not in BUILT_IN and (
        violations := check(snapshot, read(Grants, {"grants": grants}).grants)
    ):
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        raise AlgorithmError(f"algorithm {policy.algorithm} made an invalid grant: {violations[0]}{more}")
    return {
        "algorithm": policy.algorithm,
        "grants": grants,
        "summary": summary,
        "warnings": _warnings(roster, problem, solution),
    }


def _solve(algorithm: str, problem: Problem, options: Options) -> Solution:
    if algorithm in BUILT_IN:
        return BUILT_IN[algorithm](problem, options)
    plugin = find_plugin(algorithm)
    try:
        return solve_with(plugin, problem, options)
    except (Exception, SystemExit) as error:
        cause = quoted(f"{type(error).__name__}: {error}")[1:-1]
        raise AlgorithmError(f"algorithm {algorithm} failed: {cause}") from error


def _warnings(roster: Roster, problem: Problem, solution: Solution) -> list[str]:
    warnings = []
    if unreported := np.count_nonzero(np.isnan(problem.cross_gain)):
        pairs = "1 pair has" if unreported == 1 else f"{unreported} pairs have"
        warnings.append(f"{pairs} no cross gain, and cannot share a sub-channel")
    if roster.strangers:
        names = ", ".join(quoted(name) for name in sorted(roster.strangers)[:5])
        more = f" and {len(roster.strangers) - 5} more" if len(roster.strangers) > 5 else ""
        warnings.append(f"cross gains were ignored for users that are not in the cell: {names}{more}")
    if solution.cut_short:
        warnings.append("the time limit cut the search short: the schedule is valid, but not proven optimal")
    return warnings
