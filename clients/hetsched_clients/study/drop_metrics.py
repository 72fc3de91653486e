"""What a study measures in one drop."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hetsched import Cell
from hetsched_clients.radio import World


class Metric(NamedTuple):
    label: str
    scale: float = 1  # From the unit in the metric's name to the unit in its label.


MEASURED = {
    "sum_rate_bps": Metric("Sum rate (Mbit/s)", 1e-6),
    "weighted_sum_rate_bps": Metric("Weighted sum rate (Mbit/s)", 1e-6),
    "cmu_rate_bps": Metric("Sum rate of CMUs (Mbit/s)", 1e-6),
    "emu_rate_bps": Metric("Sum rate of EMUs (Mbit/s)", 1e-6),
    "fu_rate_bps": Metric("Sum rate of FUs (Mbit/s)", 1e-6),
    "d2d_rate_bps": Metric("Sum rate of D2D pairs (Mbit/s)", 1e-6),
    "users": Metric("Users"),
    "served_users": Metric("Users served"),
    "shared_subchannels": Metric("Shared SCHs"),
    "dedicated_subchannels": Metric("Dedicated SCHs"),
    "unused_subchannels": Metric("Unused SCHs"),
    "unused_subchannels_in_full_pools": Metric("Unused SCHs in full pools"),
    "jain_index": Metric("Jain's index"),
    "fifth_percentile_rate_bps": Metric("5th-percentile rate (kbit/s)", 1e-3),
    "longest_wait_epochs": Metric("Longest wait (epochs)"),
    "proven_optimal": Metric("Schedules proven optimal (%)", 100),
    "achieved_sum_rate_bps": Metric("Achieved sum rate (Mbit/s)", 1e-6),
    "missed_minimum": Metric("Missed their minimum (%)", 100),
    "solve_ms": Metric("Solve time (ms)"),
}
METRICS = MEASURED | {"share_of_optimal": Metric("Share of the optimum (%)", 100)}
ON_AIR = {"achieved_sum_rate_bps", "missed_minimum"}

_FROM_SUMMARY = (
    "sum_rate_bps",
    "served_users",
    "shared_subchannels",
    "dedicated_subchannels",
    "unused_subchannels",
    "proven_optimal",
    "solve_ms",
)
_RATE_OF_KIND = {kind: f"{kind}_rate_bps" for kind in ("cmu", "emu", "fu", "d2d")}
_RATE_TOLERANCE = 1e-9


def full_pool_subchannels(cell: Cell, reports: Sequence[Mapping[str, Any]]) -> set[int]:
    """The SCHs of pools with at least as many users as SCHs: the only ones that Figure 4 can call unused."""
    users: Counter[int] = Counter()  # By sector, with 0 for the edge pool.
    for report in reports:
        if report["kind"] == "macro":
            users.update(user.get("sector", 0) for user in report["users"])
        elif report["kind"] == "femto":
            users[(report["sector"] - 1 + cell.sectors // 2) % cell.sectors + 1] += len(report["users"])
        else:
            users[0] += 1
    width = cell.center_subchannels // cell.sectors
    bands = [range(cell.center_subchannels, cell.center_subchannels + cell.edge_subchannels)]
    bands += [range(sector * width, (sector + 1) * width) for sector in range(cell.sectors)]
    return {subchannel for pool, band in enumerate(bands) if users[pool] >= len(band) for subchannel in band}


class DropMeter:
    """Adds up the schedules of one drop, an epoch at a time."""

    def __init__(self, weights: Sequence[float], full_pools: set[int]) -> None:
        self._weights = weights
        self._full_pools = full_pools
        self._epochs = 0
        self._totals = dict.fromkeys(MEASURED, 0.0)
        self._rates_bps = np.zeros(len(weights))
        self._waits = np.zeros(len(weights))
        self._longest_wait = 0.0
        self._on_air = False

    def add(self, schedule: Mapping[str, Any]) -> None:
        totals, grants = self._totals, schedule["grants"]
        self._epochs += 1
        for name in _FROM_SUMMARY:
            totals[name] += schedule["summary"][name]
        for grant in grants:
            totals[_RATE_OF_KIND[grant["kind"]]] += grant["rate_bps"]
        used = {assignment["subchannel"] for grant in grants for assignment in grant["assignments"]}
        totals["unused_subchannels_in_full_pools"] += len(self._full_pools - used)
        self._rates_bps += [grant["rate_bps"] for grant in grants]
        # Only a grant ends a wait. An epoch in which the minimum is out of reach does not count toward it.
        self._waits += [grant["reason"] == "no_subchannel" for grant in grants]
        self._waits *= [grant["mode"] == "silent" for grant in grants]
        self._longest_wait = max(self._longest_wait, self._waits.max(initial=0))

    def add_air(self, schedule: Mapping[str, Any], world: World, time_s: float) -> None:
        """Let every user transmit as granted, and measure on the true gains."""
        sent = [
            (grant["user"], assignment["subchannel"], assignment["power_dbm"])
            for grant in schedule["grants"]
            for assignment in grant["assignments"]
        ]
        achieved_bps: dict[str, float] = {}
        for (user, _, _), reception in zip(sent, world.receive(sent, time_s), strict=True):
            achieved_bps[user] = achieved_bps.get(user, 0) + reception.rate_bps
        needed_bps = world.min_rates_bps
        missed = sum(rate < needed_bps[user] * (1 - _RATE_TOLERANCE) for user, rate in achieved_bps.items())
        self._on_air = True
        self._totals["achieved_sum_rate_bps"] += sum(achieved_bps.values())
        self._totals["missed_minimum"] += missed / max(len(achieved_bps), 1)

    def row(self) -> list[float]:
        """The drop's value of each metric in MEASURED; NaN for what was not measured."""
        values = {name: total / self._epochs for name, total in self._totals.items()}
        rates_bps = np.sort(self._rates_bps / self._epochs)
        users, squares = len(rates_bps), float(np.square(rates_bps).sum())
        values["users"] = users
        # With the users' own weights: the summary has those that fairness put in their place.
        values["weighted_sum_rate_bps"] = float((self._rates_bps * self._weights).sum()) / self._epochs
        # With nobody served the index is 0/0. Calling that 1 would rank an idle cell as the fairest.
        values["jain_index"] = float(rates_bps.sum()) ** 2 / (users * squares) if squares else 0
        values["fifth_percentile_rate_bps"] = rates_bps[(users - 1) // 20] if users else 0
        values["longest_wait_epochs"] = self._longest_wait
        if not self._on_air:
            values |= dict.fromkeys(ON_AIR, math.nan)
        return list(values.values())
