"""Each user as the checker sees it: its band, its power range, and what its receiver hears."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from hetsched.contract.base import GainDb
from hetsched.contract.settings import Cell
from hetsched.contract.snapshot import MacroUser, Snapshot, UnderlayUser

TOLERANCE = 1e-9
Faults = Iterator[tuple[str, str]]  # the code and the message of each


def linear(value_db: float) -> float:
    return math.pow(10, min(value_db, 1000) / 10)  # the cap keeps an absurd grant from overflowing


def level_at(level: GainDb, place: int) -> float:
    return level[place if len(level) > 1 else 0] if isinstance(level, list) else level


@dataclass(frozen=True)
class Sender:
    user: MacroUser | UnderlayUser
    reporter: str
    kind: str
    band: range
    lowest_dbm: float | None
    highest_dbm: float
    hears_db: Mapping[str, GainDb | None] | None  # how its receiver hears other users; None for the MBS
    outside_dbm: Sequence[GainDb]  # what was reported of its receiver's interference

    @property
    def is_macro(self) -> bool:
        return self.hears_db is None

    def received_mw(self, power_dbm: float, gain_db: GainDb, subchannel: int) -> float:
        return linear(power_dbm + level_at(gain_db, subchannel - self.band.start))

    def noise_mw(self, cell: Cell, subchannel: int) -> float:
        thermal_dbm = (
            cell.noise_dbm_per_hz + 10 * math.log10(cell.subchannel_bandwidth_hz) + cell.noise_figure_db
        )
        place = subchannel if self.is_macro else subchannel - self.band.start
        outside_mw = max((linear(level_at(level, place)) for level in self.outside_dbm), default=0.0)
        return linear(thermal_dbm) + outside_mw


def senders_of(snapshot: Snapshot) -> Iterator[Sender]:
    cell = snapshot.cell
    width = cell.center_subchannels // cell.sectors
    edge = range(cell.center_subchannels, cell.center_subchannels + cell.edge_subchannels)
    at_mbs_dbm = [
        report.interference_dbm
        for report in snapshot.reports
        if report.kind == "macro" and report.interference_dbm is not None
    ]

    def sub_band(sector: int) -> range:
        return range((sector - 1) * width, sector * width)

    def limit_dbm(user: MacroUser | UnderlayUser, of_the_cell_dbm: float) -> float:
        return of_the_cell_dbm if user.max_power_dbm is None else user.max_power_dbm

    for report in snapshot.reports:
        if report.kind == "macro":
            for user in report.users:
                kind, band, power_dbm = "emu", edge, cell.emu_power_dbm
                if user.zone == "center":
                    kind, band, power_dbm = "cmu", sub_band(user.sector or 0), cell.cmu_power_dbm
                yield Sender(user, report.id, kind, band, None, limit_dbm(user, power_dbm), None, at_mbs_dbm)
            continue
        underlays: Sequence[UnderlayUser]
        if report.kind == "femto":
            half = cell.sectors // 2
            kind, underlays = "fu", report.users
            band = sub_band(report.sector + half if report.sector <= half else report.sector - half)
        else:
            kind, underlays, band = "d2d", [report], edge
        outside_dbm = [] if report.interference_dbm is None else [report.interference_dbm]
        for one in underlays:
            most_dbm = limit_dbm(one, cell.max_power_dbm)
            least_dbm = None if cell.min_power_dbm is None else min(cell.min_power_dbm, most_dbm)
            if kind == "d2d" and snapshot.policy.d2d_power == "fixed":
                least_dbm = most_dbm
            yield Sender(one, report.id, kind, band, least_dbm, most_dbm, report.cross_gains_db, outside_dbm)
