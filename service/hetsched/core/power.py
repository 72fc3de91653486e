"""Power control: section IV.B, problem (20).

A rule gives each pair's underlay power in mW and its weighted rate in bit/s/Hz: the entry of the decision
matrix D, which is 0 for a pair that is not admissible.
"""

from collections.abc import Callable

import numpy as np

from hetsched.core.admission import PowerBounds, admit
from hetsched.core.pairs import Pairs
from hetsched.core.units import Floats, rate_bps_per_hz

PowerRule = Callable[[Pairs], tuple[Floats, Floats]]

# Pairs that are not admissible, and minimum rates of 0, pass through NaN and infinity before they are masked.
_quietly = np.errstate(divide="ignore", invalid="ignore", over="ignore")


def pair_value(pairs: Pairs, power_mw: Floats) -> Floats:
    """The objective of (20): w_u log2(1 + SINR_u) + w_u' log2(1 + SINR_u')."""
    underlay = pairs.underlay_weight * rate_bps_per_hz(pairs.underlay_sinr(power_mw))
    return underlay + pairs.macro_weight * rate_bps_per_hz(pairs.macro_sinr(power_mw))


def _better_end(pairs: Pairs, bounds: PowerBounds) -> tuple[Floats, Floats]:
    at_lower, at_upper = pair_value(pairs, bounds.lower_mw), pair_value(pairs, bounds.upper_mw)
    return np.where(at_lower > at_upper, bounds.lower_mw, bounds.upper_mw), np.maximum(at_lower, at_upper)


@_quietly
def end_point_power(pairs: Pairs) -> tuple[Floats, Floats]:
    """Equation (21): the better of the two bounds. It solves (20) unless the macro user weighs more."""
    bounds = admit(pairs)
    power_mw, value = _better_end(pairs, bounds)
    return power_mw, np.where(bounds.admissible, value, 0.0)


def _local_maximum_mw(pairs: Pairs) -> Floats:
    """Where the objective of (20) stops rising; NaN or negative if it never does.

    With x = P g_u / sigma^2, r = w_u' / w_u, and the macro user's SNR s, the slope has the sign of
    x^2 + (2 + s - r s) x + (1 + s - r s / c), where c is the underlay user's SINR at x = 1. That parabola
    opens upward, so its smaller root is the maximum. It is written in the form that does not cancel.
    """
    unit_mw = pairs.noise_mw / pairs.gain_to_mbs
    snr = pairs.macro_signal_mw / pairs.noise_mw
    weighted_snr = snr * pairs.macro_weight / pairs.underlay_weight
    linear = 2 + snr - weighted_snr
    constant = 1 + snr - weighted_snr / pairs.underlay_sinr(unit_mw)
    root: Floats = 2 * constant / (np.sqrt(linear * linear - 4 * constant) - linear)
    return root * unit_mw


@_quietly
def best_power(pairs: Pairs) -> tuple[Floats, Floats]:
    """The solution of (20) for any weights: the best of the two bounds and the local maximum between.

    A pair whose best power is 0 gets the value 0: that is the macro user alone, and no pair.
    """
    bounds = admit(pairs)
    power_mw, value = _better_end(pairs, bounds)
    if np.count_nonzero(pairs.macro_weight > pairs.underlay_weight):
        peak_mw = _local_maximum_mw(pairs)
        at_peak = pair_value(pairs, peak_mw)
        wins = (peak_mw > bounds.lower_mw) & (peak_mw < bounds.upper_mw) & (at_peak > value)
        power_mw, value = np.where(wins, peak_mw, power_mw), np.where(wins, at_peak, value)
    return power_mw, np.where(bounds.admissible & (power_mw > 0), value, 0.0)
