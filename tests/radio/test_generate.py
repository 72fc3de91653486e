"""`hetsched generate`, and the agreement of the radio model with the scheduler."""

import json

import pytest
from typer.testing import CliRunner

import hetsched
from hetsched_clients.cli import app
from hetsched_clients.radio import RadioModel, World


def generate(*options):
    return CliRunner().invoke(app, ["generate", *options], catch_exceptions=False)


def test_generate_prints_the_snapshot_of_the_world_that_its_options_describe():
    printed = generate(
        *("--seed", "4", "--time-s", "2.5", "--cell", "sectors=4"),
        *("--radio", "fading=correlated", "--radio", "speed_m_per_s=1.4"),
    )
    world = World(4, RadioModel(fading="correlated", speed_m_per_s=1.4), {"sectors": 4})
    assert json.loads(printed.stdout) == world.snapshot(2.5)


def test_the_help_names_every_setting_of_the_model():
    shown = generate("--help").stdout
    assert [key for key in RadioModel.model_fields if key not in shown] == []


@pytest.mark.parametrize(
    ("option", "pair", "cause"),
    [
        ("--radio", "d2d_pair=3", "'d2d_pairs'"),
        ("--radio", "fus=20", "'fus_per_femtocell'"),
        ("--radio", "fading=rician", "fading"),
        ("--cell", "sectors=5", "sectors: must be even"),
    ],
)
def test_a_mistaken_setting_is_named(option, pair, cause):
    with pytest.raises(hetsched.InputError, match=cause):
        generate(option, pair)


def test_an_option_without_a_value_is_refused():
    result = generate("--radio", "emus")
    assert (result.exit_code, result.stderr) == (2, "error: expected KEY=VALUE, not 'emus'\n")


@pytest.mark.parametrize("fading", ["flat", "independent", "correlated"])
@pytest.mark.parametrize(
    "cell",
    [
        {},
        {"sectors": 2, "center_subchannels": 2, "edge_subchannels": 0},
        {
            "center_subchannels": 0,
            "edge_subchannels": 9,
            "subchannel_bandwidth_hz": 180e3,
            "noise_figure_db": 5,
        },
    ],
)
def test_users_achieve_on_the_air_what_the_scheduler_promised(fading, cell):
    world = World(1, RadioModel(fading=fading, speed_m_per_s=1.4, weight_low=0.2, weight_high=5), cell)
    snapshot = world.snapshot(1.8e9) | {"policy": {"algorithm": "iterative", "max_subchannels_per_user": 2}}
    result = hetsched.schedule(snapshot)
    assert hetsched.verify(snapshot, result) == []
    warnings = [one for one in result.warnings if "several sub-channels for a minimum rate" not in one]
    assert ["has no sub-channels" in one for one in warnings] == [True] * (0 in (cell or {}).values())
    granted = [(grant.user, assignment) for grant in result.grants for assignment in grant.assignments]
    heard = world.receive([(user, a.subchannel, a.power_dbm) for user, a in granted], 1.8e9)
    assert granted
    assert [reception.sinr_db for reception in heard] == pytest.approx(
        [a.sinr_db for _, a in granted], abs=1e-9
    )
