"""Runs the emulators of one process, and audits them as they go."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hetsched.contract.live import CellStatus
from hetsched_clients.emulators import logs
from hetsched_clients.emulators.audit import Audit
from hetsched_clients.emulators.emulator import Emulator, Quota
from hetsched_clients.emulators.findings import Findings
from hetsched_clients.emulators.link import Link, Outage
from hetsched_clients.emulators.records import Record
from hetsched_clients.emulators.roles import cast
from hetsched_clients.emulators.site import Site
from hetsched_clients.radio import RadioModel

_Job = Coroutine[Any, Any, None]
_TICK_S = 0.1


@dataclass(frozen=True)
class Plan:
    urls: Sequence[str] = ()  # by default, the client's own
    cell_id: str = "default"
    roles: Sequence[str] = ()  # by default, the whole cell
    seed: int = 0
    model: RadioModel = field(default_factory=RadioModel)
    changes: Mapping[str, Any] = field(default_factory=dict)  # to the cell's settings
    epochs: int | None = None
    log_dir: Path | None = None


class Emulation:
    def __init__(self, plan: Plan, note: Callable[[str], None]) -> None:
        self._plan = plan
        self._outage = Outage(note)
        # A part of a cell does not hear the rest, so the rates that it worked out would flatter it.
        self._audit = Audit(plan.seed, plan.model, with_rates=not plan.roles)
        self._sinks: list[Callable[[Record], None]] = [self._audit.add]
        self._site: Site | None = None

    @property
    def status(self) -> CellStatus | None:
        return self._site.status if self._site else None

    def findings(self) -> Findings:
        return self._audit.findings()

    async def run(self, keep_going: Callable[[], bool]) -> Findings:
        """Until the plan's epochs are over, or `keep_going`, which is asked ten times a second, says no."""
        plan = self._plan
        async with contextlib.AsyncExitStack() as stack:
            site = Site(self._link(stack), plan.cell_id, plan.seed, plan.model, self._record)
            if await _supervise([site.join(plan.changes)], keep_going):
                teams = cast(plan.roles, site.world.reporter_ids)
                if plan.log_dir:
                    self._open_log(plan.log_dir, stack)(site.band_plan)
                emulators = [Emulator(team, site, self._link(stack), self._record) for team in teams]
                self._site, quota = site, Quota(plan.epochs)
                jobs = [job for one in emulators for job in (one.listen(quota), one.transmit())]
                try:
                    await _supervise(jobs, keep_going, background=[site.follow()])
                finally:
                    await _leave(emulators)
        return self._audit.close()

    def _open_log(self, folder: Path, stack: contextlib.AsyncExitStack) -> Callable[[Record], None]:
        plan = self._plan
        header = logs.Header(clock=logs.clock_name(), cell_id=plan.cell_id, seed=plan.seed, radio=plan.model)
        write = stack.enter_context(logs.writing(folder, plan.roles[0] if plan.roles else "cell", header))
        self._sinks.insert(0, write)
        return write

    def _link(self, stack: contextlib.AsyncExitStack) -> Link:
        link = Link(self._plan.urls or [None], self._outage)
        stack.push_async_callback(link.aclose)
        return link

    def _record(self, record: Record) -> None:
        for sink in self._sinks:
            sink(record)


async def _leave(emulators: Sequence[Emulator]) -> None:
    try:
        for emulator in emulators:
            emulator.switch_off()
    finally:
        await asyncio.gather(*(emulator.withdraw() for emulator in emulators))


async def _supervise(
    jobs: Sequence[_Job], keep_going: Callable[[], bool], background: Sequence[_Job] = ()
) -> bool:
    """Whether the jobs ran to their end. One error is raised, though a refusal reaches every emulator."""
    tasks = [asyncio.create_task(job) for job in (*jobs, *background)]
    pending = set(tasks)
    try:
        while keep_going():
            done, pending = await asyncio.wait(pending, timeout=_TICK_S, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            if pending.isdisjoint(tasks[: len(jobs)]):
                return True
        return False
    finally:
        while pending:  # a cancellation that meets one of the HTTP library's own time-outs can be lost
            for task in pending:
                task.cancel()
            _, pending = await asyncio.wait(pending, timeout=_TICK_S)
        await asyncio.gather(*tasks, return_exceptions=True)
