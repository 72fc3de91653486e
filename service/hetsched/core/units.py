"""Array types, and the conversions to and from decibels."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

NOBODY = -1

_LN_10 = math.log(10)


def from_db(value_db: Floats) -> Floats:
    return np.exp(value_db * (_LN_10 / 10))


def one_from_db(value_db: float) -> float:
    return math.pow(10, value_db / 10)


def to_db(value: Floats) -> Floats:
    return 10 * np.log10(value)
