"""Decides where a solve runs, so that no kind of work can starve another, and bounds what may queue."""

import asyncio
import concurrent.futures
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from hetsched.contract.limits import MAX_REPORTERS
from hetsched.contract.schedule import Document
from hetsched.contract.settings import Policy
from hetsched.contract.snapshot import Snapshot
from hetsched.errors import AlgorithmError, UnavailableError
from hetsched.scheduling import schedule_document
from hetsched.scheduling.registry import BUILT_IN, check_algorithm
from hetsched.scheduling.roster import Roster

Result = TypeVar("Result")


class Lane:
    def __init__(self, width: int, queue: int) -> None:
        self._turns = asyncio.Semaphore(width)
        self._room = queue

    async def enter(self) -> None:
        if self._turns.locked() and self._room <= 0:
            raise UnavailableError("the service has more requests than it can solve: try again shortly")
        self._room -= 1
        try:
            await self._turns.acquire()
        finally:
            self._room += 1

    async def run_here(self, work: Callable[[], Result]) -> Result:
        """On the event loop. The turn ends with the loop's round, so timers fire between any two."""
        await self.enter()
        asyncio.get_running_loop().call_soon(self._turns.release)
        return work()

    def start_thread(self, work: Callable[[], Result]) -> asyncio.Future[Result]:
        """After `enter`. The turn lasts as long as the thread, even if nobody waits for it any more."""
        outcome: concurrent.futures.Future[Result] = concurrent.futures.Future()
        outcome.set_running_or_notify_cancel()

        def run() -> None:
            try:
                outcome.set_result(work())
            except BaseException as error:
                outcome.set_exception(error)

        # A daemon, unlike an executor's thread, cannot hold up the end of the service.
        threading.Thread(target=run, name="hetsched-solve", daemon=True).start()
        finished = asyncio.wrap_future(outcome)
        finished.add_done_callback(lambda _: self._turns.release())
        return asyncio.shield(finished)

    async def run_in_thread(self, work: Callable[[], Result]) -> Result:
        await self.enter()
        return await self.start_thread(work)


class _PluginLane:
    """One plug-in's calls. A thread cannot be ended, so a call that hangs keeps its turn until it returns."""

    _WIDTH = 4

    def __init__(self, queue: int) -> None:
        self._lane = Lane(self._WIDTH, queue)
        self._deadlines_s: dict[asyncio.Future[Document], float] = {}  # of the calls that run

    async def call(self, work: Callable[[], Document], policy: Policy) -> Document:
        """Its time starts with its turn, so that it is not blamed for the queue."""
        name, limit_s = policy.algorithm, policy.time_limit_ms / 1000
        try:
            async with asyncio.timeout(limit_s):
                await self._lane.enter()
        except TimeoutError:
            if sum(due_s < time.monotonic() for due_s in self._deadlines_s.values()) < self._WIDTH:
                raise UnavailableError(
                    f"algorithm {name} is busy with other calls: try again shortly"
                ) from None
            raise AlgorithmError(
                f"algorithm {name} gave no answer within time_limit_ms: {self._WIDTH} earlier calls of it "
                "still hang. If they never return, restart the service"
            ) from None
        answer = self._lane.start_thread(work)
        self._deadlines_s[answer] = time.monotonic() + limit_s
        answer.add_done_callback(self._settle)
        if not (await asyncio.wait([answer], timeout=limit_s))[0]:
            raise AlgorithmError(f"algorithm {name} gave no answer within time_limit_ms")
        return answer.result()

    def _settle(self, answer: asyncio.Future[Document]) -> None:
        del self._deadlines_s[answer]
        answer.exception()  # or asyncio would log a failure that came too late for anyone to ask


def is_light(snapshot: Snapshot, roster: Roster) -> bool:
    """Whether the solve takes a few milliseconds at most, which a thread would only add to."""
    subchannels = snapshot.cell.center_subchannels + snapshot.cell.edge_subchannels
    is_small = roster.pairs <= 10_000 and len(roster.users) <= 500 and subchannels <= 500
    return is_small and snapshot.policy.algorithm in BUILT_IN and not (roster.uses_highs or roster.triples)


class Lanes:
    """Requests and live cells each have a set of their own."""

    def __init__(self, queue: int) -> None:
        self.quick = Lane(1, 8 * queue)
        # Under overload, reports wait here and grow stale, while cells keep their time.
        self.reports = Lane(1, 2 * MAX_REPORTERS)
        self.bulk = Lane(2, queue)
        self._search = Lane(2, queue)
        self._plugins: defaultdict[str, _PluginLane] = defaultdict(partial(_PluginLane, queue))

    async def solve(self, snapshot: Snapshot, roster: Roster, deadline_s: float) -> Document:
        """In a thread. `deadline_s` is when HiGHS must stop."""
        policy = snapshot.policy
        check_algorithm(policy.algorithm)
        work = partial(schedule_document, snapshot, roster, deadline_s)
        if policy.algorithm not in BUILT_IN:
            return await self._plugins[policy.algorithm].call(work, policy)
        if roster.uses_highs:
            try:
                async with asyncio.timeout(deadline_s - time.monotonic()):
                    await self._search.enter()
            except TimeoutError:  # its time went on queueing, so it takes the answer that needs no search
                return await self.bulk.run_in_thread(partial(schedule_document, snapshot, roster, 0.0))
            return await self._search.start_thread(work)
        return await self.bulk.run_in_thread(work)
