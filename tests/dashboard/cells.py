"""Cells to look at."""

from hetsched_clients.radio import RadioModel, World

TEN_TIMES_CELL = {"center_subchannels": 600, "edge_subchannels": 600}
TEN_TIMES_MODEL = RadioModel(cmus_per_sector=55, emus=290, fus_per_femtocell=80, d2d_pairs=100)
SMALL_CELL = {"sectors": 2, "center_subchannels": 2, "edge_subchannels": 1}


def table_3_reports():
    return World(3).reports()


def small_reports(cmu="cmu-1", fu="fu-1"):
    """For SMALL_CELL. The CMU and the FU share SCH 1, emu-1 has SCH 2, and the other two EMUs are silent."""
    macro_users = [
        {"id": cmu, "zone": "center", "sector": 2, "gain_db": -98, "position_m": [0, -100]},
        {"id": "emu-1", "zone": "edge", "gain_db": -112, "min_rate_bps": 200_000, "position_m": [400, 0]},
        {"id": "far", "zone": "edge", "gain_db": -170, "min_rate_bps": 500_000, "position_m": [-500, 0]},
        {"id": "weak", "zone": "edge", "gain_db": -120, "position_m": [0, -400]},
    ]
    femto_user = {"id": fu, "gain_db": -74, "gain_to_mbs_db": -121, "position_m": [10, 400]}
    femto = {"kind": "femto", "id": "fbs-1", "sector": 1, "position_m": [0, 400]}
    return [
        {"kind": "macro", "id": "mbs", "users": macro_users},
        femto | {"users": [femto_user | {"min_rate_bps": 200_000}], "cross_gains_db": {cmu: -123}},
    ]


def placed_things(reports):
    """Every user and FBS."""
    return [one for report in reports for one in (report, *report.get("users", ())) if "position_m" in one]
