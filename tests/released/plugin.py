"""A user's program with a plug-in that builds, copies and unpacks what 0.1.0 gave it. It is never updated.

It reads a snapshot, and prints the pools that it was given and the grants.
"""

import dataclasses
import json
import sys

import numpy as np

import hetsched
from hetsched import Placement, Pool

FIELDS = """subchannels noise_mw macro_power_mw min_power_mw max_power_mw macro_gain underlay_gain
underlay_gain_to_mbs cross_gain macro_weight underlay_weight macro_min_sinr underlay_min_sinr macro_value
underlay_value pair_value pair_power_mw"""
pools = []


def diagonal(given, rng):
    fields = {name: getattr(given, name) for name in FIELDS.split()}
    pools.append({name: np.nan_to_num(value, nan=-1).tolist() for name, value in fields.items()})
    pools[-1]["draw"] = rng.random()
    pool = dataclasses.replace(Pool(**fields), noise_mw=given.noise_mw)
    for place in range(min(pool.pair_value.shape)):
        subchannel, macro, underlay, power_mw = Placement(place, place, underlay=place)
        if not pool.pair_value[place, place, place]:
            if pool.macro_value[place, place]:
                yield Placement(subchannel=subchannel, macro=macro)
        elif place % 2:
            yield subchannel, macro, underlay, power_mw
        else:
            yield Placement(subchannel, macro, underlay)._replace(power_mw=pool.pair_power_mw[(place,) * 3])


if __name__ == "__main__":
    hetsched.register_algorithm("diagonal", diagonal)
    result = hetsched.schedule(json.load(sys.stdin) | {"policy": {"algorithm": "diagonal", "seed": 3}})
    json.dump({"pools": pools, "grants": result.model_dump()["grants"]}, sys.stdout)
