"""One epoch: memory and measurements in, decision and memory out.

Live cells, studies and simulators all take this step. It reads no clock but for a search's time limit, and
changes nothing that it is given. What memory does to an epoch, it does through the users' fields. So the
decision's measurements, as a snapshot, give the same grants again.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from hetsched.contract.limits import MAX_OFFSET_DB
from hetsched.contract.live import CellSettings
from hetsched.contract.mcs import schemes_of
from hetsched.core.units import Floats
from hetsched.scheduling import Decision, Measurements, solve
from hetsched.stepping import buffers, fairness, outer_loop
from hetsched.stepping.buffers import Account, Timing
from hetsched.stepping.outer_loop import Loop

__all__ = ["Memory", "Timing", "step"]

_STARVING = "fairness can starve a user under heuristic, which serves matched pairs first: use optimal"


class Memory(NamedTuple):
    """What a cell remembers of its users, by id. Each field is plain JSON, and a record of the store."""

    averages_bps: Mapping[str, float] = MappingProxyType({})
    loops: Mapping[str, Sequence[float]] = MappingProxyType({})
    accounts: Mapping[str, Sequence[float]] = MappingProxyType({})


def step(
    settings: CellSettings,
    memory: Memory,
    measured: Measurements,
    timing: Timing | None = None,
    deadline_s: float | None = None,
) -> tuple[Decision, Memory]:
    """`timing` matters for buffers only. Without it, every report is taken as measured just now."""
    ids, fields = measured.roster.ids, dict(measured.fields)
    epoch_s = (settings.epoch_ms or settings.step_ms) / 1000
    is_looping, is_fair = settings.link_adaptation == "outer_loop", settings.fairness != "none"

    loops = _loops(settings, memory, measured) if is_looping else {}
    if loops:
        offsets_db = measured.field("sinr_offset_db", 0.0)
        offsets_db[list(loops)] += [loop.offset_db for loop in loops.values()]
        fields["sinr_offset_db"] = offsets_db.clip(-MAX_OFFSET_DB, MAX_OFFSET_DB)
    accounts = _accounts(memory, measured, timing)
    if accounts:
        rows, demands_bps = list(accounts), measured.field("demand_bps", np.nan)
        waiting_bps = buffers.demands_bps(fields["buffer_bytes"][rows], list(accounts.values()), epoch_s)
        demands_bps[rows] = np.fmin(demands_bps[rows], waiting_bps)
        fields["demand_bps"] = demands_bps
    if is_fair:
        fields["weight"] = fairness.fair_weights(
            _urgent_weights(settings, measured, timing), ids, memory.averages_bps
        )

    decision = solve(settings.cell, settings.policy, measured._replace(fields=fields), deadline_s)

    if is_fair and settings.policy.algorithm == "heuristic":
        decision.warnings.append(_STARVING)
    return decision, Memory(
        fairness.updated_averages(memory.averages_bps, ids, decision.useful_bps) if is_fair else {},
        outer_loop.remembered(memory.loops, _after_grants(loops, decision)) if is_looping else {},
        {
            ids[row]: buffers.after_grant(account, decision.rate_bps.item(row) * epoch_s / 8)
            for row, account in accounts.items()
        },
    )


def _loops(settings: CellSettings, memory: Memory, measured: Measurements) -> dict[int, Loop]:
    """By row, of the users that report their blocks or once did."""
    totals = measured.field("blocks_sent", -1).tolist(), measured.field("blocks_failed", 0).tolist()
    loops = {}
    for row, (user, sent, failed) in enumerate(zip(measured.roster.ids, *totals, strict=True)):
        if sent >= 0:
            before = Loop(*memory.loops.get(user, ()))
            loops[row] = outer_loop.after_report(before, sent, failed, settings.cell.target_bler)
        elif user in memory.loops:
            loops[row] = Loop(*memory.loops[user])
    return loops


def _after_grants(loops: Mapping[int, Loop], decision: Decision) -> dict[str, Loop]:
    cell, measured, is_served = decision.cell, decision.measured, decision.is_served.tolist()
    ends = np.zeros(len(is_served), dtype=int)
    if cell.mcs_table is not None:
        top = len(schemes_of(cell.mcs_table, cell.target_bler, cell.code_block_bits)) - 1
        ends[decision.mcs == top], ends[decision.mcs == 0] = outer_loop.TOP, outer_loop.BOTTOM
    has_data = (measured.field("demand_bps", 1) > 0).tolist()
    return {
        measured.roster.ids[row]: outer_loop.after_grant(loop, ends.item(row))
        if is_served[row]
        else outer_loop.after_silence(loop, has_data[row])
        for row, loop in loops.items()
    }


def _accounts(memory: Memory, measured: Measurements, timing: Timing | None) -> dict[int, Account]:
    """By row, of the users that report a buffer."""
    if "buffer_bytes" not in measured.fields:
        return {}
    rows = np.flatnonzero(~np.isnan(measured.fields["buffer_bytes"])).tolist()
    return dict(
        zip(rows, buffers.accounts_of(memory.accounts, measured.roster.ids, rows, timing), strict=True)
    )


def _urgent_weights(settings: CellSettings, measured: Measurements, timing: Timing | None) -> Floats:
    weights = measured.fields["weight"]
    if settings.fairness != "delay":
        return weights
    waits_ms = measured.field("oldest_ms", np.nan) + (timing.age_ms if timing else 0)
    return weights * fairness.urgency(waits_ms, measured.field("delay_budget_ms", fairness.DEFAULT_BUDGET_MS))
