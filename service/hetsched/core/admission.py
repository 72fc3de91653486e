"""Admission control: section IV.A, Algorithms 1 and 2."""

from typing import NamedTuple

import numpy as np

from hetsched.core.pairs import Pairs
from hetsched.core.units import Flags, Floats

# A power on a bound meets a minimum rate with nothing to spare. This much slack survives dBm and JSON.
SLACK = 1 + 1e-12


class PowerBounds(NamedTuple):
    lower_mw: Floats
    upper_mw: Floats
    admissible: Flags  # the admission matrix A

    def clip(self, power_mw: Floats) -> Floats:
        """NaN becomes the lower bound."""
        return np.minimum(np.fmax(power_mw, self.lower_mw), self.upper_mw)


def admit(pairs: Pairs) -> PowerBounds:
    """The underlay powers at which both users keep their minimum rates, and whether there are any.

    lower = max(P_min, (2^R_u - 1) (P_macro g_u' + sigma^2) / h_u)            (13), (19)
    upper = min(P_max, (P_macro h_u' / (2^R_u' - 1) - sigma^2) / g_u)         (16), (19)
    admissible = lower <= upper                                               (17), (18)

    A macro minimum of 0 leaves only P_max. An unreported g_u' makes `lower` NaN, which is not admissible.
    Neither is a user that could not be served alone.
    """
    macro, underlay = pairs.macro, pairs.underlay
    lower_mw = np.maximum(pairs.least_power_mw(SLACK * underlay.min_sinr), underlay.min_power_mw)
    upper_mw = np.minimum(pairs.most_power_mw(SLACK * macro.min_sinr), underlay.max_power_mw)
    admissible = (lower_mw <= upper_mw) & (np.minimum(macro.alone, underlay.alone) > 0)
    return PowerBounds(lower_mw, upper_mw, admissible)
