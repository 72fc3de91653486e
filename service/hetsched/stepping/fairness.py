"""Fair weights: each is divided by the user's moving average of useful rate, and may grow with its wait."""

import sys
from collections.abc import Mapping, Sequence

import numpy as np

from hetsched.contract.limits import MAX_WEIGHT
from hetsched.core.units import Floats
from hetsched.stepping.absence import with_absent

# Each epoch moves an average this share of the way to the rate granted. A waiting user's weight then doubles
# every 14 epochs, which soon outgrows any lead in channel quality.
SMOOTHING = 0.05
# A newcomer starts here, so it is served at once; and a user that can never be served sinks no lower.
LEAST_AVERAGE_BPS = 1.0
DEFAULT_BUDGET_MS = 100.0
_LEAST_WAIT_MS = 1.0  # a packet that has just arrived still weighs something


def fair_weights(weights: Floats, ids: Sequence[str], averages_bps: Mapping[str, float]) -> Floats:
    averages: Floats = np.array([averages_bps.get(user, LEAST_AVERAGE_BPS) for user in ids])
    return np.clip(weights / averages, sys.float_info.min, MAX_WEIGHT)


def urgency(waits_ms: Floats, budgets_ms: Floats) -> Floats:
    """M-LWDF: the wait of the buffer's head over its budget; 1 for a user that reports no wait."""
    return np.where(np.isnan(waits_ms), 1.0, np.maximum(waits_ms, _LEAST_WAIT_MS) / budgets_ms)


def updated_averages(
    averages_bps: Mapping[str, float], ids: Sequence[str], rates_bps: Floats
) -> dict[str, float]:
    """An absent user's average sinks as a silent one's does, so leaving for a moment gains it nothing."""
    before_bps = np.array([averages_bps.get(user, 0.0) for user in ids])
    after_bps = np.maximum((1 - SMOOTHING) * before_bps + SMOOTHING * rates_bps, LEAST_AVERAGE_BPS)
    return with_absent(dict(zip(ids, after_bps.tolist(), strict=True)), averages_bps, _sunk_bps)


def _sunk_bps(average_bps: float) -> float | None:
    sunk_bps = (1 - SMOOTHING) * average_bps
    return sunk_bps if sunk_bps > LEAST_AVERAGE_BPS else None
