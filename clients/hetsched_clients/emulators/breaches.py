"""Finds transmissions at a wrong power or in a wrong band.

A log shows a change of settings when its emulator heard of it. Grants may follow the new settings before
that, and the old ones after. So around a change, the limit that it moved is not judged.
"""

import math
from collections import deque

from hetsched.contract.settings import Cell
from hetsched_clients.emulators.findings import Breach, Limit
from hetsched_clients.emulators.log_records import CellRecord, On
from hetsched_clients.emulators.radio_limits import SETTINGS_OF, RadioLimits
from hetsched_clients.radio import World

_BREACHES_KEPT = 10
# An emulator asks for the settings every second, and waits two for a replica that has frozen.
_HEARING_S = 5.0


class Breaches:
    def __init__(self) -> None:
        self.count = 0
        self.first: list[Breach] = []
        self._known: tuple[Cell, RadioLimits] | None = None
        self._moved_s: dict[Limit, float] = dict.fromkeys(SETTINGS_OF, -math.inf)
        self._suspected: deque[Breach] = deque()  # until no change of settings can excuse them

    def follow(self, record: CellRecord, world: World) -> None:
        before = self._known[0] if self._known else record.cell
        for limit, names in SETTINGS_OF.items():
            if any(getattr(before, name) != getattr(record.cell, name) for name in names):
                self._moved_s[limit] = record.at_s
                self._suspected = deque(one for one in self._suspected if one.limit != limit)
        self._known = record.cell, RadioLimits(world, record.cell)

    def judge(self, on: On) -> None:
        if self._known is None:
            return
        # A lease ends at most two epochs after it was published.
        settled_s = on.at_s - _HEARING_S - 2 * on.epoch_s
        for tuning in on.users:
            broken = self._known[1].broken_by(tuning.user, tuning.carriers, tuning.max_power_dbm)
            for limit, how in broken.items():
                if self._moved_s[limit] < settled_s:
                    self._suspected.append(Breach(on.at_s, tuning.user, on.epoch, limit, how))

    def advance(self, now_s: float) -> None:
        while self._suspected and self._suspected[0].at_s + _HEARING_S < now_s:
            breach = self._suspected.popleft()
            self.count += 1
            if len(self.first) < _BREACHES_KEPT:
                self.first.append(breach)
