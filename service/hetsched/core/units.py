"""Array types, and the conversions between decibels, SINR and rate."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

_LN_2 = math.log(2)
_LN_10 = math.log(10)
# No channel within the input's ranges carries this much, and the SINR for more would overflow.
_UNREACHABLE_BPS_PER_HZ = 200.0


def from_db(value_db: Floats) -> Floats:
    return np.exp(value_db * (_LN_10 / 10))


def one_from_db(value_db: float) -> float:
    return math.pow(10, value_db / 10)


def to_db(value: Floats) -> Floats:
    return 10 * np.log10(value)


def rate_bps_per_hz(sinr: Floats) -> Floats:
    """Equation (7): log2(1 + SINR)."""
    return np.log1p(sinr) / _LN_2


def sinr_for(rate_bps_per_hz: Floats) -> Floats:
    """The inverse of (7): 2^rate - 1."""
    return np.expm1(np.minimum(rate_bps_per_hz, _UNREACHABLE_BPS_PER_HZ) * _LN_2)
