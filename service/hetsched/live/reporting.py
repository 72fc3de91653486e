"""How reports arrive and leave. Each function turns a cell's state into a change, or refuses."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hetsched.contract.limits import MAX_BODY_BYTES, MAX_REPORTERS
from hetsched.contract.live import Receipt
from hetsched.contract.quick import replaced, report_text
from hetsched.contract.settings import Cell
from hetsched.contract.snapshot import Report, users_of
from hetsched.contract.text import quoted
from hetsched.errors import ConflictError, TooLargeError
from hetsched.live.state import CellState, Change, Filed, snapshot_of
from hetsched.scheduling.roster import gather, refuse_duplicates

# How long the `seq` of a reporter that left still holds off its late reports.
_DEPARTURE_MEMORY_US = 60_000_000
# The rest is room for settings and fair weights, so that every epoch's snapshot can be posted again.
_MAX_CELL_BYTES = MAX_BODY_BYTES - 2**20


def accept(state: CellState, batch: Sequence[Report], now_us: int) -> tuple[Change, Receipt]:
    """One invalid report refuses all. One that is out of date is passed over, and the rest stand."""
    settings = state.require()
    last_seqs = {report.id: _last_seq(state, report.id, now_us) for report in batch}
    if len(last_seqs) < len(batch):
        refuse_duplicates(batch)
    fresh = {report.id: report for report in batch if not _is_below(report.seq, last_seqs[report.id])}
    receipt = Receipt(accepted=list(fresh), passed_over=[name for name in last_seqs if name not in fresh])
    kept = [filed for name, filed in state.reports.items() if name not in fresh]
    if len(kept) + len(fresh) > MAX_REPORTERS:
        raise TooLargeError(f"the cell would be over its limit of {MAX_REPORTERS:,} reporters")
    _refuse_taken_users(batch, fresh, kept)

    # The reports that stand are sound, so any fault is the batch's. It goes first, to be located as sent.
    if receipt.passed_over:
        gather(snapshot_of(settings, list(batch)))
    gather(snapshot_of(settings, [*fresh.values(), *(filed.report for filed in kept)]))

    stamp = state.stamp + 1
    records: dict[str, Any] = {"stamp": stamp}
    size_bytes = sum(len(filed.text) for filed in kept)
    for place, (name, report) in enumerate(fresh.items()):
        report = without_misfits(report, settings.cell)
        joined = state.reports[name].joined if name in state.reports else (stamp, place)
        seq = last_seqs[name] if report.seq is None else report.seq
        records[f"reports/{name}"] = filed = Filed(report, report_text(report), stamp, joined, now_us, seq)
        size_bytes += len(filed.text)
    if size_bytes > _MAX_CELL_BYTES:
        raise TooLargeError(f"the cell's reports would be over the limit of {_MAX_CELL_BYTES // 2**20} MiB")
    return Change(records if fresh else {}, announce=not state.reports), receipt


def withdraw(
    state: CellState, reporter: str, seq: int | None, now_us: int, by_operator: bool
) -> tuple[Change, None]:
    state.require()
    last_seq = _last_seq(state, reporter, now_us)
    # A seq far ahead of the clock would hold off the operator, and then every report numbered by the clock.
    if by_operator and (seq or 0) <= now_us + _DEPARTURE_MEMORY_US < (last_seq or 0):
        return Change(departures(state, {reporter: seq}, now_us)), None
    if _is_below(seq, last_seq) or (reporter not in state.reports and seq is None):
        return Change({}), None
    return Change(departures(state, {reporter: last_seq if seq is None else seq}, now_us)), None


def departures(state: CellState, last_seqs: Mapping[str, int | None], now_us: int) -> dict[str, Any]:
    """The records that remove these reporters' reports, and remember their `seq` for a while."""
    departed = [
        (name, entry)
        for name, entry in state.departed.items()
        if name not in last_seqs and now_us - entry[1] < _DEPARTURE_MEMORY_US
    ]
    departed += [(name, [seq, now_us]) for name, seq in last_seqs.items() if seq is not None]
    return {f"reports/{name}": None for name in last_seqs} | {"departed": dict(departed[-MAX_REPORTERS:])}


def without_seq(state: CellState, reporter: str) -> dict[str, Any]:
    """The records that forget a reporter's `seq`, so that it may count from anywhere. Its report stays."""
    records: dict[str, Any] = {}
    if reporter in state.reports:
        records[f"reports/{reporter}"] = state.reports[reporter]._replace(seq=None)
    if reporter in state.departed:
        records["departed"] = {name: entry for name, entry in state.departed.items() if name != reporter}
    return records


def without_misfits(report: Report, cell: Cell) -> Report:
    """Drop cross gains that cannot be of this reporter's pool, going by their length.

    They are ignored as things stand. Kept, they could spoil the cell once their user joins the pool.
    """
    if report.kind == "macro" or list not in map(type, report.cross_gains_db.values()):
        return report
    subchannels = cell.edge_subchannels if report.kind == "d2d" else cell.center_subchannels // cell.sectors
    fitting = {
        user: gain_db
        for user, gain_db in report.cross_gains_db.items()
        if not isinstance(gain_db, list) or len(gain_db) == subchannels
    }
    return report if len(fitting) == len(report.cross_gains_db) else replaced(report, cross_gains_db=fitting)


def _is_below(seq: int | None, last_seq: int | None) -> bool:
    return seq is not None and last_seq is not None and seq < last_seq


def _last_seq(state: CellState, reporter: str, now_us: int) -> int | None:
    if reporter in state.reports:
        return state.reports[reporter].seq
    seq, left_us = state.departed.get(reporter, (None, now_us))
    return seq if now_us - left_us < _DEPARTURE_MEMORY_US else None


def _refuse_taken_users(batch: Sequence[Report], fresh: Mapping[str, Report], kept: Iterable[Filed]) -> None:
    holders = {user.id: filed.report.id for filed in kept for user in users_of(filed.report)}
    for index, report in enumerate(batch if holders else ()):
        for user in users_of(report):
            if user.id in holders and report.id in fresh:
                message = f"user {quoted(user.id)} is already held by reporter {holders[user.id]}"
                raise ConflictError.at(["reports", index], message)
