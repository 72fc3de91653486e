"""Random cells with wide grants and reuse, and every field that bears on them."""

import numpy as np

from tests.support.cells import random_cell


def users_of(snapshot):
    """Each user with the report that it is in."""
    return [(user, report) for report in snapshot["reports"] for user in report.get("users", [report])]


def reuse_cell(seed, most_users=6, most_subchannels=5):
    rng = np.random.default_rng([seed, 1])
    selective = rng.random() < 0.4
    snapshot = random_cell(seed, most_users, most_subchannels, selective)
    cell, reports = snapshot["cell"], snapshot["reports"]
    if rng.random() < 0.6:
        cell["mcs_table"] = str(rng.choice(["nr_64qam", "nr_256qam"]))
    snapshot["policy"] |= {
        "algorithm": "local_search",
        "objective": str(rng.choice(["sum_rate", "most_served"])),
        "max_subchannels_per_user": int(rng.choice([1, 2, 3, 8])),
        "max_underlay_per_subchannel": int(rng.choice([1, 2, 3, 8])),
        "contiguous": bool(rng.random() < 0.4),
    }

    def level(low_db, high_db, report):
        width = cell["edge_subchannels"] if report["kind"] == "d2d" else cell["center_subchannels"] // 2
        mean_db = rng.uniform(low_db, high_db)
        is_list = selective and width and rng.random() < 0.5
        return (mean_db + rng.normal(0, 6, width)).tolist() if is_list else mean_db

    for report in reports:
        if report["kind"] == "macro":
            continue
        for user, other in users_of(snapshot):
            is_near = (other["kind"], other.get("sector")) == (report["kind"], report.get("sector"))
            if is_near and other is not report and rng.random() < 0.9:
                report["cross_gains_db"][user["id"]] = level(-140, -90, report)
        if rng.random() < 0.2:
            report["interference_dbm"] = level(-130, -105, report)

    has_demands, has_own_settings = rng.random(2) < 0.4
    for user, _ in users_of(snapshot):
        if has_demands and rng.random() < 0.8:
            user["demand_bps"] = float(rng.choice([0, 10 ** rng.uniform(2, 6.5)], p=[0.15, 0.85]))
        if has_own_settings and rng.random() < 0.5:
            user |= {"sinr_offset_db": rng.uniform(-3, 6), "max_power_dbm": rng.uniform(-10, 20)}
        if rng.random() < 0.15:
            user["min_rate_bps"] = rng.uniform(6e5, 2e6)
    return snapshot
