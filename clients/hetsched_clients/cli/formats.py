"""A schedule as a table for people, or as CSV for a spreadsheet."""

import csv
import io

from rich.cells import cell_len

from hetsched.contract.schedule import Grant, Schedule
from hetsched_clients.cli.failure import printable
from hetsched_clients.spreadsheet import safe_text

_COLUMNS = (
    "user",
    "kind",
    "reporter",
    "mode",
    "SCH",
    "power dBm",
    "SINR dB",
    "rate kbit/s",
    "partner or reason",
)
_NUMERIC = range(4, 8)
_NOWHERE: list[list[object]] = [[""] * 4]


def _table_row(grant: Grant) -> list[str]:
    sent = grant.assignments
    return [
        printable(grant.user),
        grant.kind,
        printable(grant.reporter),
        grant.mode,
        ",".join(str(one.subchannel) for one in sent) or "-",
        ",".join(f"{one.power_dbm:.2f}" for one in sent) or "-",
        ",".join(f"{one.sinr_db:.2f}" for one in sent) or "-",
        f"{grant.rate_bps / 1000:.1f}",
        printable((sent[0].partner if sent else grant.reason) or ""),
    ]


def as_table(schedule: Schedule) -> str:
    """One line for each user, never wrapped or cut, so that it can be searched."""
    rows = [list(_COLUMNS), *map(_table_row, schedule.grants)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def pad(text: str, column: int) -> str:
        gap = " " * (widths[column] - cell_len(text))
        return gap + text if column in _NUMERIC else text + gap

    lines = ["  ".join(pad(text, column) for column, text in enumerate(row)).rstrip() for row in rows]
    summary = schedule.summary
    proof = ", proven optimal" if summary.proven_optimal else ""
    return (
        "\n".join(lines) + f"\n\n{schedule.algorithm}: {summary.sum_rate_bps / 1e6:.3f} Mbit/s{proof}."
        f" Users: {summary.served_users} served, {summary.silent_users} silent."
        f" SCHs: {summary.shared_subchannels} shared, {summary.dedicated_subchannels} dedicated,"
        f" {summary.unused_subchannels} unused.\n"
    )


def as_csv(schedule: Schedule) -> str:
    """A row for each user and SCH, unrounded. A user's rate is on its first row, so that rates add up."""
    output = io.StringIO()
    writer = csv.writer(output)
    columns = "user reporter kind mode rate_bps reason subchannel power_dbm sinr_db partner"
    writer.writerow(columns.split())
    for grant in schedule.grants:
        places: list[list[object]] = [
            [one.subchannel, one.power_dbm, one.sinr_db, safe_text(one.partner or "")]
            for one in grant.assignments
        ]
        who = [safe_text(grant.user), safe_text(grant.reporter), grant.kind, grant.mode]
        for index, place in enumerate(places if grant.assignments else _NOWHERE):
            writer.writerow([*who, "" if index else grant.rate_bps, grant.reason, *place])
    return output.getvalue()
