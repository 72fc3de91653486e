"""Creating, changing, describing and deleting a cell."""

from hetsched.contract.live import CellSettings, CellStatus, ReporterStatus, rfc3339
from hetsched.errors import ConflictError, InputError
from hetsched.live.reporting import has_misfits
from hetsched.live.state import CellState, Change, Ledger
from hetsched.scheduling.registry import check_algorithm, reuses
from hetsched.scheduling.reported import from_reports
from hetsched.scheduling.roster import Roster
from hetsched.stepping import Memory


def lead_ms(settings: CellSettings) -> float | None:
    return None if settings.epoch_ms is None else settings.lead_ms or settings.epoch_ms / 2


def configure(state: CellState, settings: CellSettings) -> tuple[Change, None]:
    check_algorithm(settings.policy.algorithm)
    try:
        from_reports(Roster(settings.cell, state.columns()), reuses(settings.policy))
        for name, standing in state.reports.items():
            if has_misfits(standing.columns, settings.cell):
                raise InputError(f"reporter {name} has cross gains for another number of sub-channels")
    except InputError as error:
        message = f"the cell's reports do not fit these settings, and must be withdrawn first: {error}"
        raise ConflictError(message) from None

    records: dict[str, object] = {"settings": settings, "stamp": state.stamp + 1}
    if state.settings is None:
        records["created"] = state.stamp + 1
    if settings.fairness == "none":
        records["averages_bps"] = None
    if settings.link_adaptation == "none":
        records["loops"] = None
    return Change(records, mode="stepped" if settings.epoch_ms is None else "timed", announce=True), None


def delete(state: CellState) -> tuple[Change, None]:
    state.require()
    keys = ["settings", "uses", "departed", *Memory._fields]
    keys += [f"reports/{name}" for name in state.reports] + [f"tokens/{name}" for name in state.tokens]
    old = state.ledger
    records = dict.fromkeys(keys) | {"ledger": Ledger(old.latest, old.latest + 1, old.ends_us)}
    return Change(records, prune=range(old.oldest, old.latest + 1), mode="deleted", announce=True), None


def earlier_lease(state: CellState) -> str:
    return f"the next epoch has to wait for an earlier lease, which ends at {rfc3339(state.ledger.ends_us)}"


def _held_up(state: CellState, now_us: int) -> str | None:
    """A lease from earlier settings, even from before the cell was deleted, has to run its course."""
    epoch_ms, ends_us = state.require().epoch_ms, state.ledger.ends_us
    return None if ends_us - now_us < 2000 * (epoch_ms or 0) + 1_000_000 else earlier_lease(state)


def status(state: CellState, now_us: int, local_problem: str | None) -> CellStatus:
    settings, ledger = state.require(), state.ledger
    return CellStatus(
        id=state.name,
        **dict(settings) | {"lead_ms": lead_ms(settings)},
        latest_epoch=ledger.latest if ledger.latest >= ledger.oldest else None,
        skipped_epochs=ledger.skipped,
        problem=local_problem or ledger.problem or _held_up(state, now_us),
        reporters=[
            ReporterStatus(
                id=standing.head.id,
                kind=standing.head.kind,
                users=standing.head.users,
                seq=standing.seq,
                age_ms=max(now_us - standing.received_us, 0) / 1000,
                age_epochs=state.age_epochs(standing),
            )
            for standing in state.reports_in_order()
        ],
    )
