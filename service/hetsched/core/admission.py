"""Admission control: section IV.A, Algorithms 1 and 2."""

from typing import NamedTuple

import numpy as np

from hetsched.core.pairs import Pairs
from hetsched.core.units import Flags, Floats

# A power on a bound meets a minimum rate with nothing to spare. This much slack survives dBm and JSON.
_SLACK = 1 + 1e-12


class PowerBounds(NamedTuple):
    lower_mw: Floats
    upper_mw: Floats
    admissible: Flags  # the admission matrix A


def admit(pairs: Pairs) -> PowerBounds:
    """The underlay powers at which both users keep their minimum rates, and whether there are any.

    lower = max(P_min, (2^R_u - 1) (P_macro g_u' + sigma^2) / h_u)            (13), (19)
    upper = min(P_max, (P_macro h_u' / (2^R_u' - 1) - sigma^2) / g_u)         (16), (19)
    admissible = lower <= upper                                               (17), (18)

    A macro minimum of 0 leaves only P_max. An unreported g_u' makes `lower` NaN, which is not admissible.
    """
    needed_mw = _SLACK * pairs.underlay_min_sinr * pairs.underlay_floor_mw / pairs.underlay_gain
    bearable_mw = (
        pairs.macro_signal_mw / (_SLACK * pairs.macro_min_sinr) - pairs.noise_mw
    ) / pairs.gain_to_mbs
    lower_mw = np.maximum(needed_mw, pairs.min_power_mw)
    upper_mw = np.minimum(bearable_mw, pairs.max_power_mw)
    return PowerBounds(lower_mw, upper_mw, lower_mw <= upper_mw)
