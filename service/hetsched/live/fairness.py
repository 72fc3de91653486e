"""Proportional fairness: each weight is divided by the user's moving average of granted rate."""

import sys
from collections.abc import Iterable, Mapping
from typing import TypeVar

from hetsched.contract.quick import replaced
from hetsched.contract.schedule import Document
from hetsched.contract.snapshot import MacroUser, Report, Snapshot, UnderlayUser

# Each epoch moves an average this share of the way to the rate granted. A waiting user's weight then doubles
# every 14 epochs, which soon outgrows any lead in channel quality.
SMOOTHING = 0.05
# A newcomer starts here, so it is served at once; and a user that can never be served sinks no lower.
LEAST_AVERAGE_BPS = 1.0

_User = TypeVar("_User", bound=MacroUser | UnderlayUser)


def weighted(snapshot: Snapshot, averages_bps: Mapping[str, float]) -> Snapshot:
    """The snapshot with the weights to use in this epoch."""

    def reweigh(user: _User) -> _User:
        weight = user.weight / averages_bps.get(user.id, LEAST_AVERAGE_BPS)
        return replaced(user, weight=max(weight, sys.float_info.min))

    def reweigh_all(report: Report) -> Report:
        if report.kind == "d2d":
            return reweigh(report)
        return replaced(report, users=[reweigh(user) for user in report.users])

    return snapshot.model_copy(update={"reports": [reweigh_all(report) for report in snapshot.reports]})


def updated_averages(averages_bps: Mapping[str, float], grants: Iterable[Document]) -> dict[str, float]:
    """The averages after an epoch. Users that have left are forgotten."""
    return {
        grant["user"]: max(
            (1 - SMOOTHING) * averages_bps.get(grant["user"], 0.0) + SMOOTHING * grant["rate_bps"],
            LEAST_AVERAGE_BPS,
        )
        for grant in grants
    }
