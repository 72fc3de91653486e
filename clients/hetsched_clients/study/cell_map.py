"""The paper's Figure 2: a map of one cell, with its sub-bands and the pairs that share an SCH."""

import csv
from pathlib import Path

from hetsched import schedule
from hetsched_clients.pictures.scene import Scene
from hetsched_clients.pictures.schedule_figure import add_legend
from hetsched_clients.pictures.style import figure_file
from hetsched_clients.pictures.user_map import draw_map
from hetsched_clients.pictures.zones import ZoneRadii
from hetsched_clients.radio import World

_COLUMNS = ("user", "kind", "x_m", "y_m", "mode", "rate_bps", "subchannel", "power_dbm", "partner")


def draw_cell_map(folder: Path, name: str, seed: int, titled: bool) -> None:
    """Write the figure and NAME.csv for the paper's cell of this world seed, scheduled by the heuristic."""
    world = World(seed)
    snapshot = world.snapshot()
    result = schedule(snapshot)
    scene = Scene(snapshot, result)

    at = {user.grant.user: user.point for user in scene.users if user.point}
    with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, _COLUMNS, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(
            row | {"x_m": at[row["user"]][0], "y_m": at[row["user"]][1]} for row in result.rows()
        )

    with figure_file(folder / f"{name}.png", 6.6, 7.8, in_all_formats=True) as figure:
        axes = figure.add_subplot(title="The paper's cell, scheduled by the heuristic" if titled else "")
        zones = ZoneRadii(world.model.center_radius_m, world.model.cell_radius_m)
        add_legend(figure, scene, draw_map(axes, scene, zones))
