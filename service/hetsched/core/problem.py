"""Problem (8) as arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hetsched.core.layout import Layout, PoolSpan
from hetsched.core.pairs import Links, Pairs, pair_up
from hetsched.core.profiles import Profiles
from hetsched.core.rates import RateModel
from hetsched.core.units import Flags, Floats, Indices


class Neighbours(NamedTuple):
    """The gains that were reported from underlay users to other receivers of their pool."""

    key: Indices  # receiver * L + user, rising
    gain: Profiles


class Gains(NamedTuple):
    own: Profiles  # h, for each user
    to_mbs: Profiles  # g_u, for each underlay user
    cross: Profiles  # g_u', at `Layout.cross_index`; NaN where unreported
    neighbours: Neighbours | None  # None unless underlay users may share


@dataclass
class Terms:
    """What the users need and may do. It does not change with the gains.

    Every SINR here is the one that a user's rate follows from: the physical one over its `backoff`.
    """

    rates: RateModel
    margin: float  # how many times lower an SINR may turn out, with minimum rates still met
    least_sinr: float  # a user that gets less than this alone has no path to speak of
    weight_span: float  # the highest weight over the lowest

    # One entry for each user.
    noise_mw: Profiles  # sigma^2 on one SCH, with what its receiver hears from outside the cell
    backoff: Floats
    min_power_mw: Floats
    max_power_mw: Floats  # for a macro user, its fixed power
    min_rate_bps_per_hz: Floats  # over all its SCHs
    min_sinr: Floats  # what the minimum rate needs on one SCH, margin included
    weight: Floats  # w
    demand_bps_per_hz: Floats | None  # infinite for a full buffer; None if all are full


@dataclass
class CellProblem(Terms):
    layout: Layout
    gains: Gains
    selective: list[bool]  # for each pool, whether anything differs between its SCHs

    def links(self, users: Indices | slice, subchannels: Indices | None = None) -> Links:
        """These users on these SCHs, with which they broadcast; for None, on their mean gains."""
        gain = self.gains.own.on(users, subchannels) / self.backoff[users]
        noise_mw, max_power_mw = self.noise_mw.on(users, subchannels), self.max_power_mw[users]
        min_sinr, weight = self.min_sinr[users], self.weight[users]
        demand = None if self.demand_bps_per_hz is None else self.demand_bps_per_hz[users]
        snr = max_power_mw * gain / noise_mw
        is_served = snr >= np.maximum(min_sinr, self.least_sinr)  # C12
        return Links(
            gain=gain,
            gain_to_mbs=self.gains.to_mbs.on(users, subchannels),
            noise_mw=noise_mw,
            min_power_mw=self.min_power_mw[users],
            max_power_mw=max_power_mw,
            min_sinr=min_sinr,
            weight=weight,
            demand_bps_per_hz=demand,
            alone=weight * self.rates.useful_rate(snr, demand) * is_served,
        )

    @cached_property
    def mean_links(self) -> Links:
        return self.links(slice(None))

    def pool_links(self, pool: PoolSpan) -> Links:
        """(K, P + S): a pool's users on each of its SCHs."""
        return self.links(pool.users, subchannel_column(pool))

    def pairs(self, macro: Links, underlay: Links, cross: Indices, subchannels: Indices | None) -> Pairs:
        return pair_up(macro, underlay, self.gains.cross.on(cross, subchannels))

    def gain_between(self, hearers: Indices, senders: Indices, subchannels: Indices) -> Floats:
        """From each sender to the receiver of another user in its pool. NaN where it is unreported."""
        gain = self.gains.to_mbs.on(senders, subchannels)
        from_macro = self.layout.is_macro[senders].nonzero()[0]
        cross = self.layout.cross_index(hearers[from_macro], senders[from_macro])
        gain[from_macro] = self.gains.cross.on(cross, subchannels[from_macro])
        if self.gains.neighbours is not None:
            among = ~(self.layout.is_macro.take(hearers) | self.layout.is_macro.take(senders))
            gain[among] = self.neighbour_gain(hearers[among], senders[among], subchannels[among])
        return gain

    def neighbour_gain(self, hearers: Indices, senders: Indices, subchannels: Indices | None) -> Floats:
        """Between underlay users. NaN where it is unreported, as it is for two of one receiver."""
        wanted = self.layout.receiver.take(hearers) * len(self.layout.users) + senders
        if self.gains.neighbours is None or not len(self.gains.neighbours.key):
            return np.full(wanted.shape, np.nan)
        key, gain = self.gains.neighbours
        place = np.minimum(key.searchsorted(wanted), len(key) - 1)
        return np.where(key[place] == wanted, gain.on(place, subchannels), np.nan)

    @cached_property
    def reachable(self) -> Flags:
        """Whether each user could be served alone, on the SCH that suits it best."""
        reachable = self.mean_links.alone > 0
        for pool, is_selective in zip(self.layout.pools, self.selective, strict=True):
            if is_selective:
                reachable[pool.users] = np.atleast_2d(self.pool_links(pool).alone).any(axis=0)
        return reachable


def subchannel_column(pool: PoolSpan) -> Indices:
    """(K, 1)"""
    return np.arange(pool.subchannels.start, pool.subchannels.stop)[:, None]
