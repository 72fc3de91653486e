"""Runs one epoch: on a timed cell's tick, or when a stepped cell is asked to."""

import asyncio
import time
from collections.abc import Callable
from functools import partial

from hetsched.errors import ConflictError
from hetsched.live import publishing
from hetsched.live.cell import LiveCell
from hetsched.live.configuring import earlier_lease
from hetsched.live.drafts import draft, solve_draft
from hetsched.live.lanes import LIGHT_BYTES, is_light
from hetsched.live.publishing import OutdatedError, Published, Slot
from hetsched.live.state import CellState, Change

# The share of a timed epoch that a search may take.
_SEARCH_SHARE = 0.5
# A step waits this long for a lease to end. Any longer, and its client would give up without knowing why.
_LONGEST_STEP_WAIT_S = 10.0


async def run_epoch(
    cell: LiveCell, basis: CellState, next_slot: Callable[[CellState], Slot] | None, fence: int | None
) -> Published:
    """The slot is chosen after the solve, so that a slow one is published late and not thrown away."""
    replica, settings = cell.replica, basis.require()
    limit_ms = settings.policy.time_limit_ms
    if settings.epoch_ms is not None:
        limit_ms = min(limit_ms, settings.epoch_ms * _SEARCH_SHARE)
    deadline_s = time.monotonic() + limit_ms / 1000

    if basis.report_bytes <= LIGHT_BYTES:
        epoch = draft(basis, replica.now_us())
    else:
        epoch = await replica.lanes.bulk.run_in_thread(partial(draft, basis, replica.now_us()))
    policy, work = epoch.settings.policy, partial(solve_draft, epoch)
    if is_light(policy, epoch.measured):
        solved = work(deadline_s)
    else:
        solved = await replica.lanes.solve(policy, epoch.measured, work, deadline_s)
    replica.metrics.solved(solved.schedule)

    def publish(state: CellState) -> tuple[Change, tuple[Published, int, int]]:
        slot = next_slot(state) if next_slot else None
        change, published = publishing.publish(state, solved, slot, replica.now_us(), replica.history_epochs)
        expired = sum(key.startswith("reports/") for key in change.records)
        return change, (published, slot.skipped if slot else 0, expired)

    cell.newest, skipped, expired = await cell.transact(publish, fence)
    cell.local_problem = None
    replica.metrics.published(cell.name, solved.schedule, skipped)
    replica.metrics.published_opt_in(cell.name, cell.newest.number, solved.schedule, settings, epoch.measured)
    replica.metrics.reports_expired.inc(expired)
    return cell.newest


async def step(cell: LiveCell) -> Published:
    async with cell.stepping:
        while True:
            state = await cell.refresh()
            if state.require().epoch_ms is not None:
                raise ConflictError(
                    f"cell {cell.name} runs on its own clock: set epoch_ms to null to step it"
                )
            # A stepped epoch holds from the moment that it is published.
            if (left_s := (state.ledger.ends_us - cell.replica.now_us()) / 1e6) > 0:
                if left_s > _LONGEST_STEP_WAIT_S:
                    raise ConflictError(earlier_lease(state))
                await asyncio.sleep(left_s)
                continue
            try:
                return await run_epoch(cell, state, None, None)
            except OutdatedError:
                continue
