"""Random numbers with an address.

A draw is a hash of what it belongs to: the seed, a user or link, a purpose. So any link can be evaluated
alone and in any order, and adding a user to a cell leaves the draws of the others as they were. NumPy's
generators are streams, and cannot be addressed by an array of keys.
"""

import hashlib
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

Keys = NDArray[np.uint64]
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


class Purpose(IntEnum):
    COUNT = 1
    RADIUS = 2
    ANGLE = 3
    HEADING = 4
    MIN_RATE = 5
    WEIGHT = 6
    RECEIVER = 7
    SHADOWING = 8
    FADING = 9
    ERROR = 10
    BLOCK = 11
    ARRIVAL = 12


def root_key(seed: int) -> Keys:
    digest = hashlib.blake2b(str(seed).encode(), digest_size=8).digest()
    return np.array([int.from_bytes(digest, "little")], dtype=np.uint64)


def derive(keys: Keys, label: ArrayLike) -> Keys:
    """Output number `label` of the SplitMix64 generator seeded with each key. The two broadcast."""
    state: Keys = keys + np.array(label, dtype=np.uint64, ndmin=1) * np.uint64(0x9E3779B97F4A7C15)
    state ^= state >> np.uint64(30)
    state *= np.uint64(0xBF58476D1CE4E5B9)
    state ^= state >> np.uint64(27)
    state *= np.uint64(0x94D049BB133111EB)
    state ^= state >> np.uint64(31)
    return state


def instant(time_s: float) -> np.uint64:
    """A time as a label."""
    return np.float64(time_s).view(np.uint64)


def uniform(keys: Keys, label: ArrayLike) -> Floats:
    """Uniform between 0 and 1, and never either."""
    return ((derive(keys, label) >> np.uint64(12)).astype(np.float64) + 0.5) * 2.0**-52


def normal(keys: Keys, label: ArrayLike) -> Floats:
    return ndtri(uniform(keys, label))
