"""The paper's Figure 2: a map of one cell, with its sub-bands and the pairs that share an SCH."""

import csv
import math
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Wedge

from hetsched import Cell, schedule
from hetsched_clients.radio import World
from hetsched_clients.study.plot_style import COLORS, figure_file

_MARKERS = {"cmu": ("CMU", "o"), "emu": ("EMU", "s"), "fu": ("FU", "."), "d2d": ("D2D pair", "D")}
_EDGE_COLOR = "0.25"


def draw_cell_map(folder: Path, name: str, seed: int) -> None:
    """Write NAME.png and NAME.csv for the Table 3 cell of this world seed, scheduled by the heuristic."""
    world, cell = World(seed), Cell()
    snapshot = world.snapshot()
    reports = snapshot["reports"]
    at = {user["id"]: user["position_m"] for report in reports for user in report.get("users", [report])}
    grants = schedule(snapshot).model_dump()["grants"]
    _write_csv(folder / f"{name}.csv", grants, at)

    with figure_file(folder / f"{name}.png", 6.4, 6.9) as figure:
        axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.set_title(
            "One Table 3 cell, scheduled by the heuristic\nColour gives the sub-band; grey is the edge band"
        )
        _draw_bands(axes, world, cell, reports)
        width = cell.center_subchannels // cell.sectors
        for grant in grants:
            color = "none"
            for assignment in grant["assignments"]:
                band = assignment["subchannel"] // width
                color = COLORS[band] if band < cell.sectors else _EDGE_COLOR
                if assignment["partner"] and grant["kind"] in ("fu", "d2d"):
                    ends = zip(at[grant["user"]], at[assignment["partner"]], strict=True)
                    axes.plot(*ends, color=color, linewidth=0.6, alpha=0.8)
            marker = _MARKERS[grant["kind"]][1]
            axes.plot(*at[grant["user"]], marker, ms=4.5, mfc=color, mec="black", mew=0.4, zorder=3)
        axes.plot(0, 0, "k^", ms=10, zorder=4)

        def key(label: str, marker: str, fill: str = "0.6", size: float = 5) -> Line2D:
            return Line2D([], [], label=label, marker=marker, ls="", mfc=fill, mec="black", mew=0.5, ms=size)

        handles = [key("MBS", "^", "black", 8), key("Femtocell", "o", "white", 11)]
        handles += [key(*look) for look in _MARKERS.values()]
        handles += [
            key("Silent user", "o", "none"),
            Line2D([], [], color="0.4", lw=0.8, label="Share an SCH"),
        ]
        figure.legend(handles=handles, loc="outside lower center", ncols=4)


def _draw_bands(axes: Axes, world: World, cell: Cell, reports: list[dict[str, Any]]) -> None:
    """Each centre sector, and the edge sector opposite whose femtocell reuses its SCHs."""
    model, step_deg = world.model, 360 / cell.sectors
    ring_m, width = model.cell_radius_m - model.center_radius_m, cell.center_subchannels // cell.sectors
    for band in range(cell.sectors):
        start_deg, color = band * step_deg, COLORS[band]
        inner = Wedge((0, 0), model.center_radius_m, start_deg, start_deg + step_deg)
        outer = Wedge((0, 0), model.cell_radius_m, start_deg + 180, start_deg + 180 + step_deg, width=ring_m)
        for wedge in (inner, outer):
            wedge.set(facecolor=(color, 0.14), edgecolor="0.6", linewidth=0.5)
            axes.add_patch(wedge)
        label_rad, label_m = math.radians(start_deg + step_deg / 2), model.cell_radius_m * 1.13
        own, lent = (n * width for n in (band, (band + cell.sectors // 2) % cell.sectors))
        label = f"CMUs: SCH {own}-{own + width - 1}\nFUs: SCH {lent}-{lent + width - 1}"
        upright_deg = (start_deg + step_deg / 2) % 180 - 90
        place = (label_m * math.cos(label_rad), label_m * math.sin(label_rad))
        axes.text(*place, label, ha="center", va="center", size=7.5, rotation=upright_deg)
    for report in reports:
        if report["kind"] == "femto":
            axes.add_patch(Circle(report["position_m"], model.femto_radius_m, fc="white", ec="black", lw=0.5))
    reach_m = model.cell_radius_m * 1.22
    axes.set(xlim=(-reach_m, reach_m), ylim=(-reach_m, reach_m))


def _write_csv(path: Path, grants: list[dict[str, Any]], at: dict[str, list[float]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["user", "kind", "x_m", "y_m", "mode", "rate_bps", "subchannel", "power_dbm", "partner"]
        )
        for grant in grants:
            assignment: dict[str, Any] = next(iter(grant["assignments"]), {})
            granted = [assignment.get(field) for field in ("subchannel", "power_dbm", "partner")]
            user = grant["user"]
            writer.writerow([user, grant["kind"], *at[user], grant["mode"], grant["rate_bps"], *granted])
