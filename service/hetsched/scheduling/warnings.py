"""What a schedule's reader should know about its input and its proof."""

from collections.abc import Iterator

import numpy as np

from hetsched.contract.settings import Policy
from hetsched.core.solvers import Solution
from hetsched.scheduling.measurements import Measurements
from hetsched.scheduling.registry import reuses

_KINDS = {"center_subchannels": "CMUs and FUs", "edge_subchannels": "EMUs and D2D pairs"}


def about_the_solve(policy: Policy, measured: Measurements, solution: Solution) -> Iterator[str]:
    """None of these holds a reporter's text, so anyone may see them."""
    roster, layout = measured.roster, measured.roster.layout
    is_unreported = np.isnan(measured.cross_db.flat)
    if np.count_nonzero(is_unreported):
        count = int(np.count_nonzero(is_unreported[layout.pair_cross]))
        pairs = "1 pair has" if count == 1 else f"{count} pairs have"
        yield f"{pairs} no cross gain, and cannot share a sub-channel"
    for setting, kinds in (("center_subchannels", ("cmu", "fu")), ("edge_subchannels", ("emu", "d2d"))):
        if not getattr(roster.plan, setting) and (
            count := sum(map(roster.columns.users["kind"].count, kinds))
        ):
            users = "1 user is silent, as its" if count == 1 else f"{count} users are silent, as their"
            yield f"{users} pool has no sub-channels: {_KINDS[setting]} need {setting} above 0"
    if "buffer_bytes" in measured.fields and "demand_bps" not in measured.fields:
        yield "buffer_bytes was ignored, as only a live cell keeps account of buffers: send demand_bps"
    if policy.max_underlay_per_subchannel > 1 and not reuses(policy):
        yield f"{policy.algorithm} puts one underlay user on a sub-channel at most: use local_search"
    lacks_neighbours = measured.neighbours is not None and not len(measured.neighbours.key)
    if lacks_neighbours and any(len(pool.reports) > 1 for pool in roster.members.values()):
        yield "no gains between underlay users were reported, so no two of them can share a sub-channel"
    if solution.cut_short:
        yield "the time limit cut the search short: the schedule is valid, but not proven optimal"
    if solution.rounded:
        yield "the weights are too far apart for a proof: the schedule is valid, but not proven optimal"
