"""From a cell's state to an epoch's snapshot, and from its schedule to the change that publishes it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import orjson

from hetsched.contract.live import rfc3339
from hetsched.contract.quick import report_text
from hetsched.contract.schedule import Document
from hetsched.contract.snapshot import Snapshot
from hetsched.live import fairness
from hetsched.live.reporting import departures
from hetsched.live.state import CellState, Change, Ledger, snapshot_of
from hetsched.live.stores.interface import StoredEpoch


class Draft(NamedTuple):
    """An epoch that is being solved. Reports go on arriving meanwhile; they are for the next one."""

    basis: CellState
    snapshot: Snapshot
    snapshot_text: bytes


class Slot(NamedTuple):
    starts_us: int
    ends_us: int
    skipped: int  # slots that passed before this one


@dataclass
class Published:
    number: int
    stamp: int  # it used every report that was posted up to this stamp, or a newer one
    text: bytes
    reporters: frozenset[str] | None = None  # where they are known without reading the text

    @cached_property
    def _document(self) -> Document:
        document: Document = orjson.loads(self.text)
        return document

    def text_for(self, reporters: Collection[str], warnings: Collection[str] = ()) -> bytes:
        """The epoch with only these reporters' grants."""
        if self.reporters is not None and self.reporters.issubset(reporters) and not warnings:
            return self.text
        document = self._document
        grants = [grant for grant in document["grants"] if grant["reporter"] in reporters]
        return orjson.dumps(document | {"grants": grants, "warnings": [*document["warnings"], *warnings]})


class OutdatedError(Exception):
    """The settings changed, or another epoch was published, while this one was being solved."""


def draft(state: CellState) -> Draft:
    settings, filed = state.require(), state.filed_in_order()
    snapshot = snapshot_of(settings, [one.report for one in filed])
    texts = [one.text for one in filed]
    if settings.fairness == "proportional":
        snapshot = fairness.weighted(snapshot, state.averages_bps)
        texts = [report_text(report) for report in snapshot.reports]
    cell, policy = (part.model_dump_json().encode() for part in (settings.cell, settings.policy))
    return Draft(
        state, snapshot, b'{"cell":%b,"policy":%b,"reports":[%b]}' % (cell, policy, b",".join(texts))
    )


def publish(
    state: CellState, solved: Draft, schedule: Document, slot: Slot | None, now_us: int, history_epochs: int
) -> tuple[Change, Published]:
    basis, old = solved.basis, state.ledger
    if (state.require(), state.created, old.latest) != (basis.settings, basis.created, basis.ledger.latest):
        raise OutdatedError
    number = old.latest + 1
    times = {
        "starts_at": slot and rfc3339(slot.starts_us),
        "ends_at": slot and rfc3339(slot.ends_us),
    }
    text = orjson.dumps({"cell": state.name, "epoch": number, **times, **schedule})
    head = orjson.dumps({"epoch": number, **times, "summary": schedule["summary"], "stamp": basis.stamp})

    # A stepped epoch has no end of its own: it lasts until the next one.
    running = [lease for lease in old.open_leases if slot and lease[1] is not None and lease[1] > now_us]
    ends_us = slot.ends_us if slot else None
    ledger = Ledger(
        latest=number,
        oldest=max(old.oldest, number - history_epochs + 1),
        ends_us=ends_us or old.ends_us,
        open_leases=(*running, (number, ends_us)),
        skipped=old.skipped + (slot.skipped if slot else 0),
    )
    records = {"ledger": ledger, **_ageing(state, basis, now_us)}
    if state.require().fairness == "proportional":
        records["averages_bps"] = fairness.updated_averages(state.averages_bps, schedule["grants"])
    stored = StoredEpoch(number, head, text, solved.snapshot_text, ends_us)
    change = Change(records, stored, prune=range(old.oldest, ledger.oldest), announce=True)
    return change, Published(number, basis.stamp, text, frozenset(basis.reports))


def _ageing(state: CellState, basis: CellState, now_us: int) -> dict[str, Any]:
    """Count this epoch against each report that it used, and drop those whose time is up."""
    ttl = state.require().report_ttl_epochs
    uses, expired = {}, {}
    for name, filed in state.reports.items():
        if filed.stamp <= basis.stamp:
            age = state.age_epochs(filed) + 1
            if ttl is not None and age >= ttl:
                expired[name] = filed.seq
            else:
                uses[name] = [filed.stamp, age]
    return {"uses": uses} | (departures(state, expired, now_us) if expired else {})


def record_failure(state: CellState, problem: str, skipped: int) -> tuple[Change, None]:
    state.require()
    return Change(
        {"ledger": state.ledger._replace(problem=problem, skipped=state.ledger.skipped + skipped)}
    ), None
