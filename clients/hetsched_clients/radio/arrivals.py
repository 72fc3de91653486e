"""When packets arrive. Arrivals have addresses, so any span of time can be asked for alone."""

import math

import numpy as np
from scipy.special import pdtr

from hetsched_clients.radio.draws import Floats, Ints, Keys, Purpose, derive, uniform
from hetsched_clients.radio.model import RadioModel

_POISSON_CDF = pdtr(np.arange(20), 1.0)


def arrivals(keys: Keys, model: RadioModel, start_s: float, end_s: float) -> tuple[Ints, Floats]:
    """The packets from `start_s` to just before `end_s`: whose each is, as an index of `keys`, and its time.

    They come by user, and then by time. Time is cut into periods that hold one packet on average: exactly one
    at the user's own phase, or a Poisson number of them at uniform places.
    """
    keys, rate = derive(keys, Purpose.ARRIVAL), model.packets_per_s
    # One more at each end, since rounding may carry a packet over a border.
    periods = np.arange(math.floor(start_s * rate) - 1, math.floor(end_s * rate) + 2)
    owners, periods = np.arange(len(keys)).repeat(len(periods)), np.tile(periods, len(keys))
    if model.traffic == "periodic":
        phases = uniform(keys, 0)[owners]
    else:
        keys = derive(keys[owners], periods.view(np.uint64))
        counts = _POISSON_CDF.searchsorted(uniform(keys, 0))
        ranks = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
        owners, periods = owners.repeat(counts), periods.repeat(counts)
        phases = uniform(keys.repeat(counts), 1 + ranks)
    times_s = (periods + phases) / rate
    is_inside = (times_s >= start_s) & (times_s < end_s)
    owners, times_s = owners[is_inside], times_s[is_inside]
    order = np.lexsort((times_s, owners))
    return owners[order], times_s[order]
