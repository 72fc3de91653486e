"""`hetsched audit`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from hetsched_clients.cli.failure import fail


def audit(
    places: Annotated[list[Path], Argument(metavar="LOG", help="Logs, or folders of *.jsonl logs.")],
    output_format: Annotated[Literal["table", "json"], Option("--format")] = "table",
) -> None:
    """Judge what emulators transmitted, from their logs. Exits with 1 if it finds a fault.

    A fault is a collision, or a wrong power or band. The first 10 of each are listed. It exits with 2 if it
    cannot read the logs, or they hold no lease.
    """
    from hetsched_clients.cli.audit_view import note, print_findings
    from hetsched_clients.emulators import transmission_log
    from hetsched_clients.emulators.auditor import Auditor

    with transmission_log.reading(places, note) as (header, records):
        auditor = Auditor(header.seed, header.radio)
        for record in records:
            auditor.add(record)
    findings = auditor.close()
    if not findings.epochs:
        fail("these logs hold no lease, so there is nothing to judge")
    if output_format == "json":
        print(json.dumps(dataclasses.asdict(findings), indent=2))
    else:
        print_findings(findings)
    if not findings.is_clean:
        raise Exit(1)
