"""Proportional fairness: each weight is divided by the user's moving average of granted rate."""

import heapq
import sys
from collections.abc import Mapping, Sequence

import numpy as np

from hetsched.core.units import Floats

# Each epoch moves an average this share of the way to the rate granted. A waiting user's weight then doubles
# every 14 epochs, which soon outgrows any lead in channel quality.
SMOOTHING = 0.05
# A newcomer starts here, so it is served at once; and a user that can never be served sinks no lower.
LEAST_AVERAGE_BPS = 1.0
MAX_ABSENT = 1000


def fair_weights(weights: Floats, ids: Sequence[str], averages_bps: Mapping[str, float]) -> Floats:
    averages: Floats = np.array([averages_bps.get(user, LEAST_AVERAGE_BPS) for user in ids])
    return np.maximum(weights / averages, sys.float_info.min)


def updated_averages(
    averages_bps: Mapping[str, float], ids: Sequence[str], rates_bps: Floats
) -> dict[str, float]:
    """An absent user's average sinks as a silent one's does, so leaving for a moment gains it nothing."""
    before_bps = np.array([averages_bps.get(user, 0.0) for user in ids])
    after_bps = np.maximum((1 - SMOOTHING) * before_bps + SMOOTHING * rates_bps, LEAST_AVERAGE_BPS)
    updated = dict(zip(ids, after_bps.tolist(), strict=True))
    absent = [
        (sunk_bps, user)
        for user, average_bps in averages_bps.items()
        if user not in updated and (sunk_bps := (1 - SMOOTHING) * average_bps) > LEAST_AVERAGE_BPS
    ]
    return updated | {user: sunk_bps for sunk_bps, user in heapq.nlargest(MAX_ABSENT, absent)}
