"""Runs the emulator of one process, and audits it as it goes."""

import asyncio
import contextlib
from collections.abc import Callable, Coroutine, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hetsched.contract.live import CellStatus
from hetsched_clients.emulators import logs
from hetsched_clients.emulators.audit import Audit
from hetsched_clients.emulators.emulator import Emulator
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
        self._note = note
        self._outage = Outage(note)
        # A part of a cell does not hear the rest, so the rates that it worked out would flatter it.
        self._audit = Audit(plan.seed, plan.model, with_rates=not plan.roles)
        self._unaudited: list[Record] = []
        self._write: Callable[[Record], None] | None = None
        self._site: Site | None = None

    @property
    def status(self) -> CellStatus | None:
        return self._site.status if self._site else None

    def findings(self) -> Findings:
        return self._audit.findings()

    async def run(self, keep_going: Callable[[], bool]) -> Findings:
        """Until the plan's epochs are over, or `keep_going`, which is asked ten times a second, says no."""
        plan = self._plan

        def tick() -> bool:
            self._catch_up()
            return keep_going()

        async with contextlib.AsyncExitStack() as stack:
            site = Site(self._link(stack), plan.cell_id, plan.seed, plan.model, self._record)
            if await _supervise([site.join(plan.changes)], tick):
                reporters = cast(plan.roles, site.world.reporter_ids)
                if plan.log_dir:
                    self._write = stack.enter_context(self._log(plan.log_dir))
                    self._write(site.band_plan)
                emulator = Emulator(reporters, site, self._link(stack), self._record, self._note)
                stack.push_async_callback(emulator.withdraw)
                stack.callback(emulator.switch_off)
                self._site = site
                await _supervise([emulator.listen(plan.epochs), emulator.transmit()], tick, [site.follow()])
        self._catch_up()
        return self._audit.close()

    def _log(self, folder: Path) -> contextlib.AbstractContextManager[Callable[[Record], None]]:
        plan = self._plan
        header = logs.Header(clock=logs.clock_name(), cell_id=plan.cell_id, seed=plan.seed, radio=plan.model)
        return logs.writing(folder, plan.roles[0] if plan.roles else "cell", header)

    def _link(self, stack: contextlib.AsyncExitStack) -> Link:
        link = Link(self._plan.urls or [None], self._outage)
        stack.push_async_callback(link.aclose)
        return link

    def _record(self, record: Record) -> None:
        if self._write:
            self._write(record)
        self._unaudited.append(record)  # judging it now would hold up the next radio

    def _catch_up(self) -> None:
        for record in self._unaudited:
            self._audit.add(record)
        self._unaudited.clear()


async def _supervise(
    jobs: Sequence[_Job], keep_going: Callable[[], bool], background: Sequence[_Job] = ()
) -> bool:
    """Whether the jobs ran to their end. An error in one ends them all, and is raised as it is."""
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
