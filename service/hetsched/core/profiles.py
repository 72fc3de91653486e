"""Gains and noise levels, each of which is either flat or given SCH by SCH."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hetsched.core.units import Floats, Indices


class Sweep(NamedTuple):
    """Some of a set's quantities over one pool's SCHs."""

    which: Indices  # (m,)
    subchannels: range
    values: Floats  # (m, K)


class Profiles:
    """n quantities. Only those that differ between SCHs take more room than one number."""

    def __init__(self, flat: Floats, sweeps: Sequence[Sweep] = ()) -> None:
        self.mean = flat
        self._values = flat
        if not sweeps:
            return
        self.mean = flat.copy()
        # Quantity i on SCH k is at start[i] + step[i] * k.
        self._start, self._step = np.arange(len(flat)), np.zeros(len(flat), dtype=np.intp)
        end = len(flat)
        for which, subchannels, values in sweeps:
            self.mean[which] = values.mean(axis=1)
            self._start[which] = np.arange(end, end + values.size, len(subchannels)) - subchannels.start
            self._step[which] = 1
            end += values.size
        self._values = np.concatenate([flat, *(sweep.values.ravel() for sweep in sweeps)])

    def on(self, which: Indices | slice, subchannels: Indices | None) -> Floats:
        """The quantities on these SCHs of the cell, with which they broadcast; for None, their means."""
        if subchannels is None or self._values is self.mean:
            return self.mean[which]
        return self._values.take(self._start[which] + self._step[which] * subchannels)
