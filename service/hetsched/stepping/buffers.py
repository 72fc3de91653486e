"""A reported buffer becomes a demand, less what has been granted for the time after it was measured.

So a report that is not renewed draws grants for its bytes once, and bytes that a running lease is about to
carry are not granted again.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hetsched.core.units import Floats

_LEAST_BYTES = 0.5  # what is left below this is rounding
_FEWEST_EPOCHS_KEPT, _MOST_EPOCHS_KEPT = 4, 1000


class Timing(NamedTuple):
    """When each user's report was measured, by row."""

    report: Floats  # any number that differs from one measurement to the next
    age_ms: Floats  # at the start of this epoch
    overlap_epochs: Floats  # how many of the last epochs' leases, or what share of them, lie after it


class Account(NamedTuple):
    """As a list, this is what is stored of a user."""

    report: float
    owed_bytes: float  # granted for the time after that report
    recent_bytes: Sequence[float]  # granted in each of the last epochs, newest first


def accounts_of(
    stored: Mapping[str, Sequence[float]], ids: Sequence[str], rows: Sequence[int], timing: Timing | None
) -> list[Account]:
    """Of the users in these rows. Without `timing`, every report is new and no lease is running."""
    if timing is None:
        return [Account(0, 0.0, ()) for _ in rows]
    accounts = []
    for row in rows:
        last_report, owed_bytes, *recent_bytes = stored.get(ids[row], (math.nan, 0.0))
        report, overlap = timing.report.item(row), timing.overlap_epochs.item(row)
        if report != last_report:
            owed_bytes = sum(size * min(max(overlap - back, 0), 1) for back, size in enumerate(recent_bytes))
        kept = min(max(math.ceil(overlap) + 1, _FEWEST_EPOCHS_KEPT), _MOST_EPOCHS_KEPT)
        accounts.append(Account(report, owed_bytes, recent_bytes[: kept - 1]))
    return accounts


def demands_bps(buffers_bytes: Floats, accounts: Sequence[Account], epoch_s: float) -> Floats:
    left_bytes = buffers_bytes - np.array([account.owed_bytes for account in accounts])
    return np.where(left_bytes >= _LEAST_BYTES, 8 * left_bytes / epoch_s, 0.0)


def after_grant(account: Account, granted_bytes: float) -> list[float]:
    return [account.report, account.owed_bytes + granted_bytes, granted_bytes, *account.recent_bytes]
