"""From a cell's state to its next epoch, solved but not yet published. Any thread may do this."""

from typing import NamedTuple

import msgspec
import numpy as np
import orjson

from hetsched.contract.columns import ColumnSnapshot, snapshot_document
from hetsched.contract.live import CellSettings
from hetsched.errors import TooLargeError
from hetsched.live.state import CellState
from hetsched.scheduling import Measurements, Roster, reuses
from hetsched.scheduling.grants import PlainSchedule, plain_schedule
from hetsched.scheduling.pipeline import check_algorithm_limit
from hetsched.scheduling.reported import from_reports
from hetsched.scheduling.strangers import about_strangers, reports_with_unused_gains
from hetsched.stepping import Memory, Timing, step


class Draft(NamedTuple):
    """An epoch that is being solved. Reports go on arriving meanwhile; they are for the next one."""

    basis: CellState
    settings: CellSettings  # as this epoch uses them
    measured: Measurements
    timing: Timing | None
    warnings: list[str]


class Solved(NamedTuple):
    basis: CellState
    schedule: PlainSchedule
    schedule_text: bytes
    snapshot_text: bytes
    memory: Memory


def draft(state: CellState, now_us: int) -> Draft:
    settings, warnings = state.require(), []
    measured = from_reports(Roster(settings.cell, state.columns()), reuses(settings.policy))
    try:
        check_algorithm_limit(settings.policy, measured)
    except TooLargeError:  # one reporter's list of gains can cause this, and must not stop the others
        warnings.append(f"the cell is too large for {settings.policy.algorithm}, so iterative took its place")
        policy = settings.policy.model_copy(update={"algorithm": "iterative"})
        settings = settings.model_copy(update={"policy": policy})
        if measured.neighbours:  # a replay under iterative would not see these gains
            measured = from_reports(measured.roster, with_neighbours=False)
    has_queues = not measured.fields.keys().isdisjoint(("buffer_bytes", "oldest_ms"))
    return Draft(state, settings, measured, _timing(state, now_us) if has_queues else None, warnings)


def _timing(state: CellState, now_us: int) -> Timing:
    """A report counts as measured when it arrived. In a stepped cell, time passes only with the steps."""
    settings, ledger, standing = state.require(), state.ledger, state.reports_in_order()
    measured_us = np.array([one.measured_us for one in standing], dtype=np.float64)
    overlap_epochs = np.zeros(len(standing))
    if settings.epoch_ms is None:
        age_ms = np.array([state.age_epochs(one) for one in standing]) * settings.step_ms
    else:
        age_ms = np.maximum(max(ledger.ends_us, now_us) - measured_us, 0) / 1000
        for _, ends_us in ledger.open_leases:
            overlap_epochs += (((ends_us or 0) - measured_us) / (1000 * settings.epoch_ms)).clip(0, 1)
    users = [one.head.users for one in standing]
    return Timing(*(part.repeat(users) for part in (measured_us, age_ms, overlap_epochs)))


def solve_draft(epoch: Draft, deadline_s: float) -> Solved:
    basis, settings, measured, timing, warnings = epoch
    decision, memory = step(settings, basis.memory, measured, timing, deadline_s)
    padded = reports_with_unused_gains(measured)
    decision.warnings.extend([*warnings, *about_strangers(padded, measured.roster.ids)])

    cell, policy = settings.cell, settings.policy
    if padded or decision.measured.changed_fields():
        snapshot = snapshot_document(ColumnSnapshot(cell, policy, decision.measured.as_columns()))
        snapshot_text = orjson.dumps(snapshot)
    else:  # the reports as they stand are just what the epoch used
        reports = b",".join([standing.text for standing in basis.reports_in_order()])
        parts = cell.model_dump_json().encode(), policy.model_dump_json().encode(), reports
        snapshot_text = b'{"cell":%b,"policy":%b,"reports":[%b]}' % parts
    schedule = plain_schedule(decision)
    return Solved(basis, schedule, msgspec.json.encode(schedule), snapshot_text, memory)
