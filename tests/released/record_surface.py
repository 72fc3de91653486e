"""Records what programs are written against."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from hetsched_clients.radio import World
from tests.released.command_surface import command_surface
from tests.released.http_surface import metric_surface, route_surface
from tests.released.python_surface import python_surface
from tests.released.record_grants import BANDS, SELECTIVE, USERS, WEIGHTS
from tests.released.recordings import save
from tests.support.live import raw_client, serving


def record(folder):
    with (
        tempfile.TemporaryDirectory() as data,
        serving(Path(data)) as (service, _),
        raw_client(service) as http,
    ):
        served = {"routes": route_surface(http), "metrics": metric_surface(http)}
    save(folder / "surface.json.xz", {"python": python_surface(), "commands": command_surface(), **served})
    snapshot = World(1, USERS | SELECTIVE | WEIGHTS, BANDS | {"min_power_dbm": -30}).snapshot()
    snapshot["reports"][-1]["cross_gains_db"].popitem()
    save(folder / "plugin.json.xz", {"snapshot": snapshot, "output": run_plugin(snapshot)})


def run_plugin(snapshot):
    command = [sys.executable, "-P", Path(__file__).with_name("plugin.py")]
    return json.loads(subprocess.check_output(command, input=json.dumps(snapshot), text=True))
