"""The far ends of a process's links: they decode each lease, and keep its users' queues and totals."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from hetsched.contract.schedule import Grant
from hetsched_clients.emulators.heard import heard
from hetsched_clients.emulators.joined_cell import JoinedCell
from hetsched_clients.emulators.log_records import Delivered, Record, UserTotals
from hetsched_clients.radio.decoding import Decoded, decode
from hetsched_clients.radio.traffic import Traffic


class Airing(NamedTuple):
    """A lease as it was really used."""

    start_s: float
    end_s: float
    grants: Sequence[Grant]  # all of the epoch's that the process could read
    reported_s: float  # when it last measured before that epoch


class Receivers:
    """Idle on Shannon's rates with full buffers, where there is nothing to decode or to queue."""

    def __init__(self, reporters: Sequence[str], cell: JoinedCell, record: Callable[[Record], None]) -> None:
        self._reporters = reporters
        self._cell = cell
        self._record = record
        self._airings: deque[Airing] = deque()
        self._start(time.monotonic())

    @property
    def are_at_work(self) -> bool:
        return self._cell.air.cell.mcs_table is not None or self._has_queues

    def expect(self, airing: Airing) -> None:
        if self.are_at_work:
            self._airings.append(airing)

    def run_until(self, time_s: float, is_last: bool = False) -> None:
        """Decode what has been sent by then, and log the totals."""
        if not np.array_equal(self._keys, self._cell.air.people.keys):
            self._start(time_s)  # another band plan has other users
        # A buffer report must show what the running lease has carried. Full buffers can wait for its end.
        may_cut = self._has_queues or is_last
        while self._airings and (may_cut or self._airings[0].end_s <= time_s):
            self._decode(self._airings[0], time_s)
            if self._airings[0].end_s > time_s:
                break
            self._airings.popleft()
        if self._has_queues:
            self._now_s = time_s
            for _, traffic in self._groups.values():
                traffic.wait_until(time_s)
        if self.are_at_work:
            for reporter in self._groups:
                self._record(self._totals(reporter))

    def add_to(self, report: dict[str, Any]) -> None:
        if self.are_at_work and report["id"] in self._groups:
            users, traffic = self._groups[report["id"]]
            fields = traffic.user_fields(with_blocks=self._cell.air.cell.mcs_table is not None)
            by_id = dict(zip(self._ids[users.start : users.stop], fields, strict=True))
            for user in report.get("users", [report]):
                user.update(by_id[user["id"]])
            report["delivery"] = traffic.delivery().model_dump(exclude_unset=True)

    def _start(self, time_s: float) -> None:
        air, reporter_ids = self._cell.air, self._cell.world.reporter_ids
        self._keys, self._ids, self._kinds = air.people.keys, air.people.ids, air.people.kinds
        self._has_queues = air.model.traffic != "full_buffer"
        self._since_s = self._now_s = time_s
        self._groups: dict[str, tuple[range, Traffic]] = {}
        for receiver, reporter in enumerate(reporter_ids):
            users = range(*air.people.receiver.searchsorted([receiver, receiver + 1]))
            if users and reporter in self._reporters:
                self._groups[reporter] = users, Traffic(air, users, time_s)

    def _decode(self, airing: Airing, until_s: float) -> None:
        start_s, end_s = max(airing.start_s, self._now_s), min(airing.end_s, until_s)
        if start_s >= end_s:
            return
        air, own = self._cell.air, [user for users, _ in self._groups.values() for user in users]
        on_air, mcs = heard(air, airing.grants, airing.reported_s)
        decoded = decode(air, on_air, mcs, start_s, end_s, only=np.array(own, dtype=np.int64))
        for users, traffic in self._groups.values():
            traffic.carry(_part(decoded, users))
        self._now_s = end_s

    def _totals(self, reporter: str) -> Delivered:
        users, traffic = self._groups[reporter]
        counts = traffic.delivered_bits.tolist(), traffic.blocks_sent.tolist(), traffic.blocks_failed.tolist()
        buffers_bytes = [queue.buffer_bytes for queue in traffic.queues]
        return Delivered(
            at_s=time.monotonic(),
            since_s=self._since_s,
            reporter=reporter,
            users=[
                UserTotals(
                    user=self._ids[user],
                    kind=self._kinds[user],
                    delivered_bits=bits,
                    blocks_sent=sent,
                    blocks_failed=failed,
                    buffer_bytes=buffer_bytes,
                )
                for user, bits, sent, failed, buffer_bytes in zip_longest(users, *counts, buffers_bytes)
            ],
            delivery=traffic.delivery() if self._has_queues else None,
            packets_overdue=traffic.overdue_packets,
        )


def _part(decoded: Decoded, users: range) -> Decoded:
    """Without it, each of many reporters would go through everybody's slots."""
    first, stop = decoded.users.searchsorted([users.start, users.stop])
    bounds = decoded.bounds[first : stop + 1]
    slots = slice(bounds[0], bounds[-1])
    return decoded._replace(
        users=decoded.users[first:stop],
        slot_blocks=decoded.slot_blocks[first:stop],
        bounds=bounds - bounds[0],
        slot_bits=decoded.slot_bits[slots],
        has_failed=decoded.has_failed[slots],
    )
