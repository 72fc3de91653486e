"""Problem (8) by exhaustion, from the snapshot alone. Powers come from searches, and not from formulas."""

import math
from functools import cache

import numpy as np


class Link:
    def __init__(self, snapshot, user, limit_dbm, hears_db=None, is_d2d=False):
        cell, policy = snapshot["cell"], snapshot["policy"]
        self.user, self.hears_db = user, hears_db
        self.noise_mw = 1e5 * 10 ** ((-174 + cell.get("noise_figure_db", 0)) / 10)
        self.margin = 10 ** (policy.get("sinr_margin_db", 0) / 10)
        self.most_mw = 10 ** (limit_dbm / 10)
        self.least_mw = 10 ** (cell.get("min_power_dbm", -math.inf) / 10)
        if is_d2d and policy.get("d2d_power") == "fixed":
            self.least_mw = self.most_mw
        self.min_bps = user["min_rate_bps"] or (1 if policy.get("objective") == "most_served" else 0)

    def sinr(self, place, power_mw, interference_mw=0):
        return power_mw * linear(self.user["gain_db"], place) / (self.noise_mw + interference_mw)

    def is_met(self, sinr):
        return 1e5 * np.log1p(sinr / self.margin) / np.log(2) >= self.min_bps

    def value(self, sinr):
        return self.user["weight"] * 1e5 * np.log1p(sinr) / np.log(2)


def linear(gain_db, place):
    return 10 ** (max(gain_db[place] if isinstance(gain_db, list) else gain_db, -300) / 10)


def alone(link, place):
    sinr = link.sinr(place, link.most_mw)
    return link.value(sinr) if link.is_met(sinr) and 1e5 * math.log2(1 + sinr) >= 1 else None


def together(macro, underlay, place):
    """The best weighted rate of a pair and its power, on a grid that is refined around its best point."""
    cross_db = underlay.hears_db.get(macro.user["id"])
    if cross_db is None or alone(macro, place) is None or alone(underlay, place) is None:
        return None

    def sinrs(power_mw):
        own = underlay.sinr(place, power_mw, macro.most_mw * linear(cross_db, place))
        return own, macro.sinr(
            place, macro.most_mw, power_mw * linear(underlay.user["gain_to_mbs_db"], place)
        )

    def edge(is_met, good_mw, bad_mw):
        for _ in range(0 if is_met(bad_mw) else 60):
            middle_mw = math.sqrt(good_mw * bad_mw)
            good_mw, bad_mw = (middle_mw, bad_mw) if is_met(middle_mw) else (good_mw, middle_mw)
        return bad_mw if is_met(bad_mw) else good_mw

    least_mw, most_mw = max(underlay.least_mw, 1e-30), underlay.most_mw
    if not (underlay.is_met(sinrs(most_mw)[0]) and macro.is_met(sinrs(least_mw)[1])):
        return None
    low_mw = edge(lambda power: underlay.is_met(sinrs(power)[0]), most_mw, least_mw)
    high_mw = edge(lambda power: macro.is_met(sinrs(power)[1]), least_mw, most_mw)
    if low_mw > high_mw:
        return None
    for _ in range(3):
        grid_mw = np.exp(np.linspace(math.log(low_mw), math.log(high_mw), 500))
        own, other = sinrs(grid_mw)
        values = underlay.value(own) + macro.value(other)
        best = int(values.argmax())
        low_mw, high_mw = grid_mw[max(best - 1, 0)], grid_mw[min(best + 1, len(grid_mw) - 1)]
    return values[best], grid_mw[best]


def pools(snapshot):
    cell = snapshot["cell"]
    found = {pool: (cell["center_subchannels"] // 2, [], []) for pool in (1, 2)}
    found["edge"] = (cell["edge_subchannels"], [], [])
    for report in snapshot["reports"]:
        if report["kind"] == "d2d":
            found["edge"][2].append(Link(snapshot, report, 8, report["cross_gains_db"], is_d2d=True))
        for user in report.get("users", []):
            if report["kind"] == "femto":
                found[3 - report["sector"]][2].append(Link(snapshot, user, 8, report["cross_gains_db"]))
            else:
                found[user.get("sector", "edge")][1].append(
                    Link(snapshot, user, 10 if "sector" in user else 12)
                )
    return found.values()


def _best_of_pool(subchannels, macros, underlays, rank):
    @cache
    def choices(place):
        options = [({link}, alone(link, place)) for link in macros + underlays]
        options += [({m, u}, (together(m, u, place) or [None])[0]) for m in macros for u in underlays]
        return [(set(), 0.0), *((links, value) for links, value in options if value is not None)]

    @cache
    def best(place, used):
        if place == subchannels:
            return 0, 0.0
        rests = [
            (links, value, best(place + 1, used | links))
            for links, value in choices(place)
            if not links & used
        ]
        return max(
            ((served + len(links), total + value) for links, value, (served, total) in rests), key=rank
        )

    return best(0, frozenset())


def optimum(snapshot):
    """Users served and weighted sum rate, for a snapshot of `random_cell`."""
    most_served = snapshot["policy"].get("objective") == "most_served"
    results = [
        _best_of_pool(*pool, rank=lambda one: one if most_served else one[1]) for pool in pools(snapshot)
    ]
    return sum(served for served, _ in results), sum(total for _, total in results)
