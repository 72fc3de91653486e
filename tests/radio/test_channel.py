"""Gains follow the laws of section V.B, and the air is measured on the true ones."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from hetsched.errors import InputError
from hetsched_clients.radio import RadioModel, Transmission, World

# 10·log10 of a unit exponential has this mean and variance.
RAYLEIGH_MEAN_DB = -10 * np.euler_gamma / math.log(10)
RAYLEIGH_VARIANCE_DB2 = (10 / math.log(10)) ** 2 * math.pi**2 / 6
NOISE_MW = 10**-12.4
LIVELY = RadioModel(speed_m_per_s=1.4, fading="correlated", gain_error_db=2)


def emu_fading(time_s=0.0, emus=4000, **settings):
    """The EMUs' gains as powers, with the path loss taken out and no shadowing."""
    model = RadioModel(cmus_per_sector=0, emus=emus, d2d_pairs=0, shadowing_db=0, **settings)
    users = World(7, model).report("mbs", time_s)["users"]
    losses_db = [128.1 + 37.6 * math.log10(math.hypot(*user["position_m"]) / 1000) for user in users]
    return 10 ** ((np.array([user["gain_db"] for user in users]).T + losses_db) / 10)


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.mark.parametrize(
    ("field", "at_1_km_db", "slope_db", "shadowing_db"),
    [("gain_db", 127, 30, 4), ("gain_to_mbs_db", 128.1, 37.6, 8)],
)
def test_an_fu_has_the_femtocell_law_to_its_fbs_and_the_macro_law_to_the_mbs(
    field, at_1_km_db, slope_db, shadowing_db
):
    residuals_db = []
    for report in World(6, RadioModel(fus_per_femtocell=1500)).reports()[1:7]:
        receiver = report["position_m"] if field == "gain_db" else (0, 0)
        for user in report["users"]:
            distance_km = max(math.dist(user["position_m"], receiver), 1) / 1000
            residuals_db.append(user[field] + at_1_km_db + slope_db * math.log10(distance_km))
    assert np.mean(residuals_db) == pytest.approx(RAYLEIGH_MEAN_DB, abs=0.3)
    assert np.var(residuals_db) == pytest.approx(shadowing_db**2 + RAYLEIGH_VARIANCE_DB2, rel=0.06)


def test_a_cross_gain_follows_the_distance_from_a_cmu_of_the_opposite_sector():
    world = World(6, RadioModel(cmus_per_sector=1500, shadowing_db=0))
    cmus = {user["id"]: user for user in world.report("mbs")["users"] if user.get("sector") == 2}
    report = world.report("fbs-5")
    assert report["cross_gains_db"].keys() == cmus.keys()
    fading_db = [
        gain_db + 128.1 + 37.6 * math.log10(math.dist(cmus[cmu]["position_m"], report["position_m"]) / 1000)
        for cmu, gain_db in report["cross_gains_db"].items()
    ]
    assert stats.kstest(10 ** (np.array(fading_db) / 10), "expon").pvalue > 0.001


@pytest.mark.parametrize("settings", [{}, {"speed_m_per_s": 1.4, "time_s": 1.8e9}])
def test_fading_is_rayleigh_with_unit_power(settings):
    assert stats.kstest(emu_fading(**settings), "expon").statistic < 0.03


@pytest.mark.parametrize("start_s", [0, 1.8e9])
@pytest.mark.parametrize("lag_s", [0.005, 0.02, 0.041, 0.065])
def test_fading_decorrelates_in_time_as_the_doppler_shift_says(start_s, lag_s):
    first, second = (
        emu_fading(time_s, emus=9900, speed_m_per_s=1.4) for time_s in (start_s, start_s + lag_s)
    )
    doppler_hz = 1.4 * 2e9 / 3e8
    assert correlation(first, second) == pytest.approx(
        special.j0(2 * math.pi * doppler_hz * lag_s) ** 2, abs=0.05
    )


@pytest.mark.parametrize("lag", [1, 5, 20])
def test_fading_decorrelates_across_subchannels_as_the_delay_spread_says(lag):
    power = emu_fading(emus=1000, fading="correlated", delay_spread_ns=300)
    expected = 1 / (1 + (2 * math.pi * lag * 100e3 * 300e-9) ** 2)
    assert correlation(power[:-lag], power[lag:]) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("speed_m_per_s", [0, 1.4])
def test_independent_fading_has_no_correlation_across_subchannels(speed_m_per_s):
    power = emu_fading(emus=300, fading="independent", speed_m_per_s=speed_m_per_s)
    assert power.shape == (60, 300)
    assert abs(correlation(power[:-1], power[1:])) < 0.03
    assert power.mean() == pytest.approx(1, abs=0.03)


def test_reported_gains_err_by_the_given_decibels_and_afresh_at_each_instant():
    first_db, second_db = (10 * np.log10(emu_fading(t, gain_error_db=2) / emu_fading()) for t in (0, 0.1))
    assert stats.kstest(first_db / 2, "norm").pvalue > 0.001
    assert abs(correlation(first_db, second_db)) < 0.05


def test_no_gain_is_above_the_cap():
    model = RadioModel(d2d_pairs=300, emus=1, d2d_radius_m=1, gain_error_db=3)
    assert max(report["gain_db"] for report in World(0, model).reports()[7:]) == -1


def test_the_default_channel_is_still_and_depends_on_the_seed():
    assert World(8).snapshot() == World(8).snapshot(1.8e9)
    assert World(8).snapshot() != World(9).snapshot()


def test_another_process_sees_the_same_world_one_reporter_at_a_time():
    script = (
        "import json; from hetsched_clients.radio import RadioModel, World;"
        f"world = World(8, {LIVELY!r});"
        "print(json.dumps([world.report(name, 1.8e9) for name in reversed(world.reporter_ids)]))"
    )
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert json.loads(printed)[::-1] == World(8, LIVELY).reports(1.8e9)


def test_a_shared_subchannel_gives_the_sinrs_of_equation_3():
    world = World(10, RadioModel(emus=2, cmus_per_sector=0, fading="independent", speed_m_per_s=1))
    emu, pair = world.report("mbs", 5)["users"][1], world.report("d2d-4", 5)

    def mw(power_dbm, gains_db):
        return 10 ** ((power_dbm + gains_db[13]) / 10)

    sinrs = [
        mw(12, emu["gain_db"]) / (mw(3, pair["gain_to_mbs_db"]) + NOISE_MW),
        mw(3, pair["gain_db"]) / (mw(12, pair["cross_gains_db"]["emu-2"]) + NOISE_MW),
        10 ** ((12 + emu["gain_db"][14]) / 10) / NOISE_MW,
    ]
    heard = world.receive([("emu-2", 73, 12), Transmission("d2d-4", 73, 3), ("emu-2", 74, 12)], 5)
    assert [r.sinr_db for r in heard] == pytest.approx([10 * math.log10(sinr) for sinr in sinrs], rel=1e-9)
    assert [r.rate_bps for r in heard] == pytest.approx(
        [1e5 * math.log2(1 + sinr) for sinr in sinrs], rel=1e-9
    )


def test_every_transmitter_on_a_subchannel_interferes_whoever_it_is():
    world = World(11, RadioModel(cmus_per_sector=1, emus=1))
    macro_mw = {user["id"]: 10 ** (user["gain_db"] / 10) for user in world.report("mbs")["users"]}
    fu_mw = 10 ** (world.report("fbs-1")["users"][0]["gain_to_mbs_db"] / 10)
    heard = world.receive([(user, 0, 0) for user in ("cmu-1", "cmu-2", "emu-1", "fu-1")])
    expected = macro_mw["cmu-1"] / (macro_mw["cmu-2"] + macro_mw["emu-1"] + fu_mw + NOISE_MW)
    assert heard[0].sinr_db == pytest.approx(10 * math.log10(expected), rel=1e-9)


def test_the_air_does_not_depend_on_errors_in_reports():
    sent = [("fu-1", 30, 8), ("cmu-1", 30, 10)]
    assert World(12, RadioModel(gain_error_db=5)).receive(sent) == World(12).receive(sent)
    assert World(12).receive([]) == []


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda world: world.report("fbs-7"), "no reporter 'fbs-7'"),
        (lambda world: world.reports(math.nan), "time_s"),
        (lambda world: world.receive([("fu-99", 0, 0)]), "no user 'fu-99'"),
        (lambda world: world.receive([("fu-1", 120, 0)]), "sub-channel 120"),
        (lambda world: world.receive([("fu-1", 0, math.inf)]), "not a power"),
    ],
)
def test_a_question_that_the_world_cannot_answer_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call(World(0))
