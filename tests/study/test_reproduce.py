"""`hetsched reproduce`, on a few drops."""

import csv
import statistics

import pytest
from typer.testing import CliRunner

import hetsched
from hetsched_clients.cli import app
from hetsched_clients.radio import World


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    out = tmp_path_factory.mktemp("paper")
    options = ["--runs", "2", "--workers", "1", "--out", str(out)]
    result = CliRunner().invoke(app, ["reproduce", *options], catch_exceptions=False)
    assert result.exit_code == 0
    return out


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", ["fig3a", "fig3b", "fig3c", "fig3d", "fig4", "objectives", "solve-time"])
def test_each_figure_comes_as_png_and_csv(reproduced, name):
    assert (reproduced / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    algorithms = {row["algorithm"] for row in rows(reproduced / f"{name}.csv")}
    assert algorithms >= {"heuristic", "optimal"} | (set() if name == "objectives" else {"random"})


def test_the_map_shows_the_schedule_of_the_first_drop(reproduced):
    grants = hetsched.schedule(World(0).snapshot()).grants
    drawn = [(row["user"], row["mode"], float(row["rate_bps"])) for row in rows(reproduced / "fig2.csv")]
    assert drawn == [(grant.user, grant.mode, grant.rate_bps) for grant in grants]
    assert (reproduced / "fig2.png").read_bytes().startswith(b"\x89PNG")


def test_the_claims_are_computed_from_the_drops(reproduced):
    def rate_bps(seed, algorithm):
        return hetsched.schedule(
            World(seed).snapshot() | {"policy": {"algorithm": algorithm}}
        ).summary.sum_rate_bps

    claims = {row["subject"]: row["measured"] for row in rows(reproduced / "claims.csv")}
    share = statistics.fmean(rate_bps(seed, "heuristic") / rate_bps(seed, "optimal") for seed in (0, 1))
    assert f"{share:.2%} in the paper's cell" in claims["Share of the optimum, on average"]

    shares = [
        row
        for figure in "abcd"
        for row in rows(reproduced / f"fig3{figure}.csv")
        if (row["algorithm"], row["metric"]) == ("heuristic", "share_of_optimal")
    ]
    lowest, worst = (min(float(row[column]) for row in shares) for column in ("mean", "min"))
    assert (
        claims["Share of the optimum, at worst"]
        == f"{lowest:.2%} at the lowest point; {worst:.2%} in one drop"
    )
