"""`hetsched plot`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from hetsched_clients.cli.failure import warn
from hetsched_clients.cli.key_values import CellOption, PolicyOption, key_values
from hetsched_clients.cli.snapshots import AlgorithmOption, SnapshotFile, policy_changes


def plot(
    file: SnapshotFile,
    out: Annotated[Path, Option(metavar="FILE", help="Its name ends in .png, .svg or .pdf.")],
    algorithm: AlgorithmOption = None,
    policy: PolicyOption = None,
    cell: CellOption = None,
    title: Annotated[bool, Option(help="Write the algorithm and its totals above the figure.")] = True,
) -> None:
    """Draw a snapshot's schedule: its map, if it has positions, and its spectrum."""
    import hetsched
    import hetsched_clients
    from hetsched_clients.cli.files import check_folder_of, read_snapshot_file
    from hetsched_clients.pictures.style import check_figure_path, save_figure

    check_figure_path(out)
    check_folder_of(out)
    snapshot = read_snapshot_file(file, policy_changes(algorithm, policy), key_values(cell))
    result = hetsched.schedule(snapshot)
    save_figure(hetsched_clients.plot(snapshot, result, title=title), out)
    for warning in result.warnings:
        warn(warning)
