"""Measurements, problem, algorithm, decision."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol

from hetsched.checker import Violation, check
from hetsched.contract.columns import ColumnSnapshot, snapshot_document
from hetsched.contract.intake import read_snapshot
from hetsched.contract.limits import MAX_HIGHS_CHOICES, MAX_SEARCH_CHOICES
from hetsched.contract.mcs import Mcs, schemes_of
from hetsched.contract.policy_changes import with_policy
from hetsched.contract.reading import read
from hetsched.contract.schedule import Grant, Grants, Schedule
from hetsched.contract.settings import Cell, Policy
from hetsched.contract.snapshot import Snapshot
from hetsched.contract.text import quoted
from hetsched.core.problem import CellProblem, Terms
from hetsched.core.reach import reachable_on_several
from hetsched.core.solvers import Options, Solution
from hetsched.core.spare import with_spares
from hetsched.errors import AlgorithmError, InputError, TooLargeError
from hetsched.scheduling import warnings
from hetsched.scheduling.compiling import compile_search, needs_compiling
from hetsched.scheduling.decision import Decision
from hetsched.scheduling.formulation import formulate, terms_of
from hetsched.scheduling.grants import schedule_model
from hetsched.scheduling.highs import solve_by
from hetsched.scheduling.measurements import Measurements
from hetsched.scheduling.plugins import solve_with
from hetsched.scheduling.registry import BUILT_IN, check_algorithm, find_plugin, reuses
from hetsched.scheduling.reported import from_reports
from hetsched.scheduling.roster import Roster
from hetsched.scheduling.strangers import about_strangers, reports_with_unused_gains


class _Granted(Protocol):
    """A `Schedule`, an epoch, or the result of a `Network`."""

    @property
    def grants(self) -> list[Grant]: ...


def schedule(snapshot: Snapshot | Mapping[str, Any], **policy_fields: Any) -> Schedule:
    """Every user's sub-channels and powers for one epoch.

    Keywords, such as `algorithm="optimal"`, take the place of those fields of the snapshot's policy.
    Raises `InputError` for a snapshot that is refused, and `AlgorithmError` for a plug-in that fails.
    """
    started_s = time.monotonic()
    cell, policy, columns = read_snapshot(with_policy(snapshot, policy_fields))
    measured = from_reports(Roster(cell, columns), reuses(policy))
    decision = solve_snapshot(cell, policy, measured, started_s + policy.time_limit_ms / 1000)
    return schedule_model(decision)


def mcs_table(cell: Cell | Mapping[str, Any] | str) -> list[Mcs]:
    """The schemes of a cell's table, or of a table by its name, with their thresholds."""
    cell = read(Cell, {"mcs_table": cell} if isinstance(cell, str) else cell)
    if cell.mcs_table is None:
        raise InputError.at(["mcs_table"], "is not set, so this cell has Shannon's rates")
    return list(schemes_of(cell.mcs_table, cell.target_bler, cell.code_block_bits))


def verify(
    snapshot: Snapshot | Mapping[str, Any], result: _Granted | Mapping[str, Any], **policy_fields: Any
) -> list[Violation]:
    """What is wrong with the grants of `result`, recomputed from the snapshot's gains. Empty if nothing.

    Give it the keywords that `schedule` was given.
    """
    snapshot = read(Snapshot, with_policy(snapshot, policy_fields))
    cell, policy, columns = read_snapshot(snapshot)
    from_reports(Roster(cell, columns), policy.max_underlay_per_subchannel > 1)  # refuses what solving would
    grants = getattr(result, "grants", None)
    if not (isinstance(grants, list) and all(isinstance(grant, Grant) for grant in grants)):
        grants = read(Grants, result).grants
    return check(snapshot, grants)


def violations_of(decision: Decision, policy: Policy) -> list[Violation]:
    snapshot = snapshot_document(ColumnSnapshot(decision.cell, policy, decision.measured.as_columns()))
    return check(read(Snapshot, snapshot), schedule_model(decision).grants)


def solve_snapshot(
    cell: Cell, policy: Policy, measured: Measurements, deadline_s: float | None = None
) -> Decision:
    """`solve`, with warnings about the reports too. These quote the reporters' text."""
    decision = solve(cell, policy, measured, deadline_s)
    decision.warnings.extend(about_strangers(reports_with_unused_gains(measured), measured.roster.ids))
    return decision


def solve(
    cell: Cell,
    policy: Policy,
    measured: Measurements,
    deadline_s: float | None = None,
    terms: Terms | None = None,
) -> Decision:
    """`deadline_s` is when a search must stop, on the clock of `time.monotonic`.

    A caller whose gains alone have changed may pass the `terms` that it has kept.
    """
    started_s = time.monotonic()
    check_algorithm(policy.algorithm)
    check_algorithm_limit(policy, measured)
    if deadline_s is None:
        deadline_s = started_s + policy.time_limit_ms / 1000
    if needs_compiling(policy):
        taken_s = compile_search()
        started_s, deadline_s = started_s + taken_s, deadline_s + taken_s
    is_search = policy.algorithm == "local_search"
    options = Options(
        most_served=policy.objective == "most_served",
        seed=policy.seed,
        solver=partial(solve_by, deadline_s),
        widest=policy.max_subchannels_per_user,
        fullest=policy.max_underlay_per_subchannel,
        contiguous=policy.contiguous,
        is_late=lambda: time.monotonic() > deadline_s,
        fits_highs=is_search and measured.roster.triples(measured.selective) <= MAX_HIGHS_CHOICES,
    )
    problem = formulate(terms or terms_of(cell, policy, measured), measured)

    solution = _run(cell, policy, problem, options)
    if policy.max_subchannels_per_user > 1 and not is_search:
        sent = with_spares(problem, solution.sent, policy.max_subchannels_per_user, policy.contiguous)
        if len(sent.user) > len(solution.sent.user):
            solution = solution._replace(sent=sent, proven_optimal=False)
    decision = Decision(policy.algorithm, cell, measured, problem, solution)
    if policy.max_subchannels_per_user > 1:
        _note_wide_reach(decision, policy, problem)
    decision.warnings.extend(warnings.about_the_solve(policy, measured, solution))
    decision.solve_ms = (time.monotonic() - started_s) * 1000

    if policy.algorithm not in BUILT_IN and (violations := violations_of(decision, policy)):
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        raise AlgorithmError(f"algorithm {policy.algorithm} made an invalid grant: {violations[0]}{more}")
    return decision


def _note_wide_reach(decision: Decision, policy: Policy, problem: CellProblem) -> None:
    """Some minimum rates need several SCHs. The algorithms that admit a user on one cannot serve those."""
    if problem.reachable.all():
        return
    needs_several = reachable_on_several(problem, policy.max_subchannels_per_user)
    if policy.algorithm == "local_search" or policy.algorithm not in BUILT_IN:
        decision.is_reachable |= needs_several[decision.measured.roster.places] | decision.is_served
    elif count := int(needs_several.sum()):
        users = "1 user needs" if count == 1 else f"{count} users need"
        decision.warnings.append(
            f"{users} several sub-channels for a minimum rate, but {policy.algorithm} admits users on one: "
            "use local_search"
        )


def highs_choices(policy: Policy, measured: Measurements) -> int | None:
    """How many pairs and triples the algorithm gives to HiGHS; None if it does without."""
    if policy.algorithm not in ("optimal", "branch_and_bound"):
        return None
    roster, selective = measured.roster, measured.selective
    if policy.algorithm == "optimal":
        return roster.triples(selective) if any(selective) else None
    flat = [pool for pool, by in zip(roster.layout.pools, selective, strict=True) if not by]
    return roster.triples(selective) + sum(pool.pairs.stop - pool.pairs.start for pool in flat)


def search_choices(policy: Policy, measured: Measurements) -> int:
    """What a round of `local_search` looks at: for each user, its pool's SCHs or its transmissions."""
    choices = 0
    for pool in measured.roster.layout.pools:
        users, subchannels = pool.users.stop - pool.users.start, len(pool.subchannels)
        fullest = policy.max_underlay_per_subchannel
        sent = min(users * min(policy.max_subchannels_per_user, subchannels), subchannels * (fullest + 1))
        choices += users * max(subchannels, sent)
    return choices


def check_algorithm_limit(policy: Policy, measured: Measurements) -> None:
    if policy.algorithm == "local_search" and (size := search_choices(policy, measured)) > MAX_SEARCH_CHOICES:
        raise TooLargeError.at(
            ["policy", "algorithm"],
            f"{size:,} choices are over the limit of {MAX_SEARCH_CHOICES:,} for local_search: "
            "allow fewer sub-channels a user or underlay users a sub-channel, or use iterative",
        )
    if (choices := highs_choices(policy, measured) or 0) > MAX_HIGHS_CHOICES:
        raise TooLargeError.at(
            ["policy", "algorithm"],
            f"{choices:,} pairs and triples are over the limit of {MAX_HIGHS_CHOICES:,} "
            f"for {policy.algorithm}: use iterative",
        )


def _run(cell: Cell, policy: Policy, problem: CellProblem, options: Options) -> Solution:
    if policy.algorithm in BUILT_IN:
        return BUILT_IN[policy.algorithm](problem, options)
    plugin = find_plugin(policy.algorithm)
    try:
        return solve_with(plugin, cell, policy, problem)
    except (Exception, SystemExit) as error:
        cause = quoted(f"{type(error).__name__}: {error}")[1:-1]
        raise AlgorithmError(f"algorithm {policy.algorithm} failed: {cause}") from error
