"""Power control: section IV.B, problem (20).

A pair's value is its weighted rate in bit/s/Hz at its best power: the entry of the decision matrix D, which
is 0 for a pair that is not admissible.
"""

from typing import NamedTuple

import numpy as np

from hetsched.core.admission import PowerBounds, admit
from hetsched.core.pairs import Pairs
from hetsched.core.rates import RateModel
from hetsched.core.units import Floats

# Pairs that are not admissible, and minimum rates of 0, pass through NaN and infinity before they are masked.
_quietly = np.errstate(divide="ignore", invalid="ignore", over="ignore")


class PowerControl(NamedTuple):
    rates: RateModel
    # Equation (21) solves (20) unless the macro user weighs more. It also counts a power of 0 as a pair.
    by_the_paper: bool = False

    @_quietly
    def value(self, pairs: Pairs) -> Floats:
        bounds = admit(pairs)
        return self._best(pairs, bounds, self._try(pairs, bounds)[1])

    @_quietly
    def power_and_value(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """The underlay user's power in mW, which means nothing where the value is 0."""
        bounds = admit(pairs)
        powers_mw, values = self._try(pairs, bounds)
        power_mw = np.take_along_axis(powers_mw, values.argmax(axis=0)[None], axis=0)[0]
        if pairs.macro.demand_bps_per_hz is not None:
            power_mw = self._with_headroom(pairs, bounds, power_mw, above_demands=True)
        if self.rates.has_steps:
            power_mw = self._with_headroom(pairs, bounds, power_mw, above_demands=False)
        return power_mw, self._best(pairs, bounds, values)

    def _try(self, pairs: Pairs, bounds: PowerBounds) -> tuple[Floats, Floats]:
        """The powers worth trying, and the objective of (20) at each: w_u R_u + w_u' R_u'."""
        macro, underlay, rate = pairs.macro, pairs.underlay, self.rates.useful_rate
        powers_mw = self.rates.powers_worth_trying(pairs, bounds, self.by_the_paper)
        own = underlay.weight * rate(pairs.underlay_sinr(powers_mw), underlay.demand_bps_per_hz)
        return powers_mw, own + macro.weight * rate(pairs.macro_sinr(powers_mw), macro.demand_bps_per_hz)

    def _best(self, pairs: Pairs, bounds: PowerBounds, values: Floats) -> Floats:
        best, is_pair = values.max(axis=0), bounds.admissible
        if not self.by_the_paper:  # if no power beats 0, the macro user is alone
            is_pair = is_pair & ((bounds.lower_mw > 0) | (best > pairs.macro.alone))
        return np.where(is_pair, best, 0.0)

    def _with_headroom(
        self, pairs: Pairs, bounds: PowerBounds, power_mw: Floats, above_demands: bool
    ) -> Floats:
        """Of the powers that keep both rates, the one that leaves the tighter user the most SINR to spare.

        There both have the same: with t the SINR that a user needs, P h_u / (floor t_u) equals
        signal / ((P g_u + sigma^2) t_u'), which is a quadratic in P.
        """
        macro, underlay, rates = pairs.macro, pairs.underlay, self.rates
        underlay_rate, macro_rate = (
            rates.useful_rate(sinr, links.demand_bps_per_hz if above_demands else None)
            for sinr, links in (
                (pairs.underlay_sinr(power_mw), underlay),
                (pairs.macro_sinr(power_mw), macro),
            )
        )
        least_mw = pairs.least_power_mw(rates.sinr_for(underlay_rate))
        product = least_mw * pairs.macro_signal_mw / rates.sinr_for(macro_rate)
        root = np.sqrt(macro.noise_mw**2 + 4 * underlay.gain_to_mbs * product)
        balanced_mw = bounds.clip(2 * product / (macro.noise_mw + root))
        return np.where(np.abs(balanced_mw - power_mw) > 1e-9 * power_mw, balanced_mw, power_mw)
